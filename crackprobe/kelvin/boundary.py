"""The quadrature of the indicator's boundary integral, for samples at any spacing."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.data.faces import Panel, panels, place_samples
from crackprobe.data.resampling import Resampler, resampler, spacing
from crackprobe.errors import InputError
from crackprobe.kelvin.relief import rises
from crackprobe.kelvin.settings import Settings, probing_line

# The first weights of Gregory's rule, which mends the ends of the trapezoidal rule to order 6.
_GREGORY = np.array([95 / 288, 317 / 240, 23 / 30, 793 / 720, 157 / 160])
# At distance d the spectrum of v falls as exp(-(sqrt(k d) - sqrt(tau / d))^2); nodes resolve it to this exponent.
_RESOLVED = {2: 32.0, 3: 14.0}
_MAX_NODES = {2: 50_000, 3: 700}
# At most so many thicknesses lie between nodes, so that they resolve the data as well as v.
_COARSEST = 0.3
# A dent's curvature jumps, and the trapezoidal rule then needs this many nodes to a sample to follow the spline.
_NODES_IN_A_DENT = {2: 3, 3: 1}
LEAST_SAMPLES = 8
# A flat section with more steps on its probing line is long, and its faces' nodes divide those steps.
_LONG = 500


@dataclass(frozen=True, eq=False)
class PanelQuadrature:
    """The nodes on one panel, and how the samples in `rows` give their values.

    The weights measure the flat panel. So in a dent the `normals` and g are longer by the `stretch` of the area.
    """

    panel: Panel
    shape: tuple[int, ...]
    nodes: FloatArray
    normals: FloatArray
    weights: FloatArray
    rows: IntArray
    resample: Resampler
    # What g and u count for in the integrand.
    factors: FloatArray
    stretch: FloatArray | float = 1.0

    def values(self, samples: FloatArray) -> FloatArray:
        """Return g times the stretch, and u, at the nodes, from g and u at all samples."""
        on_panel = samples[self.rows]
        on_panel[:, 0] *= self.stretch
        return self.resample(on_panel)


class Boundary:
    """Nodes, normals and weights on the outer boundary, set up once for given sample points.

    A missing side takes u from the edge of its face, as no current crosses it. A sheet without samples is left out.
    Where the sheets differ in conductivity, v gains the mirror image that keeps current continuous in a weld.
    Where the samples of a face lie in a dent, the nodes and normals follow the spline through them.
    Probing points that are not above the slab state their `clearance`.
    """

    def __init__(self, traces: Traces, case: Case, settings: Settings, clearance: float = np.inf) -> None:
        slab = case.slab_for("probing")
        points, index = place_samples(traces, slab)
        check_top(traces, index)
        top, bottom = slab.conductivities
        mirrored = (top - bottom) / (top + bottom)
        rise = rises(traces, index, slab)
        self.pieces: list[PanelQuadrature] = []
        steps = len(probing_line(slab, settings)) - 1
        self.is_long = slab.dimension == 2 and steps > _LONG and not rise.any()
        for number, panel in enumerate(panels(slab)):
            if panel.sheet == 1 and settings.delta is not None and -settings.delta >= panel.low[-1]:
                panel = replace(panel, low=np.append(panel.low[:-1], -settings.delta))
                if panel.is_face or panel.low[-1] >= panel.high[-1]:
                    continue
            if not (index == panel.sheet).any():
                continue
            gain = bottom / top * (1 + mirrored) if panel.sheet else 1.0
            factors = gain * np.array([case.metres / slab.conductivities[panel.sheet], 1.0])
            step = min(_step(panel, settings, clearance), _COARSEST * slab.thickness[panel.sheet])
            rows = np.flatnonzero(index == number)
            if dented := rise[rows].any():
                step = min(step, spacing(points[rows, :-1])[0] / _NODES_IN_A_DENT[slab.dimension])
            if self.is_long and panel.is_face:
                step = slab.length / steps / min(np.ceil(slab.length / steps / step), (_MAX_NODES[2] - 1) // steps)
            piece = _piece(panel, step, points, rows, index, factors)
            if dented:
                piece = _dented(piece, points[rows, :-1], rise[rows], step)
            self.pieces.append(piece)
            if mirrored and panel.sheet == 0:
                flip = np.append(np.ones(slab.dimension - 1), -1.0)
                image = {"nodes": piece.nodes * flip, "normals": piece.normals * flip}
                self.pieces.append(replace(piece, **image, factors=piece.factors * mirrored))
        self.nodes = np.vstack([piece.nodes for piece in self.pieces])
        self.normals = np.vstack([piece.normals for piece in self.pieces])
        self.weights = np.concatenate([piece.weights for piece in self.pieces])
        self.messages = sampling_warnings(points[index == 0, :-1], slab.extent, slab.levels[0], settings)
        self._scale = np.vstack([np.outer(piece.weights, piece.factors) for piece in self.pieces])
        real = [np.full(len(p.nodes), p.nodes[0, -1] >= 0 or p.panel.sheet == 1) for p in self.pieces]
        self._mean = self.weights * np.concatenate(real)
        self._mean /= self._mean.sum()

    def weighted(self, traces: Traces) -> tuple[FloatArray, FloatArray]:
        """Return g / conductivity and u less its mean at the nodes, each times its weight."""
        samples = np.column_stack([traces.g, traces.u - traces.u.mean()])
        values = np.vstack([piece.values(samples) for piece in self.pieces])
        values[:, 1] -= self._mean @ values[:, 1]
        g, u = (values * self._scale).T.copy()
        return g, u


def _step(panel: Panel, settings: Settings, clearance: float) -> float:
    """Return the spacing at which the trapezoidal rule has converged for v."""
    d = min(settings.height - panel.high[-1], clearance)
    wavenumber = (np.sqrt(settings.tau[-1] / d) + np.sqrt(_RESOLVED[len(panel.low)])) ** 2 / d
    return float(2 * np.pi / wavenumber)


def _piece(
    panel: Panel, step: float, points: FloatArray, rows: IntArray, index: IntArray, factors: FloatArray
) -> PanelQuadrature:
    counts = np.clip(np.ceil(panel.lengths / step - 1e-6) + 1, 2 * len(_GREGORY), _MAX_NODES[len(panel.low)])
    shape = tuple(int(count) for count in counts)
    nodes = panel.grid([np.linspace(0, 1, count) for count in shape])
    rules = [np.concatenate([_GREGORY, np.ones(n - 2 * len(_GREGORY)), _GREGORY[::-1]]) / (n - 1) for n in shape]
    weights = reduce(np.multiply.outer, rules).ravel() * panel.lengths.prod()
    along = panel.along
    if not len(rows):
        rows, along = np.flatnonzero(index == panel.sheet), list(range(len(panel.low) - 1))
        factors = factors * [0.0, 1.0]
    resample = resampler(points[np.ix_(rows, along)], nodes[:, along], finest=0.9 * step)
    normals = np.broadcast_to(np.eye(len(panel.low))[panel.axis] * panel.outward, nodes.shape)
    return PanelQuadrature(panel, shape, nodes, normals, weights, rows, resample, factors)


def _dented(piece: PanelQuadrature, samples: FloatArray, rise: FloatArray, step: float) -> PanelQuadrature:
    """Move a face's nodes to the height h that its samples have. There nu dS = +-(-grad h, 1) dx."""
    count, lateral = len(piece.nodes), samples.shape[1]
    places, nudges = np.vstack([piece.nodes[:, :-1], samples]), 1e-4 * step * np.eye(lateral)
    shifted = np.vstack([places, *(places + nudges[:, None]), *(places - nudges[:, None])])
    heights = resampler(samples, shifted, finest=0.9 * step)(rise[:, None]).reshape(-1, len(places))
    gradient = (heights[1 : 1 + lateral] - heights[1 + lateral :]).T / (2 * nudges[0, 0])
    normals = piece.panel.outward * np.column_stack([-gradient, np.ones(len(places))])
    nodes = np.column_stack([piece.nodes[:, :-1], piece.nodes[:, -1] + heights[0, :count]])
    return replace(piece, nodes=nodes, normals=normals[:count], stretch=np.linalg.norm(normals[count:], axis=1))


def check_top(traces: Traces, panel: IntArray) -> None:
    """Refuse traces that leave the top face, above which the probing points lie, all but unsampled."""
    if (count := int((panel == 0).sum())) < LEAST_SAMPLES:
        raise InputError(
            f"{traces.source}: probing needs at least {LEAST_SAMPLES} samples on the top face, and there are {count}"
        )


def sampling_warnings(samples: FloatArray, extent: FloatArray, level: float, settings: Settings) -> list[str]:
    """Return warnings on samples of the top face that cannot carry the chosen tau."""
    d = settings.height - level
    half_wave = np.pi * d**2 / settings.tau[-1]
    typical, widest = spacing(samples)
    messages = []
    if typical > half_wave or widest > 4 * half_wave:
        messages.append(
            f"the samples are too sparse for tau = {settings.tau[-1]:g} at height {settings.height:g}. They "
            f"lie {typical:.3g} apart (at most {widest:.3g}), and the probing function needs {half_wave:.3g} or less; "
            "lower tau, raise the height or sample more densely"
        )
    if (np.ptp(samples, axis=0) + 4 * typical < 0.95 * extent).any():
        messages.append("the samples cover only part of the top face, and their ends will show as maxima")
    return messages
