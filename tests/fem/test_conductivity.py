"""Conductivities that depend on the direction."""

import numpy as np
import pytest

import crackprobe as cp

BAR = """
DefineConstant[turn = 0];
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 1};
Rotate {{0, 0, 1}, {0, 0, 0}, turn} { Surface{1}; }
Physical Surface("steel") = {1};
Physical Curve("right") = {2};
Physical Curve("left") = {4};
MeshSize{ PointsOf{ Surface{1}; } } = 0.5;
"""


@pytest.fixture
def bar(tmp_path):
    (tmp_path / "bar.geo").write_text(BAR)

    def case(conductivity, turn=0.0, **tables):
        mesh = {"file": tmp_path / "bar.geo", "conductivity": {"steel": conductivity}, "set": {"turn": turn}}
        electrodes = [{"group": name, "contact": 0.0} for name in ("left", "right")]
        return cp.Case.from_dict(
            {"mesh": mesh, "electrode": electrodes, "readings": {"abmn": [[1, 2, 1, 2]]}, **tables}
        )

    return case


def test_a_bar_has_the_resistance_of_the_conductivity_along_it(bar):
    assert cp.simulate(bar([5.0, 0.1])).u[0] == pytest.approx(3 / 5, rel=1e-6)


def test_a_full_tensor_turns_with_the_bar(bar):
    turn = np.array([[np.cos(0.6), -np.sin(0.6)], [np.sin(0.6), np.cos(0.6)]])
    assert cp.simulate(bar(turn @ np.diag([5.0, 0.1]) @ turn.T, 0.6)).u[0] == pytest.approx(3 / 5, rel=1e-6)


def test_an_unknown_conductivity_scales_the_tensor(bar):
    case = bar([4.0, 1.0], unknown={"conductivity.steel": [0.5, 8]}, noise={"relative": 1e-4})
    estimate = cp.locate(cp.Readings([[1, 2, 1, 2]], [1], [3 / 6]), case)
    assert estimate.unknown["conductivity.steel"].value == pytest.approx(np.sqrt(6 * 1.5), rel=1e-3)


@pytest.mark.parametrize(
    ("conductivity", "message"),
    [
        ([[1, 2], [2, 1]], "mesh.conductivity.steel: the tensor is not positive definite"),
        ([[2, 1], [0, 2]], "not symmetric"),
        ([1, -1], "steel: must be greater than 0"),
        ([1, 2, 3, 4], "its diagonal of 2 or 3 numbers"),
        ([[1, 0], 1], "its diagonal of 2 or 3 numbers"),
        ([1, 2, 3], "the mesh is in 2D, but the conductivity of 'steel' has 3 axes"),
    ],
)
def test_what_is_no_conductivity_is_refused(bar, conductivity, message):
    with pytest.raises(cp.InputError, match=message):
        cp.simulate(bar(conductivity))
