"""A simulated potential throughout the body, and its file for ParaView."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError
from crackprobe.output import write_text

# VTK's numbers for the triangle and the tetrahedron, by their count of corners.
VTK_CELL_TYPES = {3: 5, 4: 10}


@dataclass(frozen=True, eq=False)
class Body:
    """Simplices by their `corners`' places, with a `conductivity` each."""

    corners: FloatArray
    conductivity: FloatArray


@dataclass(frozen=True, eq=False)
class Field:
    """The potential in V at `points` (3 columns), and in each simplex of `cells` the current density in A/m^2 and
    the conductivity in S/m.

    A ring is a layer of cells across the opening. They have its `contact` in ohm m^2, which is 0 in the metal, and the
    conductivity that gives the layer this resistance.
    """

    points: FloatArray
    cells: IntArray
    potential: FloatArray
    current: FloatArray
    conductivity: FloatArray
    contact: FloatArray | None = None

    def write(self, path: str | Path) -> None:
        """Write a VTK unstructured grid."""
        check_name(path)
        count, corners = self.cells.shape
        contact = np.zeros(count) if self.contact is None else self.contact
        write_text(
            path,
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
            f'<UnstructuredGrid><Piece NumberOfPoints="{len(self.points)}" NumberOfCells="{count}">\n'
            f"<Points>{_array('points', self.points, 3)}</Points>\n"
            f"<Cells>{_array('connectivity', self.cells)}{_array('offsets', corners * np.arange(1, count + 1))}"
            f"{_array('types', np.full(count, VTK_CELL_TYPES[corners]))}</Cells>\n"
            f'<PointData Scalars="potential">{_array("potential", self.potential)}</PointData>\n'
            f'<CellData Vectors="current">{_array("current", self.current, 3)}'
            f"{_array('conductivity', self.conductivity)}{_array('contact', contact)}</CellData>\n"
            "</Piece></UnstructuredGrid></VTKFile>\n",
        )


def check_name(path: str | Path) -> None:
    """Refuse a name under which ParaView would not recognize the file."""
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"{path}: fields are written as a VTK grid; end the name in .vtu")


def _array(name: str, values: Any, components: int = 1) -> str:
    kind, layout = ("Float64", "<f8") if values.dtype.kind == "f" else ("Int32", "<i4")
    content = values.astype(layout).tobytes()
    text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    return (
        f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="binary">{text}</DataArray>'
    )
