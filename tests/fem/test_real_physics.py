"""Real welds against their limits, closed forms, symmetries and independent data."""

from functools import cache

import numpy as np
import pytest
from conftest import REFERENCE, error, reference, slab_case
from scipy.special import i0, i1

import crackprobe as cp
from crackprobe import fem

DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3])
# The accuracy of these tests' solves, by dimension.
ACCURACY = {2: 1e-6, 3: 1e-3}


def place(dimension, x, y=0.0):
    return [x, y][: dimension - 1]


def pins(dimension, top, bottom=()):
    faces = {"top": top, "bottom": bottom}
    return [
        {"face": face, "center": place(dimension, *at), "size": 0} for face, places in faces.items() for at in places
    ]


def coupon(dimension, weld, **slab):
    """Sheets of unit conductivity with a slit, read along the top and through the joint."""
    return cp.Case.from_dict(
        {
            "slab": {"dimension": dimension, "length": 16.0, "width": 12.0, "thickness": [1.0, 1.3], **slab},
            "weld": [{"center": place(dimension, 0.2, -0.1), **weld}] if weld else [],
            "electrode": pins(dimension, [(-5, 1), (-1.5, 0.5), (1.5, -1), (5, 0)], [(-4, -1), (3, 1)]),
            "readings": {"abmn": [[1, 4, 2, 3], [1, 2, 3, 4], [1, 4, 5, 6], [1, 6, 2, 5], [4, 5, 3, 6]]},
        }
    )


@DIMENSIONS
@pytest.mark.slow
def test_a_ring_tends_to_a_fused_weld_as_its_contact_vanishes(dimension):
    fused = cp.simulate(coupon(dimension, {"diameter": 5.0}))
    rings = [{"diameter": 3.0, "ring": {"diameter": 5.0, "contact": contact}} for contact in (1e-1, 1e-2, 1e-3, 0.0)]
    errors = [error(cp.simulate(coupon(dimension, weld)), fused) for weld in rings]
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[3] < 2 * ACCURACY[dimension]


@DIMENSIONS
def test_a_ring_tends_to_none_as_its_contact_grows(dimension):
    bare = cp.simulate(coupon(dimension, {"diameter": 3.0}))
    rings = [{"diameter": 3.0, "ring": {"diameter": 5.0, "contact": contact}} for contact in (30.0, 300.0, 1e9)]
    errors = [error(cp.simulate(coupon(dimension, weld)), bare) for weld in rings]
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.1)
    assert errors[2] < ACCURACY[dimension]


THIN, SIGMA, CONTACT = np.array([0.1, 0.15]), np.array([1.0, 2.0]), 15.0
SHEET_RESISTANCE = 1 / (THIN * SIGMA)
# Current that turns into the contact crosses a third of each sheet, in effect.
TRANSFER_LENGTH = np.sqrt((CONTACT + (THIN / SIGMA).sum() / 3) / SHEET_RESISTANCE.sum())
THIN_SHEETS = {"thickness": THIN, "conductivity": SIGMA, "opening": 0.02}


def test_a_stuck_seam_is_a_transmission_line():
    (top, bottom), touching = SHEET_RESISTANCE, 4.0
    case = cp.Case.from_dict(
        {
            "slab": {"outline": [[-8, 3], [-3, 8]], **THIN_SHEETS},
            "weld": [{"center": 0, "diameter": 0, "ring": {"diameter": touching, "contact": CONTACT}}],
            "electrode": pins(2, [(-7,), (-4,)], [(4,), (7,)]),
            "readings": {"abmn": [[1, 4, 2, 3]]},
        }
    )
    k = touching / TRANSFER_LENGTH
    turning = ((top**2 + bottom**2) / np.tanh(k) + 2 * top * bottom / np.sinh(k)) * TRANSFER_LENGTH
    lap = (top * bottom * touching + turning) / (top + bottom)
    assert cp.simulate(case).u[0] - 2 * (top + bottom) == pytest.approx(lap, rel=1e-4)


def test_a_stuck_spot_is_a_radial_transmission_line():
    # Pins face each other in four places. The mean of their readings holds only the round part of the field.
    radius, near = 2.0, 3.0
    turns = np.exp(2j * np.pi * np.arange(4) / 4)
    spots = [
        (z.real, z.imag) for z in (*(5.5 * turns * np.exp(0.25j * np.pi)), *(near * turns * np.exp(0.125j * np.pi)))
    ]
    case = cp.Case.from_dict(
        {
            "slab": {"dimension": 3, "length": 10.0, "width": 10.0, **THIN_SHEETS},
            "weld": [{"center": [0, 0], "diameter": 0, "ring": {"diameter": 2 * radius, "contact": CONTACT}}],
            "electrode": pins(3, spots, spots),
            "readings": {"abmn": [[a, a + 8, 5, 13] for a in range(1, 5)]},
        }
    )
    k = radius / TRANSFER_LENGTH
    expected = SHEET_RESISTANCE.sum() / (2 * np.pi) * (i0(k) / (k * i1(k)) + np.log(near / radius))
    assert cp.simulate(case).u.mean() == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("length", "width", "factor"), [(5, 5, 3.5098), (10, 5, 3.5749), (10, 10, 4.2209), (20, 10, 4.2357)]
)
def test_four_pins_in_a_row_give_smitss_factors(length, width, factor):
    case = cp.Case.from_dict(
        {
            "slab": {"dimension": 3, "length": length, "width": width, "thickness": 0.1},
            "electrode": pins(3, [(-1.5,), (-0.5,), (0.5,), (1.5,)]),
            "readings": {"abmn": [[1, 4, 2, 3]]},
        }
    )
    assert 1 / (0.1 * cp.simulate(case).u[0]) == pytest.approx(factor, rel=1e-3)


def everything(dimension):
    """Three unlike sheets with every key of a weld, under pads and pins on the floor, the wall and the flat."""
    upper = {
        "center": place(dimension, 0.2, -0.1),
        "pore": 1.0,
        "ring": {"diameter": 5.5, "contact": 2e-9},
        "dent": {"depth": [0.2, 0.15], "diameter": 4.0, "wall": 1.2},
        "zone": {"resistivity": 1.3, "diameter": 4.5, "wall": 1.0},
        **({"rim": [[2.2, 0], [0.5, 1.6], [-1.7, 1], [-1.4, -1.5], [1, -1.9]]} if dimension == 3 else {"diameter": 4}),
    }
    lower = {
        "interface": 2,
        "center": place(dimension, 0, 0.3),
        "diameter": 0,
        "ring": {"diameter": 5, "contact": 1e-9},
    }
    outline = [box[: 2 * dimension - 2] for box in ([-12, 7, -6, 6], [-7, 12, -7, 5], [-7, 7, -6, 6])]
    slab = {"outline": outline, "thickness": [0.8, 1.2, 1.0], "conductivity": [7e6, 1.5e6, 2e7], "opening": 0.1}
    pads = [
        {"face": face, "center": place(dimension, x, 0.4), "size": 0.8, "contact": 1e-9}
        for face, x in (("top", -2.5), ("bottom", 5.0))
    ]
    rows = np.array([[1, 2, 3, 4], [1, 6, 4, 7], [3, 7, 5, 6], [2, 5, 1, 3], [1, 2, 1, 7]])
    return cp.Case.from_dict(
        {
            "units": "mm",
            "slab": {"dimension": dimension, **slab},
            "weld": [upper, lower],
            "electrode": pads + pins(dimension, [(0.4, 0.3), (2.8, 0), (-9, 2)], [(-1, 0), (2.6, 1)]),
            "readings": {"abmn": np.vstack([rows, rows[:, [2, 3, 0, 1]]])},
        }
    )


@cache
def read_with_everything(dimension, accuracy):
    return cp.simulate(everything(dimension), accuracy=accuracy)


@DIMENSIONS
def test_reciprocity_holds_with_every_feature_on(dimension):
    there, back = read_with_everything(dimension, 0.03).u.reshape(2, -1)
    assert there == pytest.approx(back, abs=1e-9 * np.abs(there).max())


@pytest.mark.parametrize(("dimension", "coarse", "fine"), [(2, 1e-3, 1e-8), (2, 1e-6, 1e-8), (3, 1e-2, 1e-3)])
def test_the_accuracy_bounds_the_error_with_every_feature_on(dimension, coarse, fine):
    assert error(read_with_everything(dimension, coarse), read_with_everything(dimension, fine)) < coarse


@DIMENSIONS
def test_one_and_two_ranks_agree(dimension, python, tmp_path):
    (tmp_path / "case.json").write_text(everything(dimension).model_dump_json(by_alias=True, exclude_unset=True))
    script = (
        "import json, crackprobe as cp; from mpi4py import MPI\n"
        "data = cp.simulate(cp.Case.from_dict(json.load(open('case.json'))), accuracy=0.03)\n"
        "data.write(f'{MPI.COMM_WORLD.rank}.csv')"
    )
    result = python("-c", script, ranks=2)
    assert result.returncode == 0, result.stderr
    alone = read_with_everything(dimension, 0.03)
    assert all(error(cp.read(tmp_path / f"{rank}.csv"), alone) < 1e-9 for rank in (0, 1))


def test_a_rim_through_points_of_an_ellipse_in_either_sense_is_that_ellipse():
    ellipse = coupon(3, {"diameter": [5.5, 3.5], "angle": 25.0}, opening=0.1)
    expected = cp.simulate(ellipse)
    for sense in (1, -1):
        drawn = coupon(3, {"rim": ellipse.welds[0].edge[:: 30 * sense]}, opening=0.1)
        assert drawn.welds[0].diameters == pytest.approx([5.5, 3.5], rel=1e-3)
        assert error(cp.simulate(drawn), expected) < 1e-3


def test_a_pore_in_a_section_parts_its_weld_in_two():
    pored = slab_case().updated({"weld": [{"span": [-1, 2], "pore": 1.0}]})
    assert error(cp.simulate(pored), cp.simulate(slab_case([(-1, 0), (1, 2)]))) < 2e-6


@DIMENSIONS
def test_a_zone_and_a_dent_wider_than_the_slab_make_it_more_resistive_and_thinner(dimension):
    wide = {"diameter": 30.0, "wall": 1.0}
    weld = {"diameter": 4.0, "zone": {"resistivity": 1.5, **wide}, "dent": {"depth": [0.2, 0.4], **wide}}
    plain = coupon(dimension, {"diameter": 4.0}, opening=0.1, thickness=[0.8, 0.9], conductivity=1 / 1.5)
    assert error(cp.simulate(coupon(dimension, weld, opening=0.1)), cp.simulate(plain)) < 2 * ACCURACY[dimension]


@pytest.mark.parametrize("name", ["paper-2", "paper-off-nominal", "seam-two-sided"])
def test_prisms_and_triangles_agree_on_an_ideal_section(name):
    case = reference(name)
    prisms = fem.solve(case.true, like=case.clean, backend="prisms").data
    assert error(prisms, cp.simulate(case.true, like=case.clean, accuracy=1e-8)) < 1e-6


@pytest.mark.parametrize("depth", [0.04, 0.12])
def test_traces_on_a_dented_face_carry_their_true_places_through_a_file(depth, tmp_path):
    dent = {"depth": [depth, depth / 2], "diameter": 1.0, "wall": 0.4}
    case = slab_case([(-1.75, -0.75)]).updated({"weld.1.dent": dent})
    traces = cp.simulate(case)
    x, y = traces.points[np.abs(traces.points[:, 0]) < 4].T
    sunk = (1 + np.cos(np.pi * np.clip((np.abs(x + 1.25) - 0.5) / 0.4, 0, 1))) / 2
    assert y == pytest.approx(np.where(y > 0, 0.2 - depth * sunk, depth / 2 * sunk - 0.2), abs=1e-12)

    traces.write(tmp_path / "traces.csv")
    for variant in (case, case.updated({"drive": None})):
        again = cp.simulate(variant, like=cp.read(tmp_path / "traces.csv", variant))
        assert again.points == pytest.approx(traces.points, abs=1e-12)
        assert again.g == pytest.approx(traces.g, abs=1e-9)
        assert error(again, traces) < 1e-5


@pytest.mark.parametrize("name", ["real-stuck", "real-three-sheets"])
def test_the_default_matches_ngsolve(name):
    true = cp.Case.load(REFERENCE / name / "true.toml")
    clean = cp.read(REFERENCE / name / "clean.csv", true)
    assert error(cp.simulate(true, like=clean), clean) < 1e-3
