"""The space of the data: the few directions of a field that a linearized problem can tell anything about.

In units of its prior, a field's gradient and the Hessian's range lie in the span of the Jacobian's columns and of the
field itself. Across that span the posterior is the prior. So a step, the evidence and the covariance all follow from a
problem with about as many unknowns as there are data, at a cost that is linear in the field's size.
"""

import numpy as np
from scipy.linalg import qr

from crackprobe.arrays import FloatArray
from crackprobe.inverse.prior import Normal
from crackprobe.inverse.unknowns import Unknowns

# A field's usual step, as the norm of its change in standard deviations. Data commonly fix a hundred directions by one.
_STEP = 10.0


class Subspace:
    """The coordinates that are in no field, and then those along the orthonormal columns of `basis`.

    It has its own `unknowns`, and in those the `jacobian` that it was made for.
    """

    def __init__(self, free: Unknowns, x: FloatArray, jacobian: FloatArray) -> None:
        self._free, wide, narrow = free, free.in_field, ~free.in_field
        columns = np.column_stack([jacobian[wide], (x - free.mean)[wide] / free.sd[wide] ** 2])
        columns *= free.sd[wide, None]
        self.basis, triangle = qr(columns, mode="economic", overwrite_a=True, check_finite=False)
        self.jacobian = np.vstack([jacobian[narrow], triangle[:, :-1]])
        others = Normal(*(table[narrow] for table in (free.mean, free.sd, free.low, free.high)), step=free.step[narrow])
        priors = ("others", others), ("fields", Normal(np.zeros(len(triangle)), 1.0, step=_STEP))
        self.unknowns = Unknowns(priors, (others.table.mean.shape, (len(triangle),)))

    def restricted(self, x: FloatArray) -> FloatArray:
        """Return the coordinates here of a point."""
        free = self._free
        return np.append(x[~free.in_field], ((x - free.mean) / free.sd)[free.in_field] @ self.basis)

    def lifted(self, moves: FloatArray) -> FloatArray:
        """Return the whole coordinates' move for a move here, or for each of some rows."""
        free, where = self._free, self.unknowns.where
        whole = np.empty((*moves.shape[:-1], len(free)))
        whole[..., ~free.in_field] = moves[..., where["others"]]
        whole[..., free.in_field] = moves[..., where["fields"]] @ self.basis.T * free.sd[free.in_field]
        return whole

    def unseen(self, z: FloatArray) -> FloatArray:
        """Return the whole coordinates' moves across the subspace, for rows of the fields' moves in units of sd."""
        free = self._free
        whole = np.zeros((len(z), len(free)))
        whole[:, free.in_field] = (z - z @ self.basis @ self.basis.T) * free.sd[free.in_field]
        return whole
