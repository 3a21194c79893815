"""Files for ParaView that each rank writes its own part of."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import dolfinx

from crackprobe.errors import InputError
from crackprobe.runtime.output import check_writable, move_into_place
from crackprobe.runtime.parallel import Comm, in_step, on_root


def write_distributed(path: Path, u: Any, cell_tags: Any) -> None:
    """Write a function as XDMF or VTX, by the name's suffix. Collective."""
    mesh, suffix = u.function_space.mesh, path.suffix.lower()
    if suffix not in (".xdmf", ".bp"):
        raise InputError(f"{path}: a solution is written as .xdmf, .bp or .vtu; end the name in one of those")
    if suffix == ".bp" and not dolfinx.has_adios2:
        raise InputError(f"{path}: this build of DOLFINx lacks ADIOS2, which writes .bp; use .xdmf or .vtu")
    with _scratch_folder(path, mesh.comm) as scratch:
        if suffix == ".bp":
            with dolfinx.io.VTXWriter(mesh.comm, scratch / path.name, [u]) as writer:
                writer.write(0.0)
            return
        degree = mesh.ufl_domain().ufl_coordinate_element().degree
        at_nodes = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", degree)), name=u.name)
        at_nodes.interpolate(u)
        with dolfinx.io.XDMFFile(mesh.comm, scratch / path.name, "w") as file:
            file.write_mesh(mesh)
            file.write_meshtags(cell_tags, mesh.geometry)
            file.write_function(at_nodes)
        on_root(lambda: _join_grids(scratch / path.name), mesh.comm)


def _join_grids(path: Path) -> None:
    """Move the values of all grids in an XDMF file to the first, whose cells they share.

    DOLFINx gives each its own grid, and links those by an XInclude whose namespace crashes VTK's reader.
    """
    tree = ElementTree.parse(path)
    (domain,) = tree.getroot()
    mesh, *others = domain
    for grid in others:
        mesh.extend(grid.iter("Attribute"))
        domain.remove(grid)
    ElementTree.SubElement(mesh, "Time", Value="0")  # PyVista opens no file without one
    ElementTree.indent(tree)
    tree.write(path, encoding="utf-8", xml_declaration=True)


@contextmanager
def _scratch_folder(path: Path, comm: Comm) -> Iterator[Path]:
    """Yield a folder beside `path` on all ranks. Once they have filled it, its content takes the place of the old."""

    def made() -> Path:
        if not (path / "md.idx").exists():  # an earlier .bp is a folder, and the only kind that may be replaced
            check_writable(path)
        return Path(tempfile.mkdtemp(prefix=".", dir=path.absolute().parent))

    scratch = on_root(made, comm)
    try:
        with in_step(comm):
            try:
                yield scratch
            except RuntimeError as error:
                raise InputError(f"{path}: cannot write there ({error}); choose another place") from None
        on_root(lambda: move_into_place(scratch, path), comm)
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)
