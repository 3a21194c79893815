"""A conductivity that may depend on the direction: one number, the diagonal of a tensor, or its rows."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from crackprobe.arrays import FloatArray
from crackprobe.case.tables import Number, Positive, plain

# A tensor is symmetric if it differs from its transpose by less than this share of its largest entry.
_ASYMMETRY = 1e-9
_POSITIVE, _NUMBER = TypeAdapter(Positive), TypeAdapter(Number)


def tensor_fault(tensors: FloatArray) -> tuple[int, str] | None:
    """Return the first of some matrices that is no conductivity, and why."""
    if (broken := ~np.isfinite(tensors).all(axis=(1, 2))).any():
        return int(broken.argmax()), "is not finite"
    skew = np.abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2)) > _ASYMMETRY * np.abs(tensors).max(axis=(1, 2))
    if skew.any():
        return int(skew.argmax()), "is not symmetric"
    if (indefinite := np.linalg.eigvalsh(tensors)[:, 0] <= 0).any():
        return int(indefinite.argmax()), "is not positive definite" if tensors.shape[1] > 1 else "is not positive"
    return None


def as_matrix(conductivity: Any) -> FloatArray:
    """Return a case's conductivity as a matrix. That of one number is 1 by 1."""
    return np.array(conductivity) if np.ndim(conductivity) == 2 else np.diag(np.atleast_1d(conductivity))


def geometric_mean(tensors: FloatArray) -> FloatArray:
    """Return the geometric mean of the principal values, of a matrix or of each in a table."""
    return tensors[..., 0, 0] if tensors.shape[-1] == 1 else np.exp(np.linalg.slogdet(tensors)[1] / tensors.shape[-1])


def _checked(given: Any) -> Any:
    given = plain(given)
    if not isinstance(given, list | tuple):
        return _POSITIVE.validate_python(given)
    rows = [plain(row) for row in given]
    lengths = {len(row) if isinstance(row, list | tuple) else None for row in rows}
    if len(rows) not in (2, 3) or lengths not in ({None}, {len(rows)}):
        raise ValueError("a tensor is its diagonal of 2 or 3 numbers, or as many rows of as many numbers")
    if lengths == {None}:
        return tuple(map(_POSITIVE.validate_python, rows))
    matrix = tuple(tuple(map(_NUMBER.validate_python, row)) for row in rows)
    if fault := tensor_fault(np.array([matrix])):
        raise ValueError(f"the tensor {fault[1]}")
    return matrix


# Left to dump the union itself, pydantic would turn a tensor into lists, and then warn that they are no tuples.
Conductivity = Annotated[
    float | tuple[float, ...] | tuple[tuple[float, ...], ...], PlainValidator(_checked), PlainSerializer(plain)
]
