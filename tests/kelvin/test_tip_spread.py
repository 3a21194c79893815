"""The spread of the enclosure method's tips, and the pictures of its profiles."""

import csv
import json
import pickle

import numpy as np
import pytest
from conftest import reference, slab_case

import crackprobe as cp
from crackprobe.kelvin import operator, probing
from crackprobe.kelvin.peaks import stand_out
from crackprobe.view.section import probing_discs

STAGE, DENSE = reference("paper-3"), reference("seam-dense")


def summit(profile, tip):
    near = np.abs(profile.x - profile.maxima[np.abs(profile.maxima - tip).argmin()]) < 0.06
    a, b, _ = np.polyfit(profile.x[near], profile.phi[near], 2)
    return -b / (2 * a)


def test_the_spread_is_the_scatter_over_draws_of_a_small_noise():
    case = STAGE.case.updated({"noise.relative": 5e-5})
    first, *others = (cp.probe(STAGE.clean.with_noise(5e-5, seed), case) for seed in range(100))
    assert len(first.tips) == 2
    scatter = [np.std([summit(other, tip) for other in others]) for tip in first.tips]
    assert first.tips_sd == pytest.approx(scatter, rel=0.3)


def test_the_spread_follows_the_stated_noise_unless_the_samples_refute_it():
    def spread(noise):
        return cp.probe(STAGE.noisy(), STAGE.case.updated({"noise.relative": noise})).tips_sd

    assert spread(3e-4) == pytest.approx(1.5 * spread(2e-4))
    assert spread(0.0) == pytest.approx(spread(2e-4), rel=0.15)
    assert spread(1e-6) == pytest.approx(spread(0.0))


def test_noise_that_lifts_the_whole_curve_hides_no_peak():
    curve, peak, noise = np.array([0.0, 1.0, 0.0]), np.array([1]), np.random.default_rng(0).standard_normal((50, 3))
    assert stand_out(curve, noise[:, [0, 0, 0]], peak).all()
    assert not stand_out(curve, noise, peak).any()


def test_sheets_that_never_joined_have_maxima_but_no_tip():
    case = slab_case().updated({"drive": {"sine": 4, "face": "top"}})
    profile = cp.probe(cp.simulate(case), case)
    assert len(profile.ripples) > 0
    assert len(profile.tips) == 0


def test_an_operator_too_large_to_keep_gives_the_same_spread(monkeypatch):
    kept = cp.probe(STAGE.noisy(), STAGE.case).tips_sd
    monkeypatch.setattr(operator, "_KEPT_BYTES", 0)
    for name in ("_set_up", "_unit_noise"):
        monkeypatch.setattr(probing, name, getattr(probing, name).__wrapped__)
    assert cp.probe(STAGE.noisy(), STAGE.case).tips_sd == pytest.approx(kept, rel=1e-6)


def test_a_profile_can_be_sent_to_another_process():
    profile = cp.probe(STAGE.noisy(), STAGE.case)
    assert pickle.loads(pickle.dumps(profile)).tips_sd == pytest.approx(profile.tips_sd)


def test_the_discs_at_the_tips_and_over_the_welds_pass_within_a_thickness_of_a_true_tip():
    last = reference("paper-6")
    x, top, radius = probing_discs(cp.probe(last.clean, last.case)).T
    assert len(x) >= 4 + 2 * 3
    distance = np.hypot(x - np.array([[-2.25], [-0.4], [0.25], [2.1]]), top - radius).min(axis=0)
    assert distance == pytest.approx(radius, abs=0.18)


@pytest.mark.parametrize("specimen", [STAGE, DENSE], ids=["traces", "readings"])
def test_the_command_gives_the_spread_and_writes_the_scene(specimen, in_process, tmp_path):
    files = specimen.folder / "case.toml", specimen.folder / "clean.csv"
    printed = in_process("probe", *files, "--scene", "scene.png").stdout
    found = json.loads(in_process("probe", *files, "--json").stdout)
    assert f"their sd from the noise: {found['tips_sd'][0]:.2g}, " in printed
    assert ("not covered: -20 to -14.2, 14.2 to 20" in printed) == (specimen is DENSE)
    assert (tmp_path / "scene.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_probes_readings(tmp_path):
    case = DENSE.true.updated({"readings": {"abmn": DENSE.clean.abmn.tolist()}, "noise.relative": 2e-4})
    study = cp.study(
        {"case": case.model_dump(exclude_unset=True, by_alias=True), "methods": ["kelvin"], "accuracy": 1e-4}, tmp_path
    )
    (row,) = csv.DictReader(study.results.read_text().splitlines())
    assert (row["status"], row["welds_found"]) == ("ok", "2")
    assert float(row["size"]) == pytest.approx(4.9, abs=0.8)
