"""A change with sharp edges: the nonlinear fit of a field under total variation."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.linalg import qr
from scipy.sparse import coo_array

from crackprobe.arrays import FloatArray
from crackprobe.data import Readings
from crackprobe.imaging.difference import Difference
from crackprobe.imaging.result import Fitted
from crackprobe.inverse.contract import Values
from crackprobe.inverse.invert import invert
from crackprobe.inverse.prior import Normal
from crackprobe.simulation import finite_elements

if TYPE_CHECKING:
    from crackprobe.fem.tomography import Tomography

# All readings may have drifted by about this share since the reference.
_DRIFT = 0.05
# The conductivity changes by at most this factor, beyond which an object is a perfect insulator or conductor.
_CONTRAST = 1e4
# The model errs by about this share of a change, and by more in a reading whose reference it misses by more. On the
# three training targets of benchmarks/tanks.py, 0.03 and 0.1 score alike.
_MODEL_SHARE = 0.03


class _Model:
    """The change of the readings over their noise, times some `weights`, in the independent rows of `basis`."""

    def __init__(self, body: "Tomography", data: Readings, difference: Difference, weights: FloatArray) -> None:
        self._body, (a, b, m, n) = body, (data.abmn - 1).T
        first, second = np.array([a, a, b, b]), np.array([m, n, m, n])
        self._pairs, pair = np.unique(np.sort([first.ravel(), second.ravel()], axis=0), axis=1, return_inverse=True)
        signs = np.outer([1, -1, -1, 1], weights * difference.scale * data.i / difference.sd)
        readings = coo_array((signs.ravel(), (np.tile(np.arange(len(a)), 4), pair.ravel()))).toarray()
        directions, triangle, _ = qr(readings, mode="economic", pivoting=True)
        self.basis = directions[:, np.abs(triangle.diagonal()) > 1e-10 * abs(triangle[0, 0])].T
        self._readings, self._reference = self.basis @ readings, self.basis @ (weights * difference.reference)
        self._before = body.resistances(np.zeros(body.cells.dofmap.index_map.size_local))[0]

    def __call__(self, values: Values) -> FloatArray:
        return self.linearize(values)[0]

    def linearize(self, values: Values) -> tuple[FloatArray, Values]:
        resistances, slopes = self._body.resistances(_bounded(values["change"]))
        u = self._reference + self._readings @ (resistances - self._before)[*self._pairs]
        factor = 1 + values["drift"]
        return factor * u - self._reference, {"change": factor * self._readings @ slopes[:, *self._pairs].T, "drift": u}


def with_edges(body: "Tomography", data: Readings, difference: Difference, weight: float | None) -> Fitted:
    """The data cannot tell a change of the whole body from a drift, so the change is counted from its median."""
    weights = 1 / np.hypot(1, difference.missed / _MODEL_SHARE)
    model, changed = _Model(body, data, difference, weights), weights * difference.change
    u = model.basis @ changed
    sd = max(_MODEL_SHARE * float(np.mean(u**2)) ** 0.5, difference.least_noise)
    priors = {"change": finite_elements().TotalVariation(body.cells, weight), "drift": Normal(0.0, _DRIFT)}
    posterior = invert(model, u, priors, sd, {})
    left = np.linalg.norm(changed - model(posterior.values) @ model.basis) / np.linalg.norm(changed)
    change = _bounded(posterior.values["change"])
    change = np.repeat(change, len(body.field.cells) // len(change))
    change -= np.quantile(change, 0.5, weights=body.field.sizes, method="inverted_cdf")
    return Fitted(body.field, change, cast(Any, posterior.priors["change"]).weight, float(left))


def _bounded(change: FloatArray) -> FloatArray:
    return np.clip(change, -np.log(_CONTRAST), np.log(_CONTRAST))
