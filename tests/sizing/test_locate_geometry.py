"""Fitting the numbers, conductivities and contacts of a user's own script."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe import fem
from crackprobe.errors import MachineError

GEOMETRY = ROOT / "tests" / "geometry"
TRUE = {"x": 1.3, "r": 0.7, "depth": 0.9}
RANGES = {"x": [0, 2], "r": [0.3, 0.9], "depth": [0.2, 1.2], "conductivity.plate": [0.3, 5]}


def on_mesh(script, conductivity, count, **tables):
    electrodes = [{"group": f"e{k}", "contact": 0.1} for k in range(1, count + 1)]
    mesh = {"file": GEOMETRY / script, "conductivity": conductivity}
    return cp.Case.from_dict({"mesh": mesh, "electrode": electrodes, "readings": {"protocol": "adjacent"}, **tables})


def plate(**tables):
    return on_mesh("plate.geo", {"plate": 2.0, "spot": 0.2}, 8, **{"noise": {"relative": 2e-4}, **tables})


@pytest.fixture(scope="module")
def clean():
    """The plate's readings, from a finer mesh."""
    return cp.simulate(plate(noise={}).updated({"mesh.set": {**TRUE, "size": 0.2}}), accuracy=1e-5)


def assert_second_order(model, values, name):
    """The remainder of the first-order Taylor series falls fourfold as the step is halved."""
    here, jacobian = model.linearize(values)
    left = [
        np.linalg.norm(model.predict({**values, name: values[name] + step}) - here - step * jacobian[name][:, 0])
        for step in np.array([0.02, 0.01]) * (values[name] if "." in name else 1)
    ]
    assert left[0] / left[1] == pytest.approx(4, rel=0.1), name
    assert model.rigs[0].meshings == 1


def test_each_kind_of_derivative_passes_a_taylor_test():
    unknown = {
        **RANGES,
        "reach": [0.2, 0.6],
        "conductivity.spot": [0.1, 1],
        "contact.e2": [0.01, 1],
        "contact.5": [0.01, 1],
    }
    rows = np.array([[1, 2, 2, 5], [2, 5, 2, 5], [1, 8, 3, 4], [3, 6, 4, 5]])
    model = fem.MeshModel(plate(unknown=unknown), cp.Readings(rows, np.ones(4), np.zeros(4)), fem.MPI.COMM_SELF)
    for name in unknown:
        assert_second_order(model, model.nominal, name)


def test_a_curved_surface_in_3d_follows_its_script():
    case = on_mesh("block.geo", {"block": 1.0}, 6, unknown={"x": [-0.5, 0.9], "r": [0.3, 0.7]})
    rows = cp.Readings(case.abmn, np.ones(len(case.abmn)), np.zeros(len(case.abmn)))
    model = fem.MeshModel(case, rows, fem.MPI.COMM_SELF)
    for name in case.unknown:
        assert_second_order(model, model.nominal, name)


def test_holes_that_a_boolean_numbers_in_either_order_have_their_derivatives():
    case = on_mesh("holes.geo", {"water": 1.0}, 4, unknown={"x": [-40, 0], "y": [-30, 30], "r": [8, 20]})
    model = fem.MeshModel(case, cp.Readings([[1, 2, 1, 2]], [1], [0]), fem.MPI.COMM_SELF)
    for x, y, r in np.random.default_rng(0).uniform([-12, 12, 13], [-8, 16, 15], (8, 3)):
        _, jacobian = model.linearize(model.shaped({"x": x, "y": y, "r": r}))
        assert jacobian["r"][0, 0] > 0  # a larger hole can only raise a resistance


def test_the_values_come_back_within_their_error_bars_which_design_predicts(clean):
    estimate = cp.locate(clean.with_noise(2e-4, 1), plate(unknown=RANGES))
    predicted = cp.design(plate(unknown=RANGES).updated({"mesh.set": TRUE})).unknown
    assert estimate.fit.ok
    assert estimate.fit.widening == 1
    for name, value in {**TRUE, "conductivity.plate": 2.0}.items():
        assert abs(estimate.unknown[name].value - value) < 3 * estimate.unknown[name].sd < 0.1
        assert 0.9 < estimate.unknown[name].sd / predicted[name].sd < 1.6


def test_a_centre_crack_comes_back_from_johnsons_formula():
    a, y = 0.37, np.array([0.5, 0.2])
    u = 2 / np.pi * np.arccosh(np.cosh(np.pi * y / 2) / np.cos(np.pi * a / 2))
    electrodes = [{"group": name, "contact": 0.0} for name in ("end", "ligament", "far", "near")]
    mesh = {"file": GEOMETRY / "strip.geo", "conductivity": {"strip": 1.0}}
    unknown = {"a": [0.1, 0.9], "conductivity.strip": [0.2, 3]}
    case = cp.Case.from_dict({"mesh": mesh, "electrode": electrodes, "unknown": unknown, "noise": {"relative": 1e-4}})
    estimate = cp.locate(cp.Readings([[1, 2, 3, 2], [1, 2, 4, 2]], [1, 1], u), case)
    assert estimate.unknown["a"].value == pytest.approx(a, rel=0.005)
    edges = estimate.body.outline
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == pytest.approx(2 * np.ptp(edges, (0, 1)).sum())


def test_a_baseline_cancels_a_flaw_of_the_rig_and_what_is_left_widens_the_error_bars(tmp_path):
    rig = plate(noise={}).updated({"mesh.set": {**TRUE, "reach": 0.5}})
    cp.simulate(rig.updated({"mesh.conductivity.spot": 2.0})).with_noise(1e-5, 1).write(tmp_path / "empty.csv")
    data, unknown = cp.simulate(rig).with_noise(1e-5, 2), {"x": [0, 2], "r": [0.3, 0.9]}
    case = plate(unknown=unknown, noise={"relative": 1e-5})
    assert not cp.locate(data, case).fit.ok
    estimate = cp.locate(data, case.updated({"baseline": {"file": tmp_path / "empty.csv", "set": {"filled": 0}}}))
    assert estimate.fit.ok
    assert f"widened {estimate.fit.widening:.3g} times" in estimate.fit.notes[-1]
    for name in unknown:
        assert abs(estimate.unknown[name].value - TRUE[name]) < 3 * estimate.unknown[name].sd < 0.1


def test_traces_give_a_weld(tmp_path):
    script = (ROOT / "meshes" / "slab.geo").read_text().replace("{-2.25, -0.4, 0.25, 2.1}", "{-2.25, tip}")
    (tmp_path / "slab.geo").write_text("DefineConstant[tip = -1.1];\n" + script)
    changes = {"mesh.file": tmp_path / "slab.geo", "mesh.set": {"finest": 4e-3, "coarsest": 0.3}}
    case = cp.Case.load(ROOT / "meshes" / "slab.toml").updated(changes)
    data = cp.simulate(case.updated({"mesh.set.finest": 1e-3})).with_noise(1e-3, 0)
    estimate = cp.locate(data, case.updated({"unknown": {"tip": [-1.5, -0.9], "conductivity.top": [0.5, 3]}}))
    assert estimate.fit.ok
    for name, value in {"tip": -1.1, "conductivity.top": 1.0}.items():
        assert abs(estimate.unknown[name].value - value) < 3 * estimate.unknown[name].sd < 0.05


def test_the_fit_starts_elsewhere_if_the_script_fails_in_the_middle_of_a_range(clean):
    estimate = cp.locate(clean.with_noise(2e-4, 1), plate(unknown={"r": [0.2, 3.0]}).updated({"mesh.set": TRUE}))
    assert estimate.fit.ok
    assert estimate.unknown["r"].value == pytest.approx(TRUE["r"], abs=0.02)


def test_a_full_disk_is_not_taken_for_values_that_cannot_be_meshed(clean, monkeypatch):
    def place(*arguments):
        raise MachineError("the disk is full")

    model = fem.MeshModel(plate(unknown=RANGES), clean, fem.MPI.COMM_SELF)
    monkeypatch.setattr(model.rigs[0], "place", place)
    with pytest.raises(MachineError):
        model.constrain(model.nominal, model.nominal)


def test_a_reversed_pair_of_leads_does_not_pass_for_noise(clean):
    signs = np.where((clean.abmn[:, 2:] == [3, 4]).all(axis=1), -1, 1)
    case = plate(unknown={"r": [0.3, 0.9]}, noise={}).updated({"mesh.set": TRUE})
    estimate = cp.locate(replace(clean, u=signs * clean.u).with_noise(2e-4, 1), case)
    assert "unexplained" in " ".join(estimate.fit.problems)


@pytest.mark.parametrize(
    ("unknown", "message"),
    [
        ({"radius": [0.3, 0.9]}, "unknown names 'radius', which is no DefineConstant number; it has x, r"),
        ({"idle": [0, 2], "x": [0, 2]}, "unknown.idle changes nothing"),
        ({"r": [1.6, 2.0]}, "with r = 1.8: .*plate.geo"),
        ({"filled": [-1, 1]}, "unknown.filled changes nothing"),
        ({"conductivity.steel": [1, 2]}, "mesh.conductivity has no such region"),
        ({"contact.e9": [1, 2]}, "no electrode has that group or number"),
        ({"x": [2, 0]}, "must run from low to high"),
        ({"x": 1}, "needs the range that it lies in"),
    ],
)
def test_an_unknown_that_cannot_be_fitted_is_refused_with_its_cause(clean, unknown, message):
    with pytest.raises(cp.InputError, match=message):
        cp.locate(clean, plate(unknown=unknown))


def test_values_for_which_a_group_vanishes_are_refused(clean):
    with pytest.raises(cp.InputError, match=r"with filled = 0, x = 1: .*no physical surface is named 'spot'"):
        cp.locate(clean, plate(unknown={"x": [0, 2]}).updated({"mesh.set.filled": 0}))


def test_a_baseline_with_other_readings_is_refused(clean, tmp_path):
    clean.take(np.arange(1, len(clean.u))).write(tmp_path / "empty.csv")
    with pytest.raises(cp.InputError, match="the baseline has other readings: it lacks 1,2,3,4"):
        cp.locate(clean, plate(unknown=RANGES, baseline={"file": tmp_path / "empty.csv"}))


def test_one_and_two_ranks_agree_and_a_picture_is_drawn(clean, command, tmp_path):
    clean.with_noise(2e-4, 1).write(tmp_path / "data.csv")
    electrodes = ", ".join(f'{{ group = "e{k}", contact = 0.1 }}' for k in range(1, 9))
    (tmp_path / "case.toml").write_text(
        f"electrode = [{electrodes}]\n[mesh]\nfile = '{GEOMETRY / 'plate.geo'}'\n"
        "conductivity = { plate = 1, spot = 0.2 }\n"
        "[unknown]\nx = [0, 2]\nr = [0.3, 0.9]\ndepth = [0.2, 1.2]\nconductivity.plate = [0.3, 5]\n"
    )
    one, two = (
        json.loads(command("locate", "case.toml", "data.csv", "--json", "--picture", "fit.png", ranks=ranks).stdout)
        for ranks in (1, 2)
    )
    assert one["fit"]["ok"]
    assert one["fit"]["residual"] < 2e-3
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    for name, fitted in one["unknown"].items():
        assert two["unknown"][name]["value"] == pytest.approx(fitted["value"], abs=0.02 * fitted["sd"])
