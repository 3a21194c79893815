"""Names for the array types, and arrays from records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

type FloatArray = NDArray[np.floating[Any]]
type ComplexArray = NDArray[np.complexfloating[Any, Any]]
type IntArray = NDArray[np.integer[Any]]
type BoolArray = NDArray[np.bool_]


def as_arrays(records: Sequence[Any], *names: str) -> FloatArray:
    """Return some fields as rows of an array, with NaN for None."""
    return np.array([[getattr(record, name) for record in records] for name in names], dtype=float)
