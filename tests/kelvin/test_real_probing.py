"""The enclosure method on dented faces, and on stacks that it cannot probe."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import slab_case

import crackprobe as cp
from crackprobe import indicator
from crackprobe.data.faces import default_samples, panels, place_samples
from crackprobe.kelvin import ideal_profile
from crackprobe.kelvin.plate import PlateIndicator
from crackprobe.kelvin.relief import rises
from crackprobe.kelvin.settings import choose

DENT = {"depth": [0.04, 0.03], "diameter": 0.8, "wall": 0.3}


def harmonic_traces(case, depth):
    """Traces of one harmonic function, with no current through the sides, on faces with a dent of some depth."""
    slab = case.slab
    points = default_samples(slab)
    panel = place_samples(cp.Traces(points, *np.zeros((2, len(points)))), slab)[1]
    normals = np.array([np.eye(slab.dimension)[surface.axis] * surface.outward for surface in panels(slab)])[panel]
    offset, width = points[:, :-1] - 0.3, 3 * slab.levels[0]
    sunk = np.where(panel < 2, depth * np.exp(-((offset / width) ** 2).sum(axis=1)), 0.0)
    points[:, -1] -= normals[:, -1] * sunk
    normals[:, :-1] -= 2 * offset * sunk[:, None] / width**2
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    k = 3 * np.pi / slab.length
    x, z = k * points[:, 0], k * points[:, -1] + 0.5
    g = k * (normals[:, 0] * np.cos(x) * np.cosh(z) + normals[:, -1] * np.sin(x) * np.sinh(z))
    return cp.Traces(points, g, np.sin(x) * np.cosh(z))


def flattened(traces, case):
    return replace(traces, points=place_samples(traces, case.slab)[0])


def test_without_a_crack_the_indicator_vanishes_on_a_dented_slab():
    case, xi, tau = slab_case(opening=0.0), [[0.0, 0.5], [0.7, 0.5]], [1.0, 3.0]
    traces = harmonic_traces(case, 0.05)
    followed, ignored = (np.abs(indicator(data, case, xi, tau)) for data in (traces, flattened(traces, case)))
    assert (followed < 1e-4 * ignored).all()


def test_without_a_crack_the_map_vanishes_on_a_dented_plate():
    case = cp.Case.from_dict({"slab": {"dimension": 3, "length": 24, "width": 24, "thickness": 1.0}})
    traces, settings = harmonic_traces(case, 0.25), choose(case.slab, False, None, None, False, None)
    followed, ignored = (
        np.abs(PlateIndicator(data, case, settings).scaled(10.0, 0.0, 0.0)).max()
        for data in (traces, flattened(traces, case))
    )
    assert followed < 1e-3 * ignored


def test_a_shallow_dent_changes_the_indicator_little():
    """Green's formula moves the integral to the crack, where the dent changes the field by a few per cent."""
    flat, xi, tau = slab_case([(-1.75, -0.8)]), [[-1.75, 0.5], [-0.8, 0.5]], [2.0, 5.0]
    dented = cp.simulate(flat.updated({"weld.1.dent": {**DENT, "depth": 0.01}}), accuracy=1e-5)
    assert dented.points[np.abs(dented.points[:, 0] + 1.28) < 0.3, 1].max() == pytest.approx(0.19)
    expected = indicator(cp.simulate(flat, accuracy=1e-5), flat, xi, tau)
    assert np.abs(indicator(dented, flat, xi, tau) / expected - 1).max() < 0.1
    assert np.abs(indicator(flattened(dented, flat), flat, xi, tau) / expected - 1).max() > 0.5


def test_scattered_places_are_no_dent():
    case = slab_case(opening=0.0)
    scatter = np.outer(np.random.default_rng(0).normal(0.003, 0.001, 800), [0, 1])
    for depth in (0.0, 0.05):
        traces = harmonic_traces(case, depth).take(np.arange(800))
        moved = replace(traces, points=traces.points + scatter)
        rise = rises(moved, place_samples(moved, case.slab)[1], case.slab)
        assert rise.min() == pytest.approx(-depth, rel=0.1)


@pytest.mark.parametrize(
    ("slab", "message"),
    [
        ({"length": 8, "thickness": [0.18, 0.1, 0.1]}, "slab.thickness: .* has three"),
        ({"outline": [[-4, 4], [-3, 4]], "thickness": 0.18}, "slab.outline: .* one size"),
    ],
)
def test_other_stacks_are_refused(slab, message):
    with pytest.raises(cp.InputError, match=message):
        cp.probe(harmonic_traces(slab_case(), 0.0), cp.Case.from_dict({"slab": slab}))


def test_the_closed_form_knows_pores_and_stuck_welds():
    ring = {"diameter": 1.0, "contact": 1.0}
    welds = [{"span": [-3, -1], "pore": 0.4}, {"center": 2, "diameter": 0, "ring": ring}]
    case = slab_case().updated({"weld": welds})
    assert ideal_profile([-2, -1.7, 2], 0.5, case.welds) == pytest.approx([2, 0.5 / (0.1**2 + 0.25), 2])
