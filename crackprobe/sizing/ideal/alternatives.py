"""Testing a case against its rivals: other units, other sheets, and an open crack in place of a slit."""

import numpy as np
from scipy.special import chdtrc, ndtr

from crackprobe.fit.checks import HypothesisTest, PriorTest
from crackprobe.fit.descent import descend
from crackprobe.fit.problem import Posterior, Problem
from crackprobe.fit.search import first_fits, penalized_cost, search
from crackprobe.model.contract import Values
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import CONDUCTIVITY, OPENING, THICKNESS, WELDS, Joint, Neck, necks_of
from crackprobe.model.ideal.limits import settled
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.sizing.hints import ratio_hint

# Sheets that their tolerances would give less often than this are fitted again, with tolerances this many times wider.
_STRAINED, _LOOSER = 0.1, 8.0
# Data this many times off what a middling weld would give are suspected of being in other units.
_OFF_SCALE = 12.0
# And data that correlate with it below minus this, of having their sign reversed.
_OPPOSED = 0.7


def middling(model: IdealModel) -> Values:
    """Return the nominal sheets with a weld of middling size in the middle."""
    low, high = model.window
    neck = Neck.round((low + high) / 2, min(2 * model.thickness, float(model.slab.extent.min()) / 8))
    return settled(model.slab, model.nominal, [neck])


def units_hint(model: IdealModel, problem: Problem, factor: float = _OFF_SCALE) -> list[str]:
    """Return a hint if the voltages miss the case's scale by over a `factor`, or have the wrong sign."""
    values = middling(model)
    u, expected = problem.whitening(values)(np.array([problem.u, model.predict(values, rough=True)])) * problem.sd
    ratio = np.linalg.norm(u) / np.linalg.norm(expected)
    if u @ expected < -_OPPOSED * ratio * (expected @ expected):
        return [ratio_hint(-float(ratio))]
    # Data in other units are off in every row, and a spike in one.
    typical = np.median(np.abs(u)) / max(np.median(np.abs(expected)), 1e-300)
    if 1 / factor < ratio < factor or 1 / 3 < typical < 3:
        return []
    return [ratio_hint(float(ratio))]


def sheet_findings(model: IdealModel, best: Posterior, first: Posterior | None) -> list[HypothesisTest]:
    """Test the case's sheets against quite other ones. Held to wrong sheets, a fit makes up for them with welds.

    `first` is the best fit with one weld at most, if that is known.
    """
    necks, stated, own = necks_of(best.values), model.case.tolerance, best.unknowns
    z = np.concatenate([((best.x - own.mean) / own.sd)[own.where[name]] for name in (THICKNESS, OPENING, CONDUCTIVITY)])
    strained = len(z) and chdtrc(len(z), z @ z) < _STRAINED
    patched = len(necks) > 1 and min(2 * neck.radii[0] for neck in necks) < model.thickness
    if not (strained or patched or best.excess) or not (stated.thickness or stated.conductivity):
        return []
    loose = {
        "slab.conductivity": list(model.slab.conductivities),
        "tolerance.thickness": min(_LOOSER * stated.thickness, 0.5),
        "tolerance.conductivity": min(_LOOSER * stated.conductivity, 10.0),
    }
    wider = model.under(model.case.updated(loose))
    problem, moves = Problem(wider, best.problem.u, best.problem.sd), WeldMoves(wider)
    other = descend(problem, wider.adopted(first.values)) if first else [*first_fits(problem, moves)][-1]
    if other.excess and len(necks) > 1 and not best.excess:
        other = search(other, moves)
    if other.excess:
        return []
    gain, joint = max(penalized_cost(best, moves) - penalized_cost(other, moves), 0.0), Joint(other.values)
    how = "with fewer welds" if len(joint.necks) < len(necks) else "far better"
    sheets = "thicknesses of {:.3g} and {:.3g} and conductivities of {:.2g} and {:.2g}"
    sheets = sheets.format(*joint.thickness, *1 / joint.resistivity)
    message = f"the data fit {how} outside the case's tolerances, for example at {sheets}"
    return [PriorTest(float(chdtrc(len(z) + 1, gain)), message)]


def slit_findings(model: IdealModel, best: Posterior) -> list[HypothesisTest]:
    """Test a crack stated as a slit against an open one, which would move every tip."""
    if model.slab.opening or not len(best.values[WELDS]) or not model.case.tolerance.opening:
        return []
    opened = model.under(model.case.updated({"slab.opening": 0.02 * model.thickness, "tolerance.opening": 20.0}))
    start = {**best.values, OPENING: opened.nominal[OPENING]}
    cavity = descend(Problem(opened, best.problem.u, best.problem.sd), start, steps=15)
    message = f"the data call for an opening of about {cavity.values[OPENING][0]:.2g}, and the case states a slit"
    return [HypothesisTest(float(ndtr(-np.sqrt(max(best.cost - cavity.cost, 0.0)))), message)]
