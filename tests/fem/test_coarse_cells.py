"""Cells that are too coarse for the field, or for a user's law."""

import re

import numpy as np
import pytest

import crackprobe as cp

pytestmark = pytest.mark.filterwarnings("error::crackprobe.errors.InputWarning")

PLATE = """
DefineConstant[h = 3];
Point(1) = {0, 0, 0, 3}; Point(2) = {10, 0, 0, 0.2}; Point(3) = {10, 5, 0, 0.2};
Point(4) = {2.2, 5, 0, h}; Point(5) = {2, 5, 0, h}; Point(6) = {0, 5, 0, 3};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
  Physical Point(Sprintf("p%g", k)) = {k};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Surface("steel") = {1};
"""
READINGS = {"abmn": [[2, 3, 1, 6], [2, 5, 3, 4], [1, 3, 2, 6], [1, 2, 3, 6]]}


@pytest.fixture
def plate(tmp_path):
    (tmp_path / "plate.geo").write_text(PLATE)

    def case(h, **tables):
        mesh = {"file": tmp_path / "plate.geo", "conductivity": {"steel": 1}, "set": {"h": h}}
        pins = [{"group": f"p{k}", "size": 0} for k in range(1, 7)]
        return cp.Case.from_dict({"mesh": mesh, "electrode": pins, "readings": READINGS, **tables})

    return case


def place_in(message):
    return [float(x) for x in re.search(r"near \((.*?)\)", message)[1].split(",")]


def test_a_mesh_that_is_coarse_at_two_close_pins_is_named_with_the_place(plate):
    with pytest.warns(cp.InputWarning, match="the mesh is too coarse.*row 2") as caught:
        cp.simulate(plate(3), accuracy=1e-3)
    assert place_in(str(caught[0].message)) == pytest.approx([2.1, 5], abs=1.5)


def test_the_noise_sets_the_error_that_matters(plate):
    cp.simulate(plate(0.3))
    with pytest.warns(cp.InputWarning, match="too coarse"):
        cp.simulate(plate(0.3, noise={"relative": 1e-6}))


def test_a_misfit_names_a_coarse_mesh_first(plate):
    data = cp.simulate(plate(0.02))
    data = cp.Readings(data.abmn, data.i, data.u * [1, 1, 1.002, 1])
    fit = cp.locate(data, plate(3, noise={"relative": 1e-5}, unknown={"conductivity.steel": [0.5, 2]})).fit
    assert not fit.ok
    assert "the mesh is too coarse" in fit.problems[0]


def strip():
    """1 A runs along the top sheet, between pins that are 4 apart."""
    pads = [{"face": "top", "center": x, "size": 0.2, "contact": 1e-3} for x in (-3.8, 3.8)]
    pins = [{"face": "top", "center": x, "size": 0} for x in (-2, 2)]
    tables = {"slab": {"length": 8, "thickness": 0.2}, "weld": [{"span": [-3.9, -3.5]}], "electrode": pads + pins}
    return cp.Case.from_dict({**tables, "readings": {"abmn": [[1, 2, 3, 4]]}})


def test_a_slab_is_refined_to_a_narrow_hot_band():
    data = cp.simulate(strip(), conductivity=lambda x, y: 1 / (1 + 4 * np.exp(-((x / 0.08) ** 2))), accuracy=1e-5)
    assert data.u[0] == pytest.approx((4 + 0.32 * np.pi**0.5) / 0.2, rel=1e-5)


def test_a_jump_that_no_cells_follow_is_named_with_its_place():
    with pytest.warns(cp.InputWarning, match="changes too fast for the cells") as caught:
        cp.simulate(strip(), conductivity=lambda x, y: np.where(abs(x - 0.7) < 0.02, 0.01, 1), accuracy=1e-3)
    assert place_in(str(caught[0].message))[0] == pytest.approx(0.7, abs=0.05)
