"""The size at each interface, from all the explanations of a real weld that stay plausible.

An explanation says whether the weld has a pore, whether the sheets that no pin touches are as stated, whether the
contact lies within the process's range, and whether anything is fused at all. One profile of the fused diameter gives
the evidence and the interval of each.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import softmax

from crackprobe.arrays import FloatArray
from crackprobe.inverse.contract import Values
from crackprobe.inverse.descent import descend
from crackprobe.inverse.evidence import laplace
from crackprobe.inverse.hypotheses import PLAUSIBLE, Hypothesis, compare
from crackprobe.inverse.prior import Normal, Prior, Priors
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.profiles import FINE, profile, shortest
from crackprobe.inverse.reduction import ReducedProblem
from crackprobe.inverse.result import CONFIDENCE
from crackprobe.model.real import blocks
from crackprobe.model.real.blocks import CONTACT, FUSED, PORE
from crackprobe.model.real.readings import RealModel
from crackprobe.model.sheets import CONDUCTIVITY
from crackprobe.sizing.real.coarse import RealFit

AS_STATED, OTHER_SHEETS = "as stated", "other sheets"
# Prior probabilities, which are assumptions. An unfused middle is rare, as a small void is among the nuisance modes.
# A contact better than the process's range is as rare. That was chosen over 2.5% on rig seeds below 7000, where it
# passed more sound welds and no more stuck ones down to 0.6 of the range's best contact.
_PORE, _STUCK, _BEYOND_THE_RANGE = 0.01, 0.1, 0.01
# The share of the nugget that a pore is first tried at.
_FIRST_PORE = 0.4
# These were tuned on the coverage and the false passes in `benchmarks/welds.py`, seeds below 2000.
# A rim that is not round has no one diameter. Its mean width lies within these shares below and above the diameter of
# the round weld that acts alike: lobes widen a rim more than they add to what it conducts.
_SHAPE = np.array([0.02, 0.035])
# A nugget of less than this many tips cannot be told from a patch of better contact.
_SPECK = 0.05
# The distribution of a size that is sure: offsets from it, and the probability below each.
_STEP = np.array([[0.0, 1e-12], [0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Explanation:
    """The likeliest `size` at one interface, and the probability `below` each of some sizes `at`.

    It comes from some `priors` and `sheets` of a `fit`, and has the interfaces at `best`.
    """

    size: float
    at: FloatArray
    below: FloatArray
    priors: Priors
    sheets: str
    fit: RealFit
    reduced: ReducedProblem
    best: Minimum


@dataclass(frozen=True, eq=False)
class Sizes:
    """The `values` that go with the likeliest sizes, and by interface the plausible `explanations`, that one first."""

    values: Values
    explanations: list[list[Hypothesis[Explanation]]]

    @property
    def likeliest(self) -> Explanation:
        return self.explanations[0][0].outcome

    def intervals(self, sheets: str | None = None) -> list[tuple[float, float]]:
        """Return each interface's interval, from all explanations or from those with some sheets."""
        chosen = ([one for one in each if sheets in (None, one.outcome.sheets)] for each in self.explanations)
        return [_interval(each) for each in chosen if each]


def reduced_to_interfaces(result: RealFit) -> ReducedProblem:
    """Return the problem in the interfaces' unknowns and the sheets' conductivities, which act linearly."""
    model, minimum = result.model, result.minimum
    linear = [CONDUCTIVITY] if model.priors[CONDUCTIVITY].is_plain else []
    return ReducedProblem(minimum, model.part(minimum.linearization.values), linear)


def pores(reduced: ReducedProblem, values: Values, priors: Priors) -> list[Hypothesis[Minimum]]:
    """Fit the interfaces under some `priors`, with a pore and without, and return what is plausible."""
    part, pore = reduced.problem.model, values[PORE]
    solid, porous = (
        replace(reduced.problem, model=part.under({**priors, PORE: blocks.pore_prior(len(pore), has_pore)}))
        for has_pore in (False, True)
    )
    plain = descend(solid, solid.model.adopted(values), negligible=FINE)
    hypotheses = [Hypothesis("no pore", 1 - _PORE, laplace(plain).log_evidence, plain)]
    if PORE not in part.given:
        start = porous.model.adopted(values if pore.any() else {**plain.values, PORE: pore + _FIRST_PORE})
        hollow = descend(porous, start, steps=12, to_beat=plain.cost + 2 * np.log(_PORE / PLAUSIBLE), negligible=FINE)
        hypotheses.append(Hypothesis("a pore", _PORE, laplace(hollow).log_evidence, hollow))
    return compare(hypotheses)


def sizes(sheets: list[Hypothesis[RealFit]], caution: float = 1.0) -> Sizes:
    """Weigh all explanations, given the hypotheses on the sheets, each with a fit that is near it.

    The evidence of each is to be added to that of its fit. A stuck weld counts as `caution` times as probable.
    """
    by_interface: list[list[Hypothesis[Explanation]]] = [[] for _ in sheets[0].outcome.minimum.values[FUSED]]
    for fit in dict.fromkeys(sheet.outcome for sheet in sheets):
        reduced, near = reduced_to_interfaces(fit), [sheet for sheet in sheets if sheet.outcome is fit]
        for pore in pores(reduced, fit.minimum.values, {CONTACT: _contact_prior(fit.model)}):
            for number, found in enumerate(by_interface):
                found += _at_interface(number, reduced, pore, near, caution)
    plausible = [compare(found) for found in by_interface]
    likeliest = [each[0].outcome for each in plausible]
    values = dict(likeliest[0].reduced.completed(likeliest[0].best))
    for name in blocks.OF_JOINT:
        values[name] = np.array([one.best.values[name][number] for number, one in enumerate(likeliest)])
    return Sizes({**values, FUSED: np.array([one.size for one in likeliest])}, plausible)


def linear(result: RealFit) -> list[tuple[float, float]]:
    """Return the 95% intervals from the curvature alone."""
    fused, reach = result.minimum.values[FUSED], CONFIDENCE * result.minimum.sd(FUSED)
    return list(zip(np.maximum(fused - reach, 0).tolist(), (fused + reach).tolist(), strict=True))


def _at_interface(
    number: int, reduced: ReducedProblem, pore: Hypothesis[Minimum], sheets: list[Hypothesis[RealFit]], caution: float
) -> Iterator[Hypothesis[Explanation]]:
    """Walk one diameter from the fit, and from a stuck weld in the best contact that the process gives."""
    first, fit, fused = pore.outcome, sheets[0].outcome, pore.outcome.values[FUSED][number]
    model, part, held = fit.model, first.problem.model, first.unknowns.direction(FUSED, number)
    if not held.any():  # the user has fixed it
        fixed = Explanation(fused, fused + _STEP[0], _STEP[1], part.priors, sheets[0].name, fit, reduced, first)
        yield Hypothesis("fixed", pore.probability, pore.log_evidence, fixed)
        return
    stuck = {name: value.copy() for name, value in first.values.items()}
    stuck[FUSED][number] = stuck[blocks.RING][number] = 0.0
    stuck[CONTACT][number] = blocks.best_contact(model.process)
    walked = profile(first, held, [part.within_priors(stuck)])
    smallest = min((valley[0] for valley in walked.valleys), key=lambda point: (point.x @ held, point.cost))
    for sheet, (share, contact) in product(sheets, _contacts(model, number)):
        conductivity = blocks.conductivity_prior(model.case, sheet.name == AS_STATED)
        priors = part.under({CONTACT: contact, CONDUCTIVITY: conductivity}).priors
        marginal = walked.marginal({name: priors[name] for name in part.priors})
        at = priors[FUSED].moved(fused, marginal.at - first.x @ held)
        size, probability = float(at[marginal.log_densities.argmax()]), share * pore.probability * sheet.probability
        nugget = Explanation(size, at, marginal.below, priors, sheet.name, fit, reduced, marginal.best)
        yield Hypothesis("a nugget", probability * (1 - _STUCK), sheet.log_evidence + marginal.log_evidence, nugget)
        if at[0] < 1e-6 * model.tip and FUSED not in model.given:
            # The density at 0 over the prior's is the evidence that nothing is fused (Savage and Dickey).
            log_evidence = sheet.log_evidence + marginal.log_densities[0] + np.log(blocks.LARGEST * model.tip)
            none = replace(nugget, size=0.0, at=_STEP[0], below=_STEP[1], best=smallest)
            yield Hypothesis("stuck", probability * _STUCK * (caution if share > 0.5 else 1), log_evidence, none)


def _contact_prior(model: RealModel) -> Normal:
    """A fit starts from a usual contact. But the case states only a range, so the sizes take all of it as likely."""
    best, worst = blocks.best_contact(model.process), blocks.contact_score(model.process.contact[1], model.process)
    usual, each = model.priors[CONTACT].table, np.ones(len(model.thickness) - 1)
    return Normal((best + worst) / 2 * each, max(worst - best, 1.0) / 2, usual.low, usual.high, step=usual.step)


def _contacts(model: RealModel, number: int) -> list[tuple[float, Prior]]:
    """Return the probability and the prior of one interface's contact, within the process's range and beyond it."""
    if CONTACT in model.given:
        return [(1.0, model.priors[CONTACT])]
    flat, usual, best = _contact_prior(model).table, model.priors[CONTACT].table, blocks.best_contact(model.process)
    here = np.arange(len(flat.mean)) == number
    within = Normal(flat.mean, flat.sd, np.where(here, best, flat.low), flat.high, step=flat.step)
    mean, sd = np.where(here, usual[:2], flat[:2])
    beyond = Normal(mean, sd, flat.low, np.where(here, best, flat.high), step=flat.step)
    return [(1 - _BEYOND_THE_RANGE, within), (_BEYOND_THE_RANGE, beyond)]


def _interval(plausible: list[Hypothesis[Explanation]]) -> tuple[float, float]:
    """Return the shortest 95% of the explanations by their weights, widened to hold each one's size and any shape."""
    weights, each = softmax([one.log_posterior for one in plausible]), [one.outcome for one in plausible]
    at, size = np.unique(np.concatenate([one.at for one in each])), each[0].size
    ends = shortest(at, weights @ [np.interp(at, one.at, one.below) for one in each])
    reach = np.array([*ends, *(one.size for one in each)]) - size
    below, above = np.hypot([reach.min(), reach.max()], _SHAPE * size).tolist()
    return size - below if size - below > _SPECK * each[0].fit.model.tip else 0.0, size + above
