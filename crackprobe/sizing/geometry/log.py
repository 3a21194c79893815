"""A log of readings as one inverse problem.

All frames share a factor on the resistances and the amounts of the rig's modes, such as its pins' shifts. Each has its
own unknowns and drift, which are eliminated from every Gauss-Newton step. So the work grows linearly with the frames.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from crackprobe.arrays import BoolArray, FloatArray
from crackprobe.case import Case
from crackprobe.case.unknown import CONDUCTIVITY, Known, is_number
from crackprobe.data import Readings
from crackprobe.data.checks import check_readings
from crackprobe.data.repeats import Repeats
from crackprobe.errors import InputError
from crackprobe.runtime.parallel import world
from crackprobe.simulation import finite_elements
from crackprobe.sizing.geometry.anchors import ERROR, TILT, Anchors
from crackprobe.sizing.geometry.records import GeometryEstimate, GeometryFit, Unknown

# What is exact has this standard deviation, and a free factor that one.
_EXACT, _FREE = 1e-7, 3.0
# A frame is bad at this probability. A log whose residuals are typically so many times the noise is not explained.
_UNLIKELY, _MOST_WIDENING = 1e-7, 10.0
# Nor is one that needs anything shared to lie so many standard deviations from the case.
_MOST_STRAIN = 5.0
_STRAINED = (
    "the log fits only {:.0f} standard deviations outside [tolerance]; check the known states and the wires' places"
)
# Noise that is not stated is taken from so many frames or more, and before that as this share of the readings.
_NOISE_FRAMES, _USUAL_NOISE = 12, 1e-3
# A drift need not average out. So it also has so many smooth shapes along the first unknown, which all frames share.
_TRENDS = 2
# The first steps take the readings to be off by these shares, or a ratio of two might hold a frame on the wrong branch.
_BLURS = (0.1, 0.03, 0.003)
_STEPS, _ROUNDS, _MOST_ANCHORS = 14, 12, 40


class Entry(NamedTuple):
    """A frame's combined `data` and their `rows` among the log's, and by row of the log the resistances.

    `precision` is 1 / sd, and 0 for a reading that the frame lacks. `held` is that for the `known` places.
    """

    data: Readings
    rows: list[int]
    ohms: FloatArray
    precision: FloatArray
    known: FloatArray
    held: FloatArray


@dataclass(frozen=True, eq=False)
class _Solution:
    """By frame: the places and the drift, their covariance if all that is shared were known, and the effect of that."""

    own: FloatArray
    covariance: FloatArray
    by_shared: FloatArray
    residuals: FloatArray
    chi2: FloatArray
    good: BoolArray


class Log:
    """Frames that read what the `first` one does, or some of it. Collective."""

    def __init__(self, case: Case, first: Readings, has_known: bool) -> None:
        check_readings(first, case)
        fem, rows = finite_elements(), first.take(Repeats(first).first)
        self._case, self._rows = case, Readings(rows.abmn, np.ones(len(rows.u)), 0 * rows.u)
        self._anchors = Anchors(
            fem.MeshModel(case.updated({"baseline": None}), self._rows, world() or fem.MPI.COMM_SELF)
        )
        self._repeats: dict[bytes, tuple[Repeats, list[int], FloatArray]] = {}
        is_free = has_known and not any(name.startswith(CONDUCTIVITY) for name in case.unknown)
        self._factor_sd, self._drift = case.stated("conductivity") or _FREE * is_free, case.stated("drift")
        self._is_stated = case.noise.stated or first.sd is not None
        self._noise, self._widening = np.ones(len(rows.u)), 1.0
        # The shared unknowns in standard deviations of their prior, and their precision.
        self._shared: FloatArray = np.empty(0)
        self._precision: FloatArray = np.empty((0, 0))

    def entry(self, data: Readings, known: Known | None) -> Entry:
        """Prepare a frame."""
        if (key := data.abmn.tobytes() + np.sign(data.i).tobytes()) not in self._repeats:
            self._repeats[key] = self._matched(data)
        repeats, rows, signs = self._repeats[key]
        sd = np.hypot(self._case.noise.by_row(data.u), 0.0 if data.sd is None else data.sd)
        sd = np.maximum(sd, _EXACT * np.abs(data.u).max()) if self._is_stated else np.abs(data.i)
        if not data.u.any():
            raise InputError(f"{data.source}: every voltage is 0, though current flows")
        combined, (ohms, precision) = repeats.combine(data, sd), np.zeros((2, len(self._noise)))
        one, (place, held) = combined.readings, np.zeros((2, len(self._case.unknown)))
        ohms[rows], precision[rows] = signs * one.u / one.i, np.abs(one.i) / combined.sd
        for k, name in enumerate(self._case.unknown if known else ()):
            if known and name in known.set:
                ranges, value, is_log = self._anchors.ranges, known.set[name], not is_number(name)
                place[k] = ((np.log(value) if is_log else value) - ranges.low[k]) / self._anchors.width[k]
                held[k] = 1 / max(known.sd.get(name, 0.0) / (value if is_log else 1) / self._anchors.width[k], _EXACT)
        return Entry(one, rows, ohms, precision, place, held)

    def fit(self, entries: Sequence[Entry], first: int = 0) -> Iterator[GeometryEstimate]:
        """Fit all frames so far, and yield the estimates from the `first` on."""
        ohms = np.array([entry.ohms for entry in entries])
        if not self._is_stated:
            # Third differences leave 20 times the variance of the noise, and next to nothing of the growth.
            seen = np.median(np.abs(np.diff(ohms, 3, axis=0)), axis=0) / 3.0 if len(ohms) >= _NOISE_FRAMES else 0.0
            self._noise = np.maximum(
                seen, (_EXACT if np.any(seen) else _USUAL_NOISE) * np.median(np.abs(ohms).max(axis=1))
            )
        if not len(self._shared):
            start = next(
                (np.where(one.held, one.known, 0.5) for one in entries if one.held.any()), 0 * entries[0].held + 0.5
            )
            self._anchors.add(start)
            self._shared = np.zeros(1 + _TRENDS + len(self._anchors.model.rig_modes))
        return self._estimates(entries, self._solved(entries, 0 * self._shared, np.eye(len(self._shared))), first)

    def extend(self, entry: Entry) -> GeometryEstimate:
        """Fit one more frame, under all that the earlier ones have shown of what is shared."""
        return next(self._estimates([entry], self._solved([entry], self._shared, self._precision), 0))

    def _solved(self, entries: Sequence[Entry], mean: FloatArray, prior: FloatArray) -> _Solution:
        ohms, precision, known, held = (np.array([entry[k] for entry in entries]) for k in range(2, 6))
        precision = precision / self._noise
        freedom = np.maximum((precision > 0).sum(axis=1) - (held == 0).sum(axis=1), 1)
        limit, good = chdtri(freedom, _UNLIKELY), np.ones(len(ohms), dtype=bool)
        chi2 = np.zeros(len(ohms))
        for number in range(_ROUNDS):
            start = self._anchors.nearest(ohms / np.exp(self._factor_sd * self._shared[0]), precision > 0)
            rough = own = np.column_stack([np.where(held, known, start), np.zeros(len(ohms))])
            for step in range(_STEPS):
                blur = _BLURS[step] if step < len(_BLURS) else 0.0
                blurred = precision / np.hypot(1, blur * ohms * precision)
                r, by_own, by_shared = self._linearized(own, ohms, blurred, known, held)
                # A flat prior on the unknowns' ranges keeps a frame solvable that cannot tell them apart.
                covariance = np.linalg.inv(by_own.mT @ by_own + np.eye(own.shape[1]))
                both = np.dstack([r + by_shared @ (self._shared - mean), by_shared])
                taken = covariance @ by_own.mT @ both
                left = both - by_own @ taken
                normal = left.mT @ left
                if step:  # each frame alone is tested first, so that no gross one can spoil what is shared
                    alone = np.linalg.solve(normal[:, 1:, 1:] + prior, normal[:, 1:, :1])
                    good = normal[:, 0, 0] - (normal[:, :1, 1:] @ alone)[:, 0, 0] < _MOST_WIDENING**2 * limit
                    good &= self._plausible(chi2, freedom, limit) | held.any(axis=1) | (step <= len(_BLURS) + 1)
                total = normal[good].sum(axis=0) * bool(step)
                self._precision = prior + total[1:, 1:]
                shared = mean + np.linalg.solve(self._precision, total[1:, 0]) if step else self._shared
                weights = np.append(1.0, mean - shared)
                moved, chi2 = own + taken @ weights, np.sum((left @ weights) ** 2, axis=1)
                moved[:, :-1] = moved[:, :-1].clip(0, 1)
                settled = step > len(_BLURS) + 1 and np.abs(moved - own)[good].max(initial=0) < ERROR / 4
                own, self._shared = moved, shared
                rough = own if step < len(_BLURS) - 1 else rough
                if settled:
                    break
            # Far from the anchors even a good frame fits badly, and only its blurred readings show where it belongs.
            places = np.where(good[:, None], own, rough)[:, :-1]
            if not self._anchors.cover(places, 3 if number < 2 else _MOST_ANCHORS):
                break
        chi2 = np.sum((r := self._linearized(own, ohms, precision, known, held)[0]) ** 2, axis=1)
        good &= self._plausible(chi2, freedom, limit) & self._anchors.covers(own[:, :-1])
        return _Solution(own, covariance, taken[..., 1:], r[:, : ohms.shape[1]], chi2 / freedom, good)

    def _plausible(self, chi2: FloatArray, freedom: FloatArray, limit: FloatArray) -> BoolArray:
        """Hold each frame against the typical one, whose excess over the noise widens all error bars."""
        ratios = (chi2 / chdtri(freedom, 0.5))[chi2 < _MOST_WIDENING**2 * limit]
        if len(ratios) >= _NOISE_FRAMES:
            self._widening = float(np.clip(np.median(ratios) ** 0.5, 1, _MOST_WIDENING))
        return chi2 < self._widening**2 * limit

    def _linearized(
        self, own: FloatArray, ohms: FloatArray, precision: FloatArray, known: FloatArray, held: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return whitened residuals, with the frames' priors as further rows, and both Jacobians."""
        plain, slopes, modes = self._anchors(own[:, :-1])
        trends = self._drift * np.cos(np.pi * own[:, :1] * np.arange(1, _TRENDS + 1))
        of_factor = np.column_stack([np.full(len(own), self._factor_sd), trends])
        amounts, rest = np.split(self._shared, [1 + _TRENDS])
        factor = np.exp(np.clip(of_factor @ amounts + self._drift * own[:, -1], -20, 20))[:, None] * precision
        u = factor * (plain + rest @ modes)
        by_own = np.dstack([(factor[:, None] * slopes).mT, self._drift * u])
        by_shared = np.dstack([u[..., None] * of_factor[:, None], (factor[:, None] * modes).mT])
        strength, aim = np.column_stack([held, np.ones(len(own))]), np.column_stack([known, np.zeros(len(own))])
        return (
            np.hstack([precision * ohms - u, strength * (aim - own)]),
            np.hstack([by_own, strength[..., None] * np.eye(own.shape[1])]),
            np.pad(by_shared, [(0, 0), (0, own.shape[1]), (0, 0)]),
        )

    def _estimates(self, entries: Sequence[Entry], solution: _Solution, first: int) -> Iterator[GeometryEstimate]:
        anchors, names, widening = self._anchors, list(self._case.unknown), self._widening
        places, is_log = solution.own[:, :-1], [not is_number(name) for name in names]
        values = anchors.ranges.low + places * anchors.width
        values[:, is_log] = np.exp(values[:, is_log])
        unit = widening * anchors.width * np.where(is_log, values, 1.0)
        shared = solution.by_shared[:, :-1] @ np.linalg.cholesky(np.linalg.inv(self._precision))
        own = solution.covariance[:, :-1, :-1] + ERROR**2 * np.eye(len(names))
        total = own + shared @ shared.mT
        sd = np.sqrt(np.diagonal(total, axis1=1, axis2=2))
        correlations, own_sd = total / sd[:, None] / sd[..., None], np.sqrt(np.diagonal(own, axis1=1, axis2=2))
        strain = np.abs(np.delete(self._shared, 1 + _TRENDS)).max() / widening  # the mesh's error is only a guess
        body = anchors.model.body(anchors.model.refined_at)
        for k, entry in enumerate(entries[first:], first):
            noise = np.abs(entry.data.i) * (self._noise / np.maximum(entry.precision, 1e-300))[entry.rows]
            errors = solution.residuals[k, entry.rows]
            notes = [
                f"{name} lies at an end of its range" for name, at in zip(names, places[k], strict=True) if at in (0, 1)
            ]
            notes += [f"the log's residuals are {widening:.2g} times the noise"] * (widening > 1.5)
            fit = GeometryFit(True, float(solution.chi2[k]), float(np.mean(noise**2) ** 0.5), not self._is_stated)
            residual = float(np.linalg.norm(errors * noise) / np.linalg.norm(entry.data.u))
            fit = replace(fit, notes=tuple(notes), widening=widening, residual=residual)
            if strain > _MOST_STRAIN:
                fit = replace(fit, ok=False, notes=(), problems=(_STRAINED.format(strain),))
            elif not solution.good[k] or widening >= _MOST_WIDENING:
                fit = replace(fit, ok=False, notes=(), problems=(self._problem(entry, errors, solution.own[k]),))
            unknown = map(Unknown, values[k].tolist(), (unit[k] * sd[k]).tolist())
            rows = zip(names, correlations[k].tolist(), strict=True)
            yield GeometryEstimate(
                *(dict(zip(names, unknown, strict=True)), fit, entry.data, errors * noise, noise, *body),
                correlation={name: dict(zip(names, row, strict=True)) for name, row in rows},
                errors=unit[k][:, None] * np.column_stack([own_sd[k], shared[k], TILT * places[k]]),
            )

    def _problem(self, entry: Entry, errors: FloatArray, own: FloatArray) -> str:
        """Name a reading that is all but 0, as a fit shares such an error out, or else the one that fits worst."""
        if entry.held.any():
            return "its readings do not suit the state that the case gives it"
        dead = np.abs(entry.ohms[entry.rows]) < 0.05 * np.abs(self._anchors(own[None, :-1])[0][0, entry.rows])
        reading = ",".join(map(str, entry.data.abmn[dead.argmax() if dead.any() else np.abs(errors).argmax()]))
        return f"the reading {reading} seems dead" if dead.any() else f"its readings disagree, most of all {reading}"

    def _matched(self, data: Readings) -> tuple[Repeats, list[int], FloatArray]:
        repeats, count = Repeats(data), len(self._noise)
        abmn = np.vstack([self._rows.abmn, data.abmn[repeats.first]])
        rows = Repeats(Readings(abmn, np.ones(len(abmn)), np.zeros(len(abmn)))).group[count:]
        if (rows >= count).any():
            raise InputError(f"{data.place(repeats.first[rows.argmax()])}: a reading that the log's first frame lacks")
        return repeats, rows.tolist(), np.where(abmn[rows][:, ::2] == abmn[count:, ::2], 1.0, -1.0).prod(axis=1)
