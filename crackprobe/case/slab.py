"""The `[slab]` table: the stack of sheets."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from crackprobe.arrays import FloatArray
from crackprobe.case.materials import COATINGS, MATERIALS, ZINC, Coatings, Materials
from crackprobe.case.tables import NonNegative, Numbers, Positive, Positives, Table, plain
from crackprobe.errors import InputError

# Extent over thickness. Meshes and series grow with it, in 3D with its square.
MAX_SLENDERNESS = {2: 2000, 3: 400}


def _thicknesses(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, list | tuple) and len(value) not in (2, 3):
        raise ValueError(f"needs one number, or a list of two or three, not {len(value)}")
    return value if isinstance(value, list | tuple) else (value, value)


class Slab(Table):
    """Two or three sheets, from the top, with a crack between each two.

    The origin is the centre of the upper crack. Only a case with `[process]` may leave out where the sheets end, and it
    then cannot be simulated.
    """

    later = ("outline", "material", "coating")

    dimension: Literal[2, 3] = 2
    """Use 3 for spot welds. With 2, the case is a section whose welds and electrodes run across the whole width."""
    length: Positive = 0.0
    """The extent along x."""
    width: Positive = 1.0
    """The extent across x, which a 3D slab must state."""
    outline: Annotated[tuple[Numbers, ...], BeforeValidator(plain)] = ()
    """Each sheet's edges, [x0, x1, y0, y1] or in 2D [x0, x1], in place of `length` and `width`."""
    thickness: Annotated[tuple[Positive, ...], BeforeValidator(_thicknesses)]
    """One number for two like sheets, or a list."""
    opening: NonNegative = 0.0
    """The height of each crack. A crack of height 0 still insulates."""
    conductivity: Positives = (1.0,)
    """In S/m, one number or one for each sheet. Mild steel has about 7e6, stainless steel 1.45e6, and aluminium 19e6 to
    37e6.
    """
    material: Materials = ()
    """One name or one for each sheet, which brings the conductivity and its range. From handbooks: `mild`, `304`,
    `5182`, `5754`, `6016`, `copper`, `nickel` (200). Assumed: `if`, `hsla`, `dp600`, `dp780`, `dp980`, `trip`,
    `22mnb5`. A stated `conductivity` overrides it.
    """
    coating: Coatings = ("none",)
    """Likewise, the zinc on both faces: `Z100`, `Z140`, `Z275`, `G60`, `G90` or `ZE50/50`, assumed 5 to 19 um thick."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        sheets, has_width = len(self.thickness), self.dimension == 3 and "width" in self.model_fields_set
        if len(self.conductivity) not in (1, sheets):
            raise ValueError(f"conductivity needs one number, or {'[top, bottom]' if sheets == 2 else 'one a sheet'}")
        for key in ("material", "coating"):
            if key in self.model_fields_set and len(getattr(self, key)) not in (1, sheets):
                raise ValueError(f"{key} needs one name, or one for each of the {sheets} sheets")
        self._resolve_conductivity()
        if self.outline and (self.length or has_width):
            raise ValueError("has an outline and a length or width; keep one or the other")
        if self.dimension == 3 and bool(self.length) != has_width:
            raise ValueError(f"{'length' if has_width else 'width'} is missing; a 3D slab needs one")
        self._check_outline()
        sizes = [*np.diff(self.boxes, axis=1).ravel(), *self.thickness] if self.is_bounded else self.thickness
        limit = MAX_SLENDERNESS[self.dimension]
        if (ratio := max(*sizes, self.opening) / min(sizes)) > limit:
            raise ValueError(
                f"its largest measure is {ratio:.0f} times its smallest, and the limit is {limit}; "
                "check that all lengths are in one unit"
            )
        return self

    def _resolve_conductivity(self) -> None:
        """The materials' values are not marked as stated, so that a copy with other materials gets theirs."""
        if "conductivity" in self.model_fields_set:
            return
        if self.material:
            vars(self)["conductivity"] = tuple(MATERIALS[name].conductivity for name in self.material)
        elif self.can_braze:
            raise ValueError("has a coating on an unknown metal; add its material or its conductivity")

    def _check_outline(self) -> None:
        form = "[x0, x1, y0, y1]" if self.dimension == 3 else "[x0, x1]"
        if self.outline and len(self.outline) != len(self.thickness):
            raise ValueError(f"outline needs {form} for each of the {len(self.thickness)} sheets")
        for number, box in enumerate(self.outline, 1):
            if len(box) != 2 * self.dimension - 2 or min(np.diff(box)[::2]) <= 0:
                raise ValueError(f"outline {number} must be {form}, each from low to high, not {list(box)}")

    @property
    def is_bounded(self) -> bool:
        """Whether the case knows where the sheets end."""
        return bool(self.length or self.outline)

    @property
    def extent(self) -> FloatArray:
        """The lengths along the faces, which all sheets share: (length,) in 2D, (length, width) in 3D."""
        if not self.length:
            raise InputError("slab: this needs sheets with one length and width, not an outline or an unknown part")
        return np.array([self.length, self.width][: self.dimension - 1])

    @property
    def boxes(self) -> FloatArray:
        """Each sheet's lowest and highest corner, in the plane of its faces."""
        if self.outline:
            return np.reshape(self.outline, (len(self.outline), -1, 2)).swapaxes(1, 2)
        if not self.length:
            raise InputError("slab: this needs to know where the sheets end; add length and width, or an outline")
        return np.array([[-self.extent / 2, self.extent / 2]] * len(self.thickness))

    @property
    def depth(self) -> float:
        """What turns an integral over the model into one over the body: the width in 2D, 1 in 3D."""
        return self.width if self.dimension == 2 else 1.0

    @property
    def heights(self) -> list[tuple[float, float]]:
        """The last coordinate of each sheet's upper and lower face."""
        half, (top, second, *third) = self.opening / 2, self.thickness
        heights = [(half + top, half), (-half, -half - second)]
        return heights + [(-3 * half - second, -3 * half - second - thickness) for thickness in third]

    @property
    def levels(self) -> tuple[float, float]:
        """The last coordinate of the top and of the bottom face."""
        heights = self.heights
        return heights[0][0], heights[-1][1]

    @property
    def conductivities(self) -> tuple[float, ...]:
        """The conductivity of each sheet."""
        return self.conductivity * (len(self.thickness) // len(self.conductivity))

    @property
    def grade_sd(self) -> FloatArray:
        """The standard deviation of each sheet's ln(conductivity) within its material; 0 if that is stated."""
        named = () if "conductivity" in self.model_fields_set else self.material
        return np.resize([MATERIALS[name].log_sd for name in named] or [0.0], len(self.thickness))

    @property
    def skins(self) -> FloatArray:
        """The conductance in siemens of a square of the coating on either face of each sheet."""
        return ZINC * np.resize([COATINGS[name] for name in self.coating], len(self.thickness))

    @property
    def can_braze(self) -> bool:
        """Whether a coating can melt and bond the sheets around a nugget, or in place of one."""
        return bool(self.skins.any())
