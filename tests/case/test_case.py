import numpy as np
import pytest
from conftest import reference, slab_case
from hypothesis import assume, given
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.case import Weld
from crackprobe.case.shapes import gap, rim


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slab.thicknes": 1}, "slab: unknown key 'thicknes'; did you mean 'thickness'"),
        ({"slab.length": float("nan")}, "slab.length: must be a finite number"),
        ({"slab.length": "8"}, "slab.length: must be a valid number"),
        ({"slab.opening": -0.1}, "slab.opening: must be greater than or equal to 0"),
        ({"slab.thickness": [1, 2, 3, 4]}, "a list of two or three"),
        ({"slab.thickness": 0.00018}, "check that all lengths are in one unit"),
        ({"slab.dimension": 3}, "width is missing"),
        ({"weld": [{"span": [0, 1]}, {"span": [0.5, 2]}]}, "welds 1 and 2 overlap"),
        ({"weld": [{"span": [3, 4.5]}]}, "weld 1 reaches outside the slab"),
        ({"weld": [{"span": [1, 0]}]}, "must run from left to right"),
        ({"weld": [{"center": [0, 0], "diameter": 1}]}, "in 2D its place takes one coordinate"),
        ({"weld.3.span": [0, 1]}, "no entry 3; there are 1"),
        ({"drive": {"sine": 3, "face": "top"}}, "net current"),
        ({"units": "furlong"}, "units: must be 'm', 'mm', 'um' or 'in'"),
        ({"readings": {"abmn": [[1, 2, 3, 4]]}}, "electrode 4, but the case has 0"),
    ],
)
def test_a_bad_case_is_refused_by_place_and_cause(changes, message):
    with pytest.raises(cp.InputError, match=message):
        slab_case([(-1, 0)]).updated(changes)


def test_an_update_leaves_the_original_alone():
    case = reference("seam-two-sided").true
    changed = case.updated({"weld.1.span": [0, 1], "electrode.size": 0.3, "slab.conductivity": np.float64(2)})
    assert (changed.welds[0].size, changed.slab.conductivities) == (1, (2, 2))
    assert {electrode.size for electrode in changed.electrodes} == {0.3}
    assert case == reference("seam-two-sided").true


def test_protocols_leave_driven_electrodes_out_of_the_voltages():
    case = reference("seam-two-sided").case
    rows = {name: case.updated({"readings.protocol": name}).abmn for name in ("adjacent", "opposite", "through")}
    assert [len(abmn) for abmn in rows.values()] == [16 * 13, 8 * 12, 8 * 12]
    assert all(len(set(row)) == 4 for abmn in rows.values() for row in abmn.tolist())
    assert (rows["through"][:, 1] == rows["through"][:, 0] + 8).all()


def test_an_array_lists_the_same_electrodes_as_single_tables():
    case = reference("seam-top-only").case
    row = {"face": "top", "count": 16, "span": [-7.5, 7.5], "size": 0.4, "contact": 1e-9}
    assert case.updated({"electrode": None, "array": [row]}).electrodes == case.electrodes


def ellipses(reach):
    """Ellipses whose centres lie within `reach` of the origin along each axis."""
    place, diameter = st.floats(-reach, reach), st.floats(1, 4)
    return st.builds(
        Weld, center=st.tuples(place, place), diameter=st.tuples(diameter, diameter), angle=st.floats(0, 180)
    )


@given(ellipses(5), ellipses(5))
def test_a_positive_gap_between_ellipses_is_that_between_their_rims(first, second):
    assume(gap(first, second) > 0)
    nearest = np.linalg.norm(rim(first)[:, None] - rim(second), axis=2).min()
    assert gap(first, second) == pytest.approx(nearest, abs=0.02)


@given(ellipses(2), ellipses(2))
def test_without_a_gap_one_ellipse_reaches_into_the_other(first, second):
    assume(gap(first, second) <= 0)
    inner = [
        np.linalg.norm(np.linalg.solve(a.axes, (rim(b) - a.middle).T), axis=0).min()
        for a, b in ((first, second), (second, first))
    ]
    assert min(inner) < 1.01
