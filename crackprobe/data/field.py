"""A simulated potential throughout the body, and its file for ParaView."""

import base64
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from pathlib import Path
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.runtime.output import write_text

# VTK's numbers for the triangle and the tetrahedron, by their count of corners.
VTK_CELL_TYPES = {3: 5, 4: 10}


@dataclass(frozen=True, eq=False)
class Body:
    """Simplices by their `corners`' places, with a `conductivity` each. In 2D, `outline` has the boundary's edges."""

    corners: FloatArray
    conductivity: FloatArray
    outline: FloatArray


@dataclass(frozen=True, eq=False)
class Field:
    """The potential in V at `points` (3 columns), and in each simplex of `cells` the current density in A/m^2 and
    the conductivity in S/m.

    A ring is a layer of cells across the opening. They have its `contact` in ohm m^2, which is 0 in the metal, and the
    conductivity that gives the layer this resistance.

    On a user's mesh, `electrode` has the number of the electrode that each point lies on, or 0. Where the case gives
    a tensor, the conductivity is its geometric mean, and `anisotropy` the tensor over that.
    """

    points: FloatArray
    cells: IntArray
    potential: FloatArray
    current: FloatArray
    conductivity: FloatArray
    contact: FloatArray | None = None
    electrode: IntArray | None = None
    anisotropy: FloatArray | None = None

    @property
    def dimension(self) -> int:
        return int(self.cells.shape[1] - 1)

    @cached_property
    def sizes(self) -> FloatArray:
        """The cells' areas or volumes."""
        corners = self.points[self.cells, : self.dimension]
        return np.asarray(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(self.dimension))

    def arrays(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return by name what a grid shows at its points, and in its cells."""
        contact = np.zeros(len(self.cells)) if self.contact is None else self.contact
        at_points = {"potential": self.potential} | ({} if self.electrode is None else {"electrode": self.electrode})
        in_cells = {"current": self.current, "conductivity": self.conductivity, "contact": contact}
        return at_points, in_cells

    def write(self, path: str | Path) -> None:
        """Write a VTK unstructured grid."""
        write_grid(path, self.points, self.cells, *self.arrays())


def electrode_places(points: FloatArray, electrode: IntArray) -> dict[int, FloatArray]:
    """Return the point of each electrode that is nearest its middle, by the electrode's number."""
    places = {}
    for number in np.unique(electrode[electrode > 0]).tolist():
        nodes = points[electrode == number]
        places[number] = nodes[np.linalg.norm(nodes - (nodes.min(axis=0) + nodes.max(axis=0)) / 2, axis=1).argmin()]
    return places


def write_grid(
    path: str | Path, points: FloatArray, cells: IntArray, at_points: dict[str, Any], in_cells: dict[str, Any]
) -> None:
    """Write simplices as a VTK unstructured grid. ParaView shows the first array of each kind."""
    check_name(path)
    count, corners = cells.shape
    write_text(
        path,
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">\n'
        f"<Points>{_array('points', points, 3)}</Points>\n"
        f"<Cells>{_array('connectivity', cells)}{_array('offsets', corners * np.arange(1, count + 1))}"
        f"{_array('types', np.full(count, VTK_CELL_TYPES[corners]))}</Cells>\n"
        f"{_section('PointData', at_points)}{_section('CellData', in_cells)}"
        "</Piece></UnstructuredGrid></VTKFile>\n",
    )


def check_name(path: str | Path) -> None:
    """Refuse a name under which ParaView would not recognize the file."""
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"{path}: fields are written as a VTK grid; end the name in .vtu")


def _section(tag: str, arrays: dict[str, Any]) -> str:
    if not arrays:
        return ""
    first = next(iter(arrays))
    content = "".join(_array(name, values, values[0].size) for name, values in arrays.items())
    return f'<{tag} {"Scalars" if arrays[first].ndim == 1 else "Vectors"}="{first}">{content}</{tag}>\n'


def _array(name: str, values: Any, components: int = 1) -> str:
    kind, layout = ("Float64", "<f8") if values.dtype.kind == "f" else ("Int32", "<i4")
    content = values.astype(layout).tobytes()
    text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    return (
        f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="binary">{text}</DataArray>'
    )
