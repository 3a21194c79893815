"""The figures against peel tests, and the allowance that they lead to."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import real

import crackprobe as cp
from crackprobe.inspection.peel import agreement
from crackprobe.inspection.rows import Result


def welds(sizes, peeled, **more):
    """Return results whose intervals reach 0.2 to either side, against a limit of 4."""
    shared = {"least": 4.0, "hollow": 0.0, "unit": "mm", "case": "c.toml", **more}
    verdicts = ["pass" if size >= 4.2 else "fail" if size < 3.8 else "undecided" for size in sizes]
    return [
        Result(
            number=k, weld="", verdict=verdict, size=size, size_low=size - 0.2, size_high=size + 0.2, peeled=p, **shared
        )
        for k, (verdict, size, p) in enumerate(zip(verdicts, sizes, peeled, strict=True), 1)
    ]


def test_the_figures_of_four_welds_by_hand():
    peel = agreement(
        [*welds([5.0, 4.4, 3.6, 3.0, 9.0], [4.9, 3.9, 4.1, 2.9, None]), Result(number=6, weld="", peeled=1)]
    )
    assert (peel.count, peel.covered, peel.false_passes, peel.false_fails) == (4, 2, [2], [3])
    assert (peel.bias, peel.scatter) == pytest.approx((0.05, 0.17**0.5))
    assert agreement(welds([5.0], [None])) is None


def test_welds_in_other_units_are_converted():
    (small,) = welds([5000.0], [4900.0], unit="um", least=4000.0)
    peel = agreement([*welds([5.0, 6.0], [4.9, 5.9]), replace(small, case="um.toml")])
    assert (peel.unit, peel.bias, peel.scatter) == ("mm", pytest.approx(0.1), pytest.approx(0, abs=1e-12))


@pytest.mark.parametrize(("ring", "stated"), [(0.6, 0.0), (0.6, 0.3), (0.0, 0.5), (0.0, 0.0)])
def test_the_proposal_is_the_ring_whatever_was_stated(ring, stated):
    random = np.random.default_rng(1)
    truth = random.uniform(3, 5, 60)
    peel = agreement(welds(truth + ring - stated + random.normal(0, 0.05, 60), truth, allowance=stated))
    (proposal,) = peel.proposals
    assert proposal.allowance == pytest.approx(ring, abs=0.03 if ring != stated else 0)
    assert (bool(peel.false_passes), proposal.false_passes) == (ring > stated, 0)


def test_a_weld_without_a_button_sets_no_allowance_but_remains_a_false_pass():
    (proposal,) = agreement(welds([5.0, 5.2, 5.4, 5.5], [4.6, 4.79, 5.01, 0.0])).proposals
    assert (proposal.count, proposal.allowance, proposal.false_passes) == (3, 0.4, 1)
    assert agreement(welds([5.0, 5.1, 5.2], [0.0, 0.0, 0.0])).proposals == []


def test_locate_takes_the_allowance_off_before_the_verdict():
    (plain,) = cp.locate(*real("sound"), factor=4).welds
    estimate = cp.locate(*real("sound", {"process.allowance": 1.5}), factor=4)
    (weld,) = estimate.welds
    assert (weld.size, *weld.interval) == pytest.approx(np.array([plain.size, *plain.interval]) - 1.5)
    assert (plain.verdict, weld.verdict) == ("pass", "fail")
    assert any("allowance of 1.5 mm" in note for note in estimate.fit.notes)


def test_an_allowance_that_reaches_the_pore_leaves_nothing_fused():
    (weld,) = cp.locate(*real("pore", {"process.allowance": 4.5}), factor=4).welds
    assert (weld.size, weld.size_low, weld.verdict, weld.weld.pore) == (0, 0, "fail", 0)
    with pytest.raises(cp.InputError, match="would leave no weld"):
        real("pore", {"process.allowance": 300})
