"""Readings, whose repeats and reciprocals show their noise."""

from copy import copy
from typing import Self

import numpy as np
from scipy.special import chdtri

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.data.checks import check_readings
from crackprobe.data.repeats import Repeats, stray_rows
from crackprobe.errors import InputError
from crackprobe.fit import checks
from crackprobe.fit.checks import LEAST_FREEDOM, HypothesisTest
from crackprobe.fit.heteroscedastic import relative_noise
from crackprobe.fit.problem import Posterior
from crackprobe.model.ideal.readings import SHIFTS, ReadingsModel
from crackprobe.sizing.measurement.base import MOST_UNSTATED_NOISE, PATTERN, Measurement
from crackprobe.sizing.measurement.patterns import smooth_patterns

# A noise level that is seen in a scatter is raised to what it exceeds with this chance.
_UNLUCKY = 0.02
# The share of the residuals that may be spikes, and say nothing of the noise.
_SPIKES = 0.03


class ReadingsMeasurement(Measurement):
    """`data` has one reading for each set of four electrodes."""

    model: ReadingsModel
    data: Readings
    given: Readings

    def __init__(self, given: Readings, case: Case, last: "ReadingsMeasurement | None") -> None:
        same = (
            last is not None and np.array_equal(last.given.abmn, given.abmn) and np.array_equal(last.given.i, given.i)
        )
        if not same:
            check_readings(given, case)
        self._repeats: Repeats = last._repeats if last is not None and same else Repeats(given)
        self.given, self.stated = given, case.noise.stated or given.sd is not None
        alike = self._repeats.combine(given, np.ones(len(given.u)))
        self.scale = float(alike.sizes.max())
        if not self.scale:
            raise InputError(f"{given.source}: every voltage is 0, though current flows")
        if self.stated:
            own = case.noise.proportional * given.u
            sd = np.hypot(max(case.noise.sd(self.scale), 1e-12 * self.scale), own)
            sd = sd if given.sd is None else np.hypot(sd, given.sd)
        else:
            squares, freedom = self._scatter(alike.scatter, alike.unreciprocal)
            sd = self.scale * relative_noise(squares, freedom, alike.sizes)[self._repeats.group]
        self._weigh(sd)
        self._set_model(case, last, same)
        self._patterns: dict[str, FloatArray] = last._patterns if last is not None and same else {}

    def tuned(self, posterior: Posterior) -> Self:
        if self.stated or self._own_scatter[1] >= 2 * LEAST_FREEDOM:
            return self
        squares = (posterior.residual * posterior.problem.sd) ** 2
        squares = np.minimum(squares, np.quantile(squares, 1 - _SPIKES))
        other, shape = copy(self), relative_noise(squares, np.ones(len(squares)), self._combined.sizes)
        other._weigh(self.scale * shape[self._repeats.group])
        return other

    def stray_repeats(self) -> IntArray:
        """Return the given rows that stand out of repeats which agree."""
        own = self.case.noise.proportional * self.given.u
        sd = np.hypot(own, np.median(np.abs(own)) or 1.0) if self.given.sd is None else self.given.sd
        return stray_rows(self.given, sd)

    def level(self, posterior: Posterior | None) -> float:
        if self.stated:
            return 1.0
        squares, freedom = self._own_scatter
        most = MOST_UNSTATED_NOISE
        if freedom >= 2 * LEAST_FREEDOM:
            most = float(squares / chdtri(freedom, 1 - _UNLUCKY)) ** 0.5
        return most if posterior is None else min(most, self._seen(posterior)[1])

    def findings(self, posterior: Posterior, level: float) -> list[HypothesisTest]:
        repeats, combined, found = self._repeats, self._combined, []
        if not self.stated:
            found += self._model_error_findings(posterior)
        if not self._own_scatter[1]:
            return found
        over_noise = self.shape / self.tested_sd(level)
        if freedom := int(repeats.freedom.sum()):
            message = "repeated readings differ by {:.2g} times the noise"
            found.append(checks.chi_square(combined.scatter * over_noise[repeats.group], freedom, message))
        if len(repeats.pairs):
            errors = np.abs(combined.unreciprocal) * over_noise[repeats.pairs].min(axis=1)
            rows = " and ".join(",".join(map(str, row)) for row in self.data.abmn[repeats.pairs[errors.argmax()]])
            message = f"reciprocity fails: the readings {rows} differ by {errors.max():.0f} times the noise"
            chances = (
                checks.chi_square(errors, len(errors), "").p_value,
                checks.outlier_p_value(errors.max(), len(errors)),
            )
            found.append(HypothesisTest(min(chances), message))
        return found

    def without(self, rows: IntArray) -> Self:
        kept = np.setdiff1d(np.arange(len(self.given.u)), rows)
        return type(self)(self.given.take(kept), self.case, self)

    def source_rows(self, rows: IntArray) -> IntArray:
        return np.flatnonzero(np.isin(self._repeats.group, rows))

    def _set_model(self, case: Case, last: "ReadingsMeasurement | None", same: bool) -> None:
        if last is None:
            self.model = ReadingsModel(self.data, case)
        else:
            self.model = last.model if same else last.model.of(self.data)

    def _weigh(self, sd: FloatArray) -> None:
        self._combined = combined = self._repeats.combine(self.given, sd)
        self.data, self.u, self.shape = combined.readings, combined.readings.u, combined.sd

    @property
    def _own_scatter(self) -> tuple[float, int]:
        """The sum of squares, over `shape`, that no model has a part in, and its degrees of freedom."""
        scatter, unreciprocal = self._combined.scatter, self._combined.unreciprocal
        return float(scatter @ scatter + unreciprocal @ unreciprocal), int(self._repeats.freedom.sum()) + len(
            unreciprocal
        )

    def _scatter(self, scatter: FloatArray, unreciprocal: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each reading's sum of squares and freedom. Reciprocal readings share theirs."""
        squares, freedom = np.bincount(self._repeats.group, scatter**2), self._repeats.freedom.astype(float)
        squares[self._repeats.pairs] += unreciprocal[:, None] ** 2 / 2
        freedom[self._repeats.pairs] += 0.5
        return squares, freedom

    def _model_error_findings(self, posterior: Posterior) -> list[HypothesisTest]:
        """With no level to go by, tell the model's error from noise: it is smooth, repeats, and is reciprocal."""
        if not self._patterns:
            movable = self.model.with_tolerances(np.ones(len(self.model.sheets)))
            self._patterns["smooth"] = smooth_patterns(self.data, self.model.middles, self.model.sheets)
            self._patterns["shifts"] = movable.linearize(posterior.values)[1][SHIFTS]
        floor = self.model_error / float(posterior.problem.sd.min())
        found = [
            own for rows in self._patterns.values() for own in checks.pattern_tests(posterior, rows, floor, PATTERN)
        ]
        (squares, freedom), unreciprocal = self._own_scatter, self._combined.unreciprocal
        if freedom and posterior.freedom > len(unreciprocal) + 1:
            residual, level = self._seen(posterior)[0], float((posterior.problem.sd / self.shape).min())
            shared = max(float(residual @ residual - unreciprocal @ unreciprocal), 0.0) / level**2
            message = "the residuals are {:.2g} times the scatter of repeated and reciprocal readings"
            part, rest = (shared, posterior.freedom - len(unreciprocal)), (squares / level**2, freedom)
            found.append(checks.against_scatter(part, rest, floor, message))
        return found
