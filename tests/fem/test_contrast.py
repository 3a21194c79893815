"""Metal in a poor conductor."""

import numpy as np
import pytest

import crackprobe as cp

BAR = """
DefineConstant[w = 1];
SetFactory("OpenCASCADE");
Rectangle(1) = {-1.5, -0.5, 0, 1.5 - w / 2, 1};
Rectangle(2) = {-w / 2, -0.5, 0, w, 1};
Rectangle(3) = {w / 2, -0.5, 0, 1.5 - w / 2, 1};
Coherence;
Physical Surface("a") = {1};
Physical Surface("b") = {2};
Physical Surface("c") = {3};
Physical Curve("left") = Curve In BoundingBox{-1.6, -1, -1, -1.4, 1, 1};
Physical Curve("right") = Curve In BoundingBox{1.4, -1, -1, 1.6, 1, 1};
Physical Point("p") = Point In BoundingBox{-w / 2 - 0.01, 0, -1, -w / 2 + 0.01, 1, 1};
Physical Point("q") = Point In BoundingBox{w / 2 - 0.01, 0, -1, w / 2 + 0.01, 1, 1};
Mesh.MeshSizeMax = 0.3;
"""


@pytest.fixture
def bar(tmp_path):
    (tmp_path / "bar.geo").write_text(BAR)

    def case(sigmas, abmn=((1, 2, 1, 2),), **tables):
        mesh = {"file": tmp_path / "bar.geo", "conductivity": dict(zip("abc", sigmas, strict=True))}
        pads, pins = [{"group": g, "contact": 0} for g in ("left", "right")], [{"group": g, "size": 0} for g in "pq"]
        return cp.Case.from_dict({"mesh": mesh, "electrode": pads + pins, "readings": {"abmn": abmn}, **tables})

    return case


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("sigmas", [(1, 1e14, 1), (1e14, 1, 1e14), (1e14, 1e7, 1), (1e-6, 1e8, 1e2)])
def test_resistances_in_series_add_at_any_contrast(bar, sigmas, solver):
    assert cp.simulate(bar(sigmas), solver=solver).u[0] == pytest.approx(np.sum(1 / np.array(sigmas)), rel=1e-6)


def test_the_voltage_along_the_metal_is_right_too(bar):
    assert cp.simulate(bar((1, 1e14, 1), [[1, 2, 3, 4]])).u[0] * 1e14 == pytest.approx(1, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_voltage_that_rounding_spoils_is_named(bar):
    with pytest.warns(cp.InputWarning, match="rounding spoils this voltage"):
        cp.simulate(bar((1e14, 1, 1e14), [[1, 2, 1, 3], [1, 2, 4, 2]]))


@pytest.mark.filterwarnings("ignore:the drive meets")
def test_a_drive_crosses_the_metal(bar):
    case = cp.Case.from_dict({"mesh": bar((1, 1e14, 1)).mesh.model_dump(exclude_unset=True)})
    slab = cp.simulate(case, drive=lambda x, y: np.sin(np.pi * x / 1.5))
    mild = cp.simulate(case.updated({"mesh.conductivity.b": 1e4}), drive=lambda x, y: np.sin(np.pi * x / 1.5))
    assert slab.u == pytest.approx(mild.u, abs=1e-3 * np.ptp(mild.u))


def test_the_width_of_the_metal_is_fitted_with_its_true_error(bar):
    case = bar((1, 1e14, 1), unknown={"w": [0.5, 2]}, noise={"absolute": 1e-3})
    width = cp.locate(cp.Readings([[1, 2, 1, 2]], [1], [2.1]), case).unknown["w"]
    assert (width.value, width.sd) == pytest.approx((0.9, 1e-3), rel=1e-2)
