"""A difference-based estimate of the noise in traces, which needs no model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from crackprobe.arrays import FloatArray, IntArray

# Differences of this order leave nothing of a potential that its samples resolve.
_ORDER = 6
# The median of |x| for a standard normal x.
_NORMAL_MEDIAN = 0.6745


class Roughness:
    """Divided differences along x on the faces, scaled to pass white noise unchanged."""

    def __init__(self, points: FloatArray, panel: IntArray, order: int = _ORDER) -> None:
        rows = np.flatnonzero(panel < 2)
        rows = rows[np.lexsort(points[rows].T)]
        self._windows = np.empty((0, order + 1), dtype=int)
        if len(rows) > order:
            windows = sliding_window_view(rows, order + 1)
            in_line = (points[windows[:, 0], 1:] == points[windows[:, -1], 1:]).all(axis=1)
            self._windows = windows[in_line & (np.diff(points[windows, 0]) > 0).all(axis=1)]
        x = points[self._windows, 0]
        x = (x - x[:, :1]) / (x[:, -1:] - x[:, :1])
        weights = np.column_stack([1 / np.delete(x[:, [k]] - x, k, axis=1).prod(axis=1) for k in range(order + 1)])
        self._weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)

    def __len__(self) -> int:
        return len(self._windows)

    def differences(self, u: FloatArray) -> FloatArray:
        return np.einsum("ij,ij->i", self._weights, u[self._windows])

    def __call__(self, u: FloatArray) -> float:
        """Estimate the standard deviation of the noise as median |differences| / 0.6745; 0 with too few samples."""
        return float(np.median(np.abs(self.differences(u))) / _NORMAL_MEDIAN) if len(self) else 0.0
