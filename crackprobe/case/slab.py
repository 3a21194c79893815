"""The `[slab]` table: the stack of sheets."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import NonNegative, Pair, Positive, Positives, Table

# Extent over thickness. Meshes and series grow with it, in 3D with its square.
MAX_SLENDERNESS = {2: 2000, 3: 400}


class Slab(Table):
    """Two sheets with a crack between them. The origin is the middle of the crack."""

    dimension: Literal[2, 3] = 2
    length: Positive
    width: Positive = 1.0
    thickness: Pair
    opening: NonNegative = 0.0
    conductivity: Positives = (1.0,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.conductivity) not in (1, 2):
            raise ValueError("conductivity needs one number, or [top, bottom]")
        if self.dimension == 3 and "width" not in self.model_fields_set:
            raise ValueError("width is missing; a 3D slab needs one")
        sizes = [*self.extent, *self.thickness]
        limit = MAX_SLENDERNESS[self.dimension]
        if (ratio := max(*sizes, self.opening) / min(sizes)) > limit:
            raise ValueError(
                f"its largest measure is {ratio:.0f} times its smallest, and the limit is {limit}; "
                "check that all lengths are in one unit"
            )
        return self

    @property
    def extent(self) -> FloatArray:
        """The lengths along the faces: (length,) in 2D, (length, width) in 3D."""
        return np.array([self.length, self.width][: self.dimension - 1])

    @property
    def depth(self) -> float:
        """What turns an integral over the model into one over the body: the width in 2D, 1 in 3D."""
        return self.width if self.dimension == 2 else 1.0

    @property
    def levels(self) -> tuple[float, float]:
        """The last coordinate of the top and of the bottom face."""
        return self.opening / 2 + self.thickness[0], -self.opening / 2 - self.thickness[1]

    @property
    def conductivities(self) -> tuple[float, float]:
        """The conductivity of the top and of the bottom sheet."""
        return self.conductivity[0], self.conductivity[-1]
