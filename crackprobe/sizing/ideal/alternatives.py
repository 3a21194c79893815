"""Testing a case against alternative hypotheses: other sheets, an open crack in place of a slit, and heat."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from crackprobe.arrays import FloatArray
from crackprobe.errors import unless_refused
from crackprobe.inverse.checks import HypothesisTest, PriorTest
from crackprobe.inverse.contract import Values
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import MISTAKE, Hypothesis, compare
from crackprobe.inverse.invert import Start
from crackprobe.inverse.problem import Iterate, Minimum
from crackprobe.inverse.result import CONFIDENCE
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.hot import HotModel, ideal_model
from crackprobe.model.ideal.joint import WELDS, Joint, Neck, joint_priors, necks_of, with_necks
from crackprobe.model.ideal.limits import settled
from crackprobe.model.ideal.moves import WeldMoves
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS
from crackprobe.sizing.estimate import Estimate
from crackprobe.sizing.ideal.fitting import IdealFit, afresh, from_start, searched

# Sheets that their tolerances would give less often than this are fitted again, with tolerances this many times wider.
_STRAINED, _LOOSER = 0.1, 8.0
# From this tolerance on, the heat alone allows for quite other sheets.
_HOT = 0.5
# The tolerance of heat that nobody may have thought of. It moves a size by no more than so many thicknesses.
_WARM, _MOST_SHIFT = 0.1, 1.5
# In trials, one weld's data in wrong units correlated with its fit above 0.98, and a seam's below 0.9.
_SAME_SHAPE = 0.95


def typical_values(model: IdealModel) -> Values:
    """Return the nominal sheets with a weld of middling size in the middle."""
    low, high = model.window
    neck = Neck.round((low + high) / 2, min(2 * model.thickness, float(model.slab.extent.min()) / 8))
    return settled(model.slab, model.nominal, [neck])


def typical_voltages(result: IdealFit) -> FloatArray:
    """Return those of a middling weld if one weld gives the data's shape, and else of the seam nearest in size.

    A seam's voltages may be a thousand times lower than one weld's, so their size alone does not show wrong units.
    """
    model, moves, u = result.model, WeldMoves(result.model), result.measurement.u
    necks = necks_of(result.minimum.values)
    joints = with_necks(model.nominal, necks), typical_values(model), *moves.evenly_spaced((2, 4, 8, moves.most))
    fitted, lone, *seams = (model.predict(values, rough=True) for values in joints)
    is_lone = len(necks) < 2 and all(neck.radii[-1] < model.slab.extent.max() / 4 for neck in necks)
    if is_lone and abs((u - u.mean()) @ fitted) >= _SAME_SHAPE * len(u) * u.std() * fitted.std():
        return lone
    return min([lone, *seams], key=lambda typical: abs(np.log((typical.std() + 1e-300) / (u.std() + 1e-300))))


def is_patched(result: IdealFit) -> bool:
    """Tell whether a fit has a tiny weld beside another, which is how it makes up for what its model lacks."""
    necks = necks_of(result.minimum.values)
    return len(necks) > 1 and min(2 * neck.radii[0] for neck in necks) < result.model.thickness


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
    is_warm = 0 < stated.heat < _HOT  # a little heat can make up for other sheets without any strain
    if (
        not (strained or is_warm or is_patched(result) or best.excess)
        or not (stated.thickness or stated.conductivity)
        or model.given
    ):
        return []
    loose = {
        "slab.conductivity": list(model.slab.conductivities),
        "tolerance.thickness": min(_LOOSER * stated.thickness, 0.5),
        "tolerance.conductivity": min(_LOOSER * stated.conductivity, 10.0),
    }
    wider, measurement = model.under(joint_priors(model.case.updated(loose))), result.measurement
    if is_warm:  # the cold model is quick, and keeps the weld that heat would hide
        cold = ideal_model(measurement.data, model.case.updated({"tolerance.heat": 0.0}))
        cold_wider, values = (
            cold.under(joint_priors(cold.case.updated(loose))),
            afresh(measurement, cold, result.level).minimum.values,
        )
        start = Start(cold_wider, cold_wider.adopted(values), level=result.level)
        first = from_start(measurement, start)
    if first:
        other = from_start(
            measurement, Start(wider, wider.adopted({**wider.nominal, **first.minimum.values}), level=result.level)
        )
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


def unseen_heat(result: IdealFit, estimate: Estimate, least: float) -> list[str]:
    """Return a note if heat that the data allow would leave a section's verdict open. A stated heat, even 0, holds."""
    model, best, case = result.model, result.minimum, result.model.case
    if model.slab.dimension == 3 or model.law or "heat" in case.tolerance.model_fields_set:
        return []
    note = (
        f"this {estimate.verdict} assumes a cold weld: heat that adds {_WARM:.0%} to the resistivity would not show, "
        "and would leave it undecided; state heat in [tolerance], which is 0 for a cold weld"
    )
    if not estimate.welds or (estimate.verdict == "fail" and any(weld.weak for weld in estimate.welds)):
        return [note]
    if min(abs(weld.size - least) for weld in estimate.welds) > _MOST_SHIFT * model.thickness:
        return []
    with unless_refused():
        hot = ideal_model(
            result.measurement.data if case.electrodes else result.measurement.given,
            case.updated({"tolerance.heat": _WARM}),
        )
        assert isinstance(hot, HotModel)
        by_heat = hot.by_reciprocity({**hot.nominal, **best.values})[1][HEAT_FIELD]
        noise = best.iterate.whiten.marginalizing(hot.priors[HEAT_FIELD].by_coordinates(by_heat.T, np.empty(0)))
        mean, covariance, _ = laplace(Minimum.at(Iterate(replace(best.problem, noise=noise), best.linearization)))
        sizes = np.diff(np.eye(len(mean))[best.unknowns.where[WELDS]], axis=0)[::2]
        reach = CONFIDENCE * result.sd_factor * np.sqrt(np.diag(sizes @ covariance @ sizes.T))
        low, high = (sizes @ mean - reach).min(), (sizes @ mean + reach).min()
        if low < least if estimate.verdict == "pass" else high >= least:
            return [note]
    return []


def _is_likelier(other: IdealFit, stated: IdealFit) -> bool:
    """Tell whether it is likelier that the case holds a mistake, and the `other` fit is right."""
    fits = ("as stated", 1.0, stated), ("a mistake", MISTAKE, other)
    ranked = compare(Hypothesis(name, prior, laplace(fit.minimum).log_evidence, fit) for name, prior, fit in fits)
    return ranked[0].outcome is other
