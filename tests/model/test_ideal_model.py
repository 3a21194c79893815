"""The semi-analytic model against the finite elements and against its own finite differences."""

import numpy as np
import pytest
from conftest import reference, slab_case
from hypothesis import given, settings
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.sizing.ideal.bounds import bounds, exact_fit


def model_error(data, case):
    model, exact = exact_fit(data, case)
    u = data.u[model.rows]
    return np.abs(exact.iterate.whiten(u - exact.linearization.prediction) * exact.problem.sd).max() / np.abs(u).max()


@pytest.mark.parametrize(
    ("name", "limit"),
    [("paper-6", 5e-6), ("paper-off-nominal", 5e-6), ("seam-two-sided", 5e-6), ("nugget-top-only", 5e-4)],
)
def test_it_matches_ngsolve(name, limit):
    case = reference(name)
    assert model_error(case.clean, case.true) < limit


@settings(max_examples=12)
@given(
    st.lists(st.floats(0.03, 1), min_size=3, max_size=9),
    st.sampled_from([0.0, 0.003, 0.04, 0.3]),
    st.floats(0.1, 0.5),
    st.floats(0.2, 5),
    st.sampled_from([{"sine": 1}, {"sine": 5}, {"sine": 4, "face": "top"}]),
)
def test_it_matches_dolfinx_on_any_section(pieces, opening, bottom, contrast, drive):
    tips = (8 * np.cumsum(pieces) / sum(pieces) - 4)[: (len(pieces) - 1) // 2 * 2].reshape(-1, 2)
    case = slab_case(tips.tolist(), drive, opening=opening, thickness=[0.2, bottom], conductivity=[1.0, contrast])
    assert model_error(cp.simulate(case), case) < 2e-5


@pytest.mark.parametrize(("contact", "limit"), [(1e-8, 1e-5), (1e-11, 1e-4), (0.0, 2e-3)])
def test_it_matches_dolfinx_on_driven_electrodes(contact, limit):
    abmn = [[1, 9, 1, 9], [4, 5, 4, 6], [2, 3, 4, 5], [8, 16, 7, 8]]
    case = reference("seam-two-sided").true.updated({"electrode.contact": contact, "readings.abmn": abmn})
    assert model_error(cp.simulate(case), case) < limit


def test_it_matches_dolfinx_on_two_nuggets_in_a_slit_of_unlike_sheets():
    slab = {"dimension": 3, "length": 18, "width": 12, "thickness": [1, 1.5], "conductivity": [1, 3]}
    welds = [{"center": [-5.5, 2.5], "diameter": 3}, {"center": [2, 0], "diameter": [5, 3], "angle": 70}]
    case = cp.Case.from_dict({"slab": slab, "weld": welds, "drive": {"sine": 1}})
    assert model_error(cp.simulate(case), case) < 1e-3


@pytest.mark.parametrize("name", ["paper-off-nominal", "paper-5", "seam-two-sided", "nugget-two-sided"])
def test_its_derivatives_match_finite_differences(name):
    case = reference(name)
    data = case.clean
    if name == "seam-two-sided":
        data = cp.Readings([*data.abmn, [1, 9, 1, 2]], np.ones(63), np.ones(63))
    if name == "paper-5":  # part of one face, which leaves most of the drive to be fitted
        data = data.take(np.arange(60, 330))
    changes = {"slab.conductivity": [7e6, 3e6], "drive": None, "tolerance.electrode": 0.02}
    model, exact = exact_fit(data, case.true.updated(changes))
    unknowns = exact.unknowns
    for step, slope in zip(np.diag(1e-5 * np.minimum(unknowns.sd, 1)), exact.linearization.jacobian, strict=True):
        ahead, behind = (model.predict(unknowns.values(exact.x + sign * step, exact.values)) for sign in (1, -1))
        assert (ahead - behind) / (2 * step.max()) == pytest.approx(slope, abs=1e-4 * np.abs(slope).max())


@pytest.mark.parametrize("name", ["paper-4", "paper-off-nominal", "seam-top-only", "nugget-two-sided"])
def test_its_bound_is_the_references(name):
    case = reference(name)
    specimen = case.true.updated({"noise": case.case.noise, "tolerance": case.case.tolerance})
    found = [weld.size_sd for weld in bounds(case.clean, specimen)]
    assert found == pytest.approx([weld["size_bound"] for weld in case.welds], rel=0.1)
