"""Cells gathered into patches, small where much current flows, and the readings' sensitivity to each."""

from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray, IntArray

# The unknowns are at most 2^11 patches, several for each independent reading of 32 electrodes.
LEVELS = 11
# Symmetric meshes have ties, which rounding must not decide.
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class Partition:
    """The patch that each cell lies in, and the patches' `middles`."""

    label: IntArray
    middles: FloatArray

    @classmethod
    def whole(cls, places: FloatArray, weights: FloatArray) -> "Partition":
        return cls._of(np.zeros(len(places), dtype=int), places, weights)

    def halved(self, places: FloatArray, weights: FloatArray, times: int) -> "Partition":
        """Cut each patch through its middle, across the axis along which it is longest, so many times."""
        patches = self
        for _ in range(times):
            label, offsets = patches.label, places - patches.middles[patches.label]
            spreads = _means(label, offsets**2, weights)
            axis = (spreads * (1 + _TIE * np.arange(places.shape[1]))).argmax(axis=1)[label]
            beyond = offsets[np.arange(len(label)), axis] > _TIE * np.sqrt(spreads.max(axis=1))[label]
            patches = self._of(2 * label + beyond, places, weights)
        return patches

    @classmethod
    def _of(cls, names: IntArray, places: FloatArray, weights: FloatArray) -> "Partition":
        label = (np.cumsum(np.bincount(names) > 0) - 1)[names]
        return cls(label, _means(label, places, weights))


def _means(label: IntArray, values: FloatArray, weights: FloatArray) -> FloatArray:
    sums = np.column_stack([np.bincount(label, weights * column) for column in values.T])
    return sums / np.bincount(label, weights)[:, None]


def current_weights(scaled_currents: FloatArray, sizes: FloatArray) -> FloatArray:
    """Return each cell's size times the root of the power density, which stays finite in sum round a pin."""
    power = sum(scaled_currents[:, :, axis].var(axis=1, dtype=float) for axis in range(scaled_currents.shape[2]))
    weights = np.sqrt(power * sizes)
    return weights + 1e-9 * weights.mean()


def energy_products(scaled_currents: FloatArray, label: IntArray) -> FloatArray:
    """Return the integral of sigma grad u_e . grad u_f over each patch, with the patches on the last axis."""
    count = scaled_currents.shape[1]
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    products = np.empty((len(members), count, count))
    for k, cells in enumerate(members):
        by_electrode = scaled_currents[cells].transpose(1, 0, 2).reshape(count, -1).astype(float)
        products[k] = by_electrode @ by_electrode.T
    return products.transpose(1, 2, 0)


def sensitivity(products: FloatArray, abmn: IntArray, current: FloatArray) -> FloatArray:
    """Return du / d ln(sigma) = -i * integral of sigma grad u_ab . grad u_mn, by reading and patch."""
    a, b, m, n = (abmn - 1).T
    return -current[:, None] * (products[a, m] - products[a, n] - products[b, m] + products[b, n])
