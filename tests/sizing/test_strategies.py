"""What one strategy can do for a user, all three do."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from conftest import ROOT, real, reference

import crackprobe as cp


@dataclass
class Rig:
    clean: cp.Readings
    case: cp.Case
    truth: float

    def noisy(self, clean=None):
        return (clean or self.clean).with_case_noise(self.case.noise, 1)

    def assert_sized(self, estimate):
        assert estimate.fit.ok, estimate.fit.problems
        if self.case.unknown:
            value, sd = estimate.unknown["r"].value, estimate.unknown["r"].sd
        else:
            value, sd = estimate.welds[0].size, estimate.welds[0].size_sd
        assert abs(value - self.truth) < 3 * sd < 0.15 * self.truth


@pytest.fixture(scope="module", params=["ideal", "real", "geometry"])
def rig(request):
    if request.param == "ideal":
        seam = reference("seam-two-sided")
        return Rig(seam.clean, seam.case, seam.welds[0]["size"])
    if request.param == "real":
        return Rig(reference("real-sound").clean, real("sound")[1], 5.1)
    mesh = {"file": ROOT / "tests" / "geometry" / "plate.geo", "conductivity": {"plate": 2.0, "spot": 0.2}}
    electrodes = [{"group": f"e{k}", "contact": 0.1} for k in range(1, 9)]
    true = cp.Case.from_dict({"mesh": mesh, "electrode": electrodes, "readings": {"protocol": "adjacent"}})
    clean = cp.simulate(true.updated({"mesh.set": {"r": 0.7, "size": 0.2}}), accuracy=1e-5)
    return Rig(clean, true.updated({"unknown": {"r": [0.3, 0.9]}, "noise.relative": 2e-4}), 0.7)


def test_swapped_leads_are_named(rig):
    data = rig.noisy()
    swapped = replace(data, abmn=np.where(data.abmn == 3, 4, np.where(data.abmn == 4, 3, data.abmn)))
    problems = cp.locate(swapped, rig.case).fit.problems
    assert problems[0] == "the data would fit if the leads of electrodes 3 and 4 are swapped"


def test_a_dead_lead_is_left_out_on_request(rig):
    data = rig.noisy()
    dead = (data.abmn == 6).any(axis=1)
    estimate = cp.locate(replace(data, u=data.u * ~dead), rig.case, drop_outliers=True)
    rig.assert_sized(estimate)
    assert [left.row - 1 for left in estimate.left_out] == np.flatnonzero(dead).tolist()
    assert estimate.fit.notes[0].endswith("as the lead of electrode 6 is dead or loose")


@pytest.mark.parametrize("height", [0.03, 3.0])
def test_a_spike_is_left_out_on_request(rig, height):
    data = rig.noisy()
    data.u[11] += height * np.abs(data.u).max()
    estimate = cp.locate(data, rig.case, drop_outliers=True)
    rig.assert_sized(estimate)
    assert [left.row for left in estimate.left_out] == [12]


def test_the_noise_is_estimated_and_a_reversed_current_removes_thermal_voltages(rig):
    clean, sd = rig.clean, rig.case.noise.sd(np.abs(rig.clean.u).max())
    signs = np.repeat([1, -1, -1, 1], len(clean.u))
    rows = clean.take(np.tile(np.arange(len(clean.u)), 4))
    data = rig.noisy(replace(rows, i=signs * rows.i, u=signs * rows.u, lines=None))
    thermal = np.tile(np.random.default_rng(0).normal(0, 50 * sd, len(clean.u)), 4)
    estimate = cp.locate(replace(data, u=data.u + thermal), rig.case.updated({"noise": None}))
    rig.assert_sized(estimate)
    assert estimate.fit.noise_estimated
    assert estimate.fit.noise == pytest.approx(sd, rel=0.3)


@pytest.mark.parametrize(("factor", "hint"), [(-1, "the wrong sign"), (1000, "1000 times too large")])
def test_voltages_of_the_wrong_sign_or_unit_get_a_hint(rig, factor, hint):
    data = rig.noisy()
    assert hint in cp.locate(replace(data, u=factor * data.u), rig.case).fit.problems[0]
