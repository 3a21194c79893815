"""The FEniCSx objects behind a simulation, for users who write their own forms, laws or plots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from crackprobe.case import Case
from crackprobe.data import Readings, Traces
from crackprobe.runtime.parallel import Comm, on_root
from crackprobe.simulation import finite_elements


@dataclass(frozen=True, eq=False)
class TaggedMesh:
    """A body as DOLFINx holds it, distributed over the ranks, with lengths in the case's units.

    Attributes:
        mesh: A `dolfinx.mesh.Mesh`. Each rank has its neighbours' bordering cells as ghosts, so forms may use dS.
        cell_tags: The `MeshTags` of the cells.
        facet_tags: Those of the facets. Under an electrode, a slab's facet has the electrode's tag.
        tags: The tags' numbers by name. A slab has "top sheet" and "bottom sheet", where present also
            "middle sheet", "weld" and "ring", and the facets "top", "bottom", "sides" and "crack". Your own mesh has
            its physical groups. Electrode 1 is "electrode 1", and so on; a pin has no facets. Where your groups
            overlap, a name may have a tuple of numbers, which `ds` takes as it is.
    """

    mesh: Any
    cell_tags: Any
    facet_tags: Any
    tags: dict[str, Any]


@dataclass(frozen=True, eq=False)
class SolvedBody(TaggedMesh):
    """A `TaggedMesh` with its solution.

    Attributes:
        u: The potential in volts, as a `dolfinx.fem.Function`. For readings it is that of the first row.
        data: What `simulate` gives, without noise.
    """

    u: Any
    data: Traces | Readings
    _body: Any = field(repr=False)

    def grid(self) -> Any:
        """Return a `pyvista.UnstructuredGrid` with the potential, the current and the conductivity.

        Collective: every rank gets the whole body.
        """
        whole = self._body.field()
        from crackprobe.view.plotting import plain_grid

        return plain_grid(whole)

    def write(self, path: str | Path) -> None:
        """Write the potential for ParaView. Collective.

        Each rank writes its own part of an .xdmf, which has the cell tags and the values at the mesh's nodes, or of
        a .bp (VTX), which has the elements' full degree. A .vtu is gathered on one rank, and has the current too.
        """
        if Path(path).suffix.lower() == ".vtu":
            whole = self._body.field()
            on_root(lambda: whole.write(path), self.mesh.comm)
        else:
            finite_elements().write_distributed(Path(path), self.u, self.cell_tags)


def mesh(case: Case, *, filled: bool = False, accuracy: float | None = None, comm: Comm = None) -> TaggedMesh:
    """Mesh a case for a weak form of your own. Collective.

    A slab's cells are graded for elements of degree 3 or more. The other arguments are as for `simulate`.

    With `filled`, the crack is part of the mesh. An interface then consists of cells tagged "crack" and "weld", or in
    a slit of such interior facets. Rings and pores count as crack. Its cells are at most a quarter of a sheet's
    thickness long, or in 3D about one thickness, so the case needs no weld. On a [mesh], `cracks` stay shut.
    """
    return TaggedMesh(*finite_elements().tagged_mesh(case, accuracy, filled, comm))


def solve(
    case: Case,
    *,
    like: Traces | Readings | None = None,
    drive: Callable[..., Any] | None = None,
    conductivity: Callable[..., Any] | None = None,
    accuracy: float | None = None,
    solver: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
    fields: str | Path | None = None,
    comm: Comm = None,
) -> SolvedBody:
    """Solve a case with DOLFINx, and keep the mesh and the potential. Collective.

    The arguments are as for `simulate`, and `fields` may be any file that `SolvedBody.write` takes.
    """
    fem = finite_elements()
    settings = {"accuracy": accuracy, "solver": solver, "petsc_options": petsc_options, "comm": comm}
    solution = fem.solve(case, like=like, drive=drive, conductivity=conductivity, backend="dolfinx", **settings)
    space = solution.body.space
    (u := space.function(solution.body.u)).name = "potential"
    space.change(replace(space.whole, nodes=space.whole.nodes * space.whole.scale, scale=1.0))
    cell_tags, facet_tags, tags = fem.tags_of(space.mesh, space.cells_and_ghosts, space.whole, case)
    solved = SolvedBody(space.mesh, cell_tags, facet_tags, tags, u, solution.data, solution.body)
    if fields is not None:
        solved.write(fields)
    return solved
