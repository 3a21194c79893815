"""Testing a case against alternative hypotheses: other sheets, and an open crack in place of a slit."""

import numpy as np
from scipy.special import chdtrc, ndtr

from crackprobe.inverse.checks import HypothesisTest, PriorTest
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.problem import Minimum, Problem
from crackprobe.inverse.search import first_fits, penalized_cost, search
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import WELDS, Joint, Neck, necks_of
from crackprobe.model.ideal.limits import settled
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS

# Sheets that their tolerances would give less often than this are fitted again, with tolerances this many times wider.
_STRAINED, _LOOSER = 0.1, 8.0


def typical_values(model: IdealModel) -> Values:
    """Return the nominal sheets with a weld of middling size in the middle."""
    low, high = model.window
    neck = Neck.round((low + high) / 2, min(2 * model.thickness, float(model.slab.extent.min()) / 8))
    return settled(model.slab, model.nominal, [neck])


def other_sheets(model: IdealModel, best: Minimum, first: Minimum | None) -> list[HypothesisTest]:
    """Test the case's sheets against quite other ones. Held to wrong sheets, a fit makes up for them with welds.

    `first` is the best fit with one weld at most, if that is known.
    """
    necks, stated, unknowns = necks_of(best.values), model.case.tolerance, best.unknowns
    z = np.concatenate(
        [((best.x - unknowns.mean) / unknowns.sd)[unknowns.where[name]] for name in (THICKNESS, OPENING, CONDUCTIVITY)]
    )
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


def open_crack(model: IdealModel, best: Minimum) -> list[HypothesisTest]:
    """Test a crack stated as a slit against an open one, which would move every tip."""
    if model.slab.opening or not len(best.values[WELDS]) or not model.case.tolerance.opening:
        return []
    opened = model.under(model.case.updated({"slab.opening": 0.02 * model.thickness, "tolerance.opening": 20.0}))
    start = {**best.values, OPENING: opened.nominal[OPENING]}
    cavity = descend(Problem(opened, best.problem.u, best.problem.sd), start, steps=15)
    message = f"the data call for an opening of about {cavity.values[OPENING][0]:.2g}, and the case states a slit"
    return [HypothesisTest(float(ndtr(-np.sqrt(max(best.cost - cavity.cost, 0.0)))), message)]
