"""Whether a fit explains its data."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr

from crackprobe.case import Case
from crackprobe.data.faces import scale_hint
from crackprobe.fit.descent import Solution, descend
from crackprobe.fit.problem import Prior, Problem
from crackprobe.fit.search import first_fit, merit, search
from crackprobe.model.ideal.joint import OPENING, Neck
from crackprobe.model.ideal.limits import settled
from crackprobe.sizing.measurement import Finding, Measurement, chi_square_finding, model_errors, outlier_finding

# A test fails a fit where noise alone would give its result less often than this.
SIGNIFICANT = 1e-5
# Sheets that their tolerances would give less often than this are fitted again, with tolerances this many times wider.
_STRAINED, _LOOSER = 0.1, 8.0
# Data this many times off what a middling weld would give are suspected of being in other units.
_OFF_SCALE = 12.0
# And data that correlate with it below minus this, of having their sign reversed.
_OPPOSED = 0.7


class SheetFinding(Finding):
    """A test of the case's sheets, not of the data."""


def freedom(solution: Solution) -> float:
    """Return the number of data less that of the parameters which they, not the priors, determine."""
    anchor = solution.anchor
    by_priors = np.trace(solution.covariance[anchor.free :, anchor.free :])
    return float(len(solution.residual) - len(anchor.offsets) - len(solution.precision) + by_priors)


def findings(measurement: Measurement, problem: Problem, solution: Solution, noise: float) -> list[Finding]:
    """Run every test on a fit whose data have the standard deviation `noise`."""
    noise = max(noise, model_errors(measurement)[0])
    errors = solution.residual / noise
    worst = int(np.abs(errors).argmax())
    place = measurement.data.place(int(measurement.model.rows[worst]))
    return [
        chi_square_finding(errors, max(freedom(solution), 1.0), "the residuals are {:.3g} times the noise"),
        outlier_finding(errors, f"{place} is off by {abs(errors[worst]):.0f} times the noise"),
        *measurement.findings(solution.residual, noise, problem.sd),
        *sheet_findings(problem, solution),
    ]


def sheet_findings(problem: Problem, solution: Solution) -> list[Finding]:
    """Test the fitted sheets against their tolerances."""
    return [
        SheetFinding(2 * float(ndtr(-abs(z))), f"the {name} comes out {abs(z):.0f} tolerances from the case's")
        for name, z in zip(problem.prior.names, solution.z.tolist(), strict=False)
    ]


def units_hint(problem: Problem) -> list[str]:
    """Return a hint if the voltages miss the case's scale by orders of magnitude, or have the wrong sign."""
    slab, (low, high) = problem.model.slab, problem.model.window
    middling = [Neck.round((low + high) / 2, min(2 * problem.thickness, float(slab.extent.min()) / 8))]
    anchor = problem.anchor(settled(problem, problem.prior.nominal, middling))
    u = problem.residual(anchor) + anchor.prediction
    ratio = np.linalg.norm(u) / np.linalg.norm(anchor.prediction)
    if u @ anchor.prediction < -_OPPOSED * ratio * (anchor.prediction @ anchor.prediction):
        return ["the voltages seem to have the wrong sign; current counts inward (at a), and a reading is U_m - U_n"]
    if 1 / _OFF_SCALE < ratio < _OFF_SCALE:
        return []
    factor = float(ratio) if 0.01 < ratio < 100 else 10.0 ** round(float(np.log10(ratio)))
    hint = scale_hint(factor, "voltages").removeprefix("; ")
    return [f"{hint}, those of the current, and the case's units and conductivity"]


def tolerance_findings(case: Case, problem: Problem, best: Solution) -> list[Finding]:
    """Test the case's sheets against quite other ones. Held to wrong sheets, a fit makes up for them with welds."""
    count, necks, stated = len(problem.prior.names), best.joint.necks, case.tolerance
    strained = count and chdtrc(count, best.z[:count] @ best.z[:count]) < _STRAINED
    patched = len(necks) > 1 and min(2 * neck.radii[0] for neck in necks) < problem.thickness
    if not (strained or patched or problem.excess(best.residual)) or not (stated.thickness or stated.conductivity):
        return []
    loose = {
        "slab.conductivity": list(problem.model.slab.conductivities),
        "tolerance.thickness": min(_LOOSER * stated.thickness, 0.5),
        "tolerance.conductivity": min(_LOOSER * stated.conductivity, 10.0),
    }
    wider = replace(problem, prior=Prior(case.updated(loose), problem.model.spreads))
    other = first_fit(wider)
    if wider.excess(other.residual) and len(necks) > 1 and not problem.excess(best.residual):
        other = search(wider, other)
    if wider.excess(other.residual):
        return []
    gain = max(merit(problem, best) - merit(wider, other), 0.0)
    how = "with fewer welds" if len(other.joint.necks) < len(necks) else "far better"
    sheets = "thicknesses of {:.3g} and {:.3g} and conductivities of {:.2g} and {:.2g}"
    sheets = sheets.format(*other.joint.thickness, *1 / other.joint.resistivity)
    message = f"the data fit {how} outside the case's tolerances, for example at {sheets}"
    return [SheetFinding(float(chdtrc(len(wider.prior.names), gain)), message)]


def slit_findings(case: Case, problem: Problem, best: Solution) -> list[Finding]:
    """Test a crack stated as a slit against an open one, which would move every tip."""
    if best.joint.opening or not best.joint.necks or not case.tolerance.opening:
        return []
    opened = case.updated({"slab.opening": 0.02 * problem.thickness, "tolerance.opening": 20.0})
    wider = replace(problem, prior=Prior(opened, problem.model.spreads))
    sheets = best.joint.sheets.copy()
    sheets[OPENING] = wider.prior.nominal.opening
    cavity = descend(wider, replace(best.joint, sheets=sheets), steps=15)
    message = f"the data call for an opening of about {cavity.joint.opening:.2g}, and the case states a slit"
    return [Finding(float(ndtr(-np.sqrt(max(best.cost - cavity.cost, 0.0)))), message)]
