"""Probing a 3D slab with balls: a map of the slope and the strength over the face.

Mirrored in its sides, the slab becomes an endless plate with mirrored welds, and the indicator a convolution. On a
plane at depth D below xi, the probing function has the Fourier transform

    2 pi exp(-k D) / k * cosh(sqrt(2 tau (k - k.w))),

so one FFT gives the indicator at every point. A dent of height h adds the factor exp(k h), which is summed as a series.
"""

import numpy as np
from scipy import fft

from crackprobe.arrays import ComplexArray, FloatArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.faces import place_samples
from crackprobe.data.resampling import resampler, spacing
from crackprobe.errors import InputError, warn
from crackprobe.kelvin.boundary import check_top, sampling_warnings
from crackprobe.kelvin.electrodes import SIDE_LOBES
from crackprobe.kelvin.operator import tau_nodes
from crackprobe.kelvin.profile import slope
from crackprobe.kelvin.relief import rises
from crackprobe.kelvin.rim import ProbeMap
from crackprobe.kelvin.settings import Settings

# The directions w. A rim shows only to a w across it; real data give w and -w the same modulus.
BEARINGS = np.pi * np.arange(4) / 4
_GRID_COUNTS = (16, 256)
# The series of exp(k h) ends at this size of a term, and leaves out waves that die by this exponent within a dent.
_LAST_TERM, _DECAYED = 1e-10, 20.0


class PlateIndicator:
    """The indicator of the mirrored plate, on the grid `axes`."""

    def __init__(self, traces: Traces, case: Case, settings: Settings) -> None:
        slab = case.slab_for("probing")
        points, panel = place_samples(traces, slab)
        check_top(traces, panel)
        top = points[panel == 0, :-1]
        if np.linalg.matrix_rank(top - top[0]) < 2:
            raise InputError(f"{traces.source}: the samples on the top face lie on one line; a map needs an area")
        for message in sampling_warnings(top, slab.extent, slab.levels[0], settings):
            warn(f"{traces.source}: {message}")
        counts = np.clip(np.rint(slab.extent / spacing(top)[0]), *_GRID_COUNTS).astype(int)
        self.axes = [((np.arange(n) + 0.5) / n - 0.5) * length for n, length in zip(counts, slab.extent, strict=True)]
        grid = np.column_stack([axis.ravel() for axis in np.meshgrid(*self.axes, indexing="ij")])
        waves = [2 * np.pi * fft.fftfreq(2 * n, length / n) for n, length in zip(counts, slab.extent, strict=True)]
        self._waves = np.array(np.meshgrid(*waves, indexing="ij"))
        self._k = k = np.maximum(np.linalg.norm(self._waves, axis=0), 1e-6 / slab.extent.max())

        whole = bool((panel == 1).any()) and (settings.delta is None or -settings.delta < slab.levels[1])
        sigma, self._clearance = slab.conductivities, settings.height - slab.levels[0]
        self._thickness = slab.thickness[0]
        mirrored = (sigma[0] - sigma[1]) / sum(sigma)
        self._spectrum = np.zeros(k.shape, dtype=complex)
        columns = np.column_stack([traces.g * case.metres, traces.u, rises(traces, panel, slab)])
        for sheet in range(1 + whole):
            rows = panel == sheet
            values = resampler(points[rows, :-1], grid)(columns[rows])
            g, u, h = np.pad(values.T.reshape(3, *counts), [(0, 0), *((0, n) for n in counts)], "symmetric")
            gradient = fft.ifft2(1j * self._waves * fft.fft2(h)).real
            g *= np.sqrt(1 + (gradient**2).sum(axis=0))
            if sheet == 0:
                crossing = g.mean()
            else:
                g -= g.mean() + crossing
            # Each term is a face, or the top's mirror image: its weight, its level, and its normal.
            terms = (
                [(1 - mirrored, slab.levels[1], -1)]
                if sheet
                else [(1, slab.levels[0], 1), (mirrored, -slab.levels[0], -1)]
            )
            for weight, level, normal in terms:
                flip = normal * (1 - 2 * sheet)
                face = self._face(g / sigma[sheet], normal * u, flip * h, flip * gradient)
                self._spectrum += weight * face * np.exp(k * (level - slab.levels[0]))
        self._spectrum[0, 0] *= whole
        self._spectrum *= 2 * np.pi

    def _face(self, g: FloatArray, u: FloatArray, h: FloatArray, gradient: FloatArray) -> ComplexArray:
        """Return the transform of (g - div(u grad h)) / k - u, each point with its factor exp(k h)."""
        k, deepest = self._k, float(np.abs(h).max())
        rate = np.where(k * deepest < _DECAYED, k, 0.0)
        parts, factor, total, n = np.array([g, u, *(u * gradient)]), np.ones(k.shape), np.zeros(k.shape, complex), 0
        while factor.max() * deepest**n > _LAST_TERM:
            source, value, *flux = fft.fft2(parts * h**n)
            total += factor * ((source - 1j * (self._waves * flux).sum(axis=0)) / k - value)
            n += 1
            factor *= rate / n
        return total

    def scaled(self, tau: float, shift: float, bearing: float) -> ComplexArray:
        """Return I exp(-tau shift) on the grid."""
        return self._on_grid(self._spectrum * ball_transform(self._waves, self._clearance, tau, shift, bearing))

    def strength(self, tau: float, height: float) -> FloatArray:
        """Return the root of the summed |I exp(-tau / height)|^2 over the bearings, for the crossing current.

        I is that of the jump, which is blunt at a rim. The current is k tanh(k t) times the jump, up to a factor.
        """
        current = self._spectrum * self._k * np.tanh(self._k * self._thickness)
        kernels = (ball_transform(self._waves, self._clearance, tau, 1 / height, w) for w in BEARINGS)
        return np.linalg.norm([self._on_grid(current * kernel) for kernel in kernels], axis=0)

    def _on_grid(self, spectrum: ComplexArray) -> ComplexArray:
        return fft.ifft2(spectrum)[: len(self.axes[0]), : len(self.axes[1])]


def ball_transform(waves: FloatArray, depth: float, tau: float, shift: float, bearing: float) -> FloatArray:
    """Return k / 2 pi times the transform of v exp(-tau shift) on a plane at some depth."""
    k, along = np.hypot(*waves), np.cos(bearing) * waves[0] + np.sin(bearing) * waves[1]
    root, rest = np.sqrt(2 * tau * np.maximum(k + along, 0)), -k * depth - tau * shift
    return (np.exp(rest + root) + np.exp(rest - root)) / 2


def probe_plate(traces: Traces, case: Case, settings: Settings) -> ProbeMap:
    """Return the slope of the root mean square of |I| over the bearings."""
    plate, tau = PlateIndicator(traces, case, settings), np.array(settings.tau)
    few, to_all, shift = tau_nodes(tau, settings.height - case.slab_for("probing").levels[0])
    squares = sum(np.abs(np.stack([plate.scaled(t, shift, w) for t in few], axis=-1) @ to_all.T) ** 2 for w in BEARINGS)
    logs = np.log(np.maximum(squares, np.finfo(float).tiny)) / 2 + shift * tau
    (x, y), strength = plate.axes, plate.strength(tau[-1], settings.height)
    everywhere, floor = np.ones(strength.shape, dtype=bool), np.full(strength.shape, SIDE_LOBES * strength.max())
    return ProbeMap(x, y, settings.height, tau, slope(tau, logs), strength, everywhere, floor)
