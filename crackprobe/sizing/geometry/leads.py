"""Naming the one or two electrodes whose readings hold a misfit, as when leads are swapped, reversed or loose."""

from itertools import combinations

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.fit.outliers import leftover

# Electrodes are to blame if the readings without them leave this share of the mean square. Two must do so against one.
_CLEARED = 0.02
# This share of the readings must remain, and so many for each unknown.
_LEAST_KEPT, _ROWS_PER_UNKNOWN = 0.2, 4
# Pairs are sought among so many electrodes, those without which the least is left.
_SUSPECTS = 8


def suspect_leads(abmn: IntArray, residual: FloatArray, jacobian: FloatArray, spikes: IntArray) -> str:
    """Return what to check, unless no electrode is to blame or leaving out the rows `spikes` does as well.

    The `residual` is whitened, and the `jacobian` is in the unknowns' spreads.
    """

    def left(kept: IntArray) -> float:
        if len(kept) < max(_LEAST_KEPT * len(residual), _ROWS_PER_UNKNOWN * len(jacobian)):
            return np.inf
        return max(float(np.mean(leftover(residual[kept], jacobian[:, kept]) ** 2)), np.finfo(float).tiny)

    def without(electrodes: tuple[int, ...]) -> float:
        return left(np.flatnonzero(~np.isin(abmn, electrodes).any(axis=1)))

    singles = sorted(np.unique(abmn).tolist(), key=lambda own: without((own,)))[:_SUSPECTS]
    one, two = (singles[0],), min(combinations(sorted(singles), 2), key=without)
    blamed = two if without(two) < _CLEARED * without(one) else one
    if not without(blamed) < _CLEARED * left(np.setdiff1d(range(len(residual)), spikes)):
        return ""
    if blamed == one:
        return f"the misfit lies in the readings with electrode {one[0]}; check its lead and its contact"
    return (
        f"the misfit lies in the readings with electrodes {two[0]} and {two[1]}; check whether their leads are swapped"
    )
