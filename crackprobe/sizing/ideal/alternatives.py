"""Testing a case against alternative hypotheses: other sheets, and an open crack in place of a slit."""

import numpy as np
from scipy.special import chdtrc

from crackprobe.inverse.checks import HypothesisTest, PriorTest
from crackprobe.inverse.contract import Values
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import MISTAKE, Hypothesis, compare
from crackprobe.inverse.invert import Start
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import WELDS, Joint, Neck, joint_priors, necks_of
from crackprobe.model.ideal.limits import settled
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS
from crackprobe.sizing.ideal.fitting import IdealFit, afresh, from_start, searched

# Sheets that their tolerances would give less often than this are fitted again, with tolerances this many times wider.
_STRAINED, _LOOSER = 0.1, 8.0


def typical_values(model: IdealModel) -> Values:
    """Return the nominal sheets with a weld of middling size in the middle."""
    low, high = model.window
    neck = Neck.round((low + high) / 2, min(2 * model.thickness, float(model.slab.extent.min()) / 8))
    return settled(model.slab, model.nominal, [neck])


def other_sheets(result: IdealFit, first: IdealFit | None) -> list[HypothesisTest]:
    """Compare the case's sheets with quite other ones. Held to wrong sheets, a fit makes up for them with welds.

    `first` is the best fit with one weld at most, if that is known.
    """
    model, best = result.model, result.minimum
    necks, stated, unknowns = necks_of(best.values), model.case.tolerance, best.unknowns
    z = np.concatenate(
        [((best.x - unknowns.mean) / unknowns.sd)[unknowns.where[name]] for name in (THICKNESS, OPENING, CONDUCTIVITY)]
    )
    strained = len(z) and chdtrc(len(z), z @ z) < _STRAINED
    patched = len(necks) > 1 and min(2 * neck.radii[0] for neck in necks) < model.thickness
    if not (strained or patched or best.excess) or not (stated.thickness or stated.conductivity) or model.given:
        return []
    loose = {
        "slab.conductivity": list(model.slab.conductivities),
        "tolerance.thickness": min(_LOOSER * stated.thickness, 0.5),
        "tolerance.conductivity": min(_LOOSER * stated.conductivity, 10.0),
    }
    wider, measurement = model.under(joint_priors(model.case.updated(loose))), result.measurement
    if first:
        other = from_start(measurement, Start(wider, wider.adopted(first.minimum.values), level=result.level))
    else:
        other = afresh(measurement, wider, result.level)
    if other.minimum.excess and len(necks) > 1 and not best.excess:
        other = searched(other, 0.0)
    if other.minimum.excess:
        return []
    joint = Joint(other.minimum.values)
    how = "with fewer welds" if len(joint.necks) < len(necks) else "far better"
    sheets = "thicknesses of {:.3g} and {:.3g} and conductivities of {:.2g} and {:.2g}"
    sheets = sheets.format(*joint.thickness, *1 / joint.resistivity)
    message = f"the data fit {how} outside the case's tolerances, for example at {sheets}"
    return [PriorTest(0.0, message)] if best.excess or _is_likelier(other, result) else []


def open_crack(result: IdealFit) -> list[HypothesisTest]:
    """Compare a crack stated as a slit with an open one, which would move every tip."""
    model, values = result.model, result.minimum.values
    if model.slab.opening or not len(values[WELDS]) or not model.case.tolerance.opening or OPENING in model.given:
        return []
    case = model.case.updated({"slab.opening": 0.02 * model.thickness, "tolerance.opening": 20.0})
    opened = model.under({OPENING: joint_priors(case)[OPENING]})
    start = Start(opened, {**values, OPENING: opened.nominal[OPENING]}, steps=15, level=result.level)
    cavity = from_start(result.measurement, start)
    message = (
        f"the data call for an opening of about {cavity.minimum.values[OPENING][0]:.2g}, and the case states a slit"
    )
    return [HypothesisTest(0.0, message)] if _is_likelier(cavity, result) else []


def _is_likelier(other: IdealFit, stated: IdealFit) -> bool:
    """Tell whether it is likelier that the case holds a mistake, and the `other` fit is right."""
    fits = ("as stated", 1.0, stated), ("a mistake", MISTAKE, other)
    ranked = compare(Hypothesis(name, prior, laplace(fit.minimum).log_evidence, fit) for name, prior, fit in fits)
    return ranked[0].outcome is other
