"""`design` for a case with [process]."""

import json
from importlib import resources
from itertools import product

import numpy as np
import pytest
from conftest import reference

import crackprobe as cp
from crackprobe.case.rewriting import with_numbers
from crackprobe.sizing.real.bounds import bound, uncertainty
from crackprobe.sizing.real.radii import closest, with_radii
from crackprobe.sizing.specimens import typical_welds

TOP_ONLY = resources.files("crackprobe.demo") / "spot.toml"
# Few pins make a design quick. They all stand outside the dent, which is a poor place.
SMALL = """units = "mm"
slab = { dimension = 3, thickness = 1.0, opening = 0.1, conductivity = 7e6 }
process = { tip = 5.0 }
noise = { absolute = 4e-8 }
readings = { current = 2.0, protocol = "adjacent" }
[[array]]  # radius = 7 would not fit the flange
face = "top"
count = 5
radius = 6.0
size = 0
[[array]]
face = "top"
count = 5
radius = 4.0  # the inner ring
angle = 36.0
size = 0
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return cp.Case.load(tmp_path / "small.toml")


def with_truth(name):
    known = reference(name)
    return known.case.updated(
        {"weld": known.true.welds, "readings": {"current": 2.0, "abmn": known.clean.abmn.tolist()}}
    ), known


@pytest.mark.parametrize("name", ["real-sound", "real-three-sheets"])
def test_the_foretold_interval_is_about_that_of_a_fit_to_independent_data(name, monkeypatch):
    case, known = with_truth(name)
    cautious = cp.design(case).planned
    monkeypatch.setattr("crackprobe.sizing.real.bounds._CAUTION", 1.0)  # it rules out a stuck weld as a fit does
    planned, fitted = cp.design(case).planned, cp.locate(known.clean.with_case_noise(case.noise), known.case).welds
    assert [weld.size_sd for weld in planned] == pytest.approx(bound(case, known.clean))
    for foretold, found, true in zip(planned, fitted, known.true.welds, strict=True):
        assert foretold.size_low < foretold.size == true.size < foretold.size_high
        assert np.ptp(foretold.interval) == pytest.approx(np.ptp(found.interval), rel=0.5)
    assert all(wide.size_low <= plain.size_low + 0.01 for wide, plain in zip(cautious, planned, strict=True))


def test_noise_and_a_good_ring_raise_the_bound_and_the_other_face_lowers_it():
    case = cp.Case.load(TOP_ONLY).updated({"weld.1.diameter": 3.3})

    def sd(changes):
        return cp.design(case.updated(changes)).planned[0].size_sd

    good = {"weld.1.ring.contact": 1e-10}
    assert sd({}) < sd({"noise.absolute": 4e-7})
    assert 2 * sd({}) < sd(good)
    assert sd({**good, "array.3.face": "bottom"}) < sd(good)


def test_a_design_is_the_same_in_any_unit(small):
    lengths = {"slab.thickness": 1.0, "slab.opening": 0.1, "process.tip": 5.0, "array.1.radius": 6, "array.2.radius": 4}
    in_metres = small.updated({"units": "m", **{key: value / 1000 for key, value in lengths.items()}})
    (weld,), (other,) = cp.design(small).planned, cp.design(in_metres).planned
    assert weld.size == 5.0
    assert 1000 * other.size_sd == pytest.approx(weld.size_sd, rel=0.01)


@pytest.mark.parametrize("noise", [{"absolute": 4e-8}, {"relative": 1e-3}])
def test_picked_readings_beat_as_many_adjacent_ones(small, noise):
    design = cp.design(small.updated({"noise": noise, "array.2.radius": 2.0}), 20)
    assert design.abmn.shape == (20, 4)
    assert design.picked[0].size_sd < 0.9 * design.adjacent[0].size_sd


@pytest.mark.slow
def test_better_radii_go_into_the_cases_own_text(small, command, tmp_path):
    document = json.loads(command("design", "small.toml", "--improve", "new.toml", "--spacing", 2, "--json").stdout)
    better = cp.Case.load(tmp_path / "new.toml")
    assert [ring.radius for ring in better.array] == document["radii"]
    assert max(document["radii"]) <= 6
    assert closest(better) >= 2
    assert document["improved"][0]["size_sd"] < document["planned"][0]["size_sd"]
    specimen = small.updated({"weld": typical_welds(small, np.zeros(2), 5.0)})
    layout = cp.Readings(small.abmn, np.full(len(small.abmn), 2.0), np.zeros(len(small.abmn)))
    scanned = [uncertainty(with_radii(specimen, radii), layout) for radii in product((6, 5, 4), (3.4, 2.8, 2.0))]
    assert uncertainty(with_radii(specimen, document["radii"]), layout) < min(scanned)
    assert all(part in (tmp_path / "new.toml").read_text() for part in ("# radius = 7 would", "# the inner ring"))

    compared = json.loads(command("design", "small.toml", "new.toml", "--json").stdout)["cases"]
    assert [entry["planned"] for entry in compared] == [document["planned"], document["improved"]]
    assert "95% interval" in command("design", "small.toml", "new.toml").stdout


def test_radii_are_rewritten_in_inline_tables_too(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text('array = [{ Radius=6, count = 4 }, { "radius" = 2.5e0 }]  # radius = 1\n', encoding="utf-16")
    assert (
        with_numbers(path, "radius", [5.0, 2.0])
        == 'array = [{ Radius=5.0, count = 4 }, { "radius" = 2.0 }]  # radius = 1\n'
    )
    with pytest.raises(cp.InputError, match="by hand"):
        with_numbers(path, "radius", [5.0])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"noise": None}, {}, "noise level"),
        ({"weld": [{"center": [30, 0], "diameter": 5}]}, {}, "under the probe"),
        ({"process.tip": 2.0}, {}, "check the tip"),
        ({"readings": None}, {"improve": True}, r"\[readings\]"),
        ({}, {"improve": True, "spacing": 10}, "spacing 10"),
        ({}, {"spacing": 1}, "spacing"),
    ],
)
def test_refusals(small, changes, options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.design(small.updated(changes), **options)


def test_simulate_asks_for_the_outline_that_locate_does_without(small):
    with pytest.raises(cp.InputError, match="add length and width, or an outline"):
        cp.simulate(small)
