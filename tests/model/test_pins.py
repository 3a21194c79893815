"""Pins on ideal welds: the fast model against DOLFINx, and the commands that rest on it."""

import numpy as np
import pytest
from conftest import reference

import crackprobe as cp
from crackprobe.sizing.ideal.bounds import exact_fit


def pinned(name, pads=()):
    """A reference specimen and what its user believes, with pins for all electrodes but the `pads`."""
    case = reference(name)
    changes = {f"electrode.{k + 1}.size": 0 for k in range(len(case.true.electrodes)) if k not in pads}
    return case.true.updated(changes), case.case.updated(changes), case.clean


@pytest.mark.parametrize(
    ("name", "pads", "accuracy", "limit"),
    [
        ("seam-top-only", (), 1e-6, 5e-6),
        ("seam-two-sided", range(0, 16, 3), 1e-6, 5e-6),
        ("nugget-top-only", (), 3e-4, 5e-4),
        ("nugget-two-sided", range(0, 16, 3), 3e-4, 5e-4),
    ],
)
def test_the_fast_model_matches_dolfinx(name, pads, accuracy, limit):
    true, _, like = pinned(name, pads)
    data = cp.simulate(true, like=like, accuracy=accuracy)
    assert exact_fit(data, true)[1].linearization.prediction == pytest.approx(data.u, abs=limit * np.abs(data.u).max())


@pytest.mark.parametrize("name", ["seam-two-sided", "nugget-top-only"])
def test_its_derivatives_match_finite_differences(name):
    true, _, like = pinned(name, pads=[1, 4])
    model, exact = exact_fit(like, true.updated({"tolerance.electrode": 0.02}))
    unknowns = exact.unknowns
    for step, slope in zip(np.diag(1e-5 * np.minimum(unknowns.sd, 1)), exact.linearization.jacobian, strict=True):
        ahead, behind = (model.predict(unknowns.values(exact.x + sign * step, exact.values)) for sign in (1, -1))
        assert (ahead - behind) / (2 * step.max()) == pytest.approx(slope, abs=1e-3 * np.abs(slope).max())


@pytest.mark.parametrize("name", ["seam-two-sided", "nugget-two-sided"])
def test_pins_size_a_weld_as_well_as_design_foretells(name):
    true, believed, like = pinned(name)
    data = cp.simulate(true, like=like).with_case_noise(believed.noise)
    (weld,) = cp.locate(data, believed).welds
    assert abs(weld.size - true.welds[0].size) < 3 * weld.size_sd
    planned = true.updated({"noise": believed.noise, "tolerance": believed.tolerance, "readings.abmn": like.abmn})
    assert cp.design(planned).planned[0].size_sd == pytest.approx(weld.size_sd, rel=0.2)


@pytest.mark.parametrize(
    ("thickness", "diameter", "top", "bottom"),
    [([3, 2], 2, [(-1, 0), (1, 0)], [(0, 0), (-4, -2)]), (1, 4, [(0, 0), (-1.4, 0.5)], [(0, 0), (0.5, -1.4)])],
    ids=["closer than the sheet is thick", "facing each other through the weld"],
)
def test_awkward_pins_reach_the_default_accuracy(thickness, diameter, top, bottom):
    places = {"top": top, "bottom": bottom}
    case = cp.Case.from_dict(
        {
            "slab": {"dimension": 3, "length": 11, "width": 6, "thickness": thickness},
            "weld": [{"center": [0.2, -0.1], "diameter": diameter}],
            "electrode": [
                {"face": face, "center": at, "size": 0} for face, centers in places.items() for at in centers
            ],
            "readings": {"abmn": [[1, 4, 2, 3], [1, 2, 3, 4]]},
        }
    )
    data = cp.simulate(case)
    assert exact_fit(data, case)[1].linearization.prediction == pytest.approx(data.u, abs=1e-3 * np.abs(data.u).max())


def test_monitor_follows_a_growing_weld_with_pins():
    _, believed, like = pinned("seam-two-sided")
    *_, last = cp.monitor(None, believed.updated({"readings.abmn": like.abmn}), spot=0.0, target=3.0)
    assert last.enough
    assert 3.0 <= last.true_welds[0].size < 4.0
