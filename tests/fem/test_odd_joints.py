"""Odd but legal welds simulate, and as accurately as was asked."""

import numpy as np
import pytest
from conftest import error
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import crackprobe as cp


def random_joint(seed, dimension):
    """Return the table of a joint whose edges often all but touch, or lie right above each other."""
    rng, lateral = np.random.default_rng(seed), dimension - 1

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    sheets, middle = pick(2, 2, 3), rng.uniform(-0.5, 0.5, lateral)
    thickness, welds, edges, reach = rng.uniform(0.5, 2.5, sheets), [], [0.0], 0.0
    for interface in range(1, sheets):
        radius = inner = pick(2.0, rng.uniform(0.5, 3))
        weld = {"interface": interface, "center": middle.tolist(), "diameter": 2 * radius}
        kind = pick("round", "stuck", *("oval", "rim") * (dimension == 3))
        if kind == "stuck":
            weld["diameter"] = 0.0
        elif kind == "oval":
            inner *= rng.uniform(0.4, 1)
            weld |= {"diameter": [2 * radius, 2 * inner], "angle": rng.uniform(0, 180)}
        elif kind == "rim":
            count = pick(4, 7, 15)
            z = radius * rng.uniform(0.65, 1, count) * np.exp(2j * np.pi * np.arange(count) / count)
            weld |= {"diameter": None, "rim": (middle + np.column_stack([z.real, z.imag])).tolist()}
            radius, inner = 1.1 * radius, 0.55 * radius
        edges.append(radius)
        if kind != "stuck" and pick(0, 0, 1):
            weld["pore"] = 2 * inner * pick(0.05, 0.5, 0.98)
        if kind == "stuck" or pick(0, 1):
            radius *= pick(1.001, 1.03, 1.4)
            weld["ring"] = {"diameter": 2 * radius, "contact": pick(0.0, 1e-12, 1e-10, 1e-8)}
        wall, across = rng.uniform(0.4, 1.5), pick(0.0, 2 * edges[-1], rng.uniform(2, 6))
        if interface == 1 and pick(0, 1, 1):
            depth = thickness[[0, -1]] * rng.uniform(0, 0.4, 2)
            weld["dent"] = {"depth": depth.tolist(), "diameter": across, "wall": wall}
            edges += [across / 2, (across + wall) / 2]
        if pick(0, 1):
            weld["zone"] = {"resistivity": pick(0.7, 1.2, 3.0), "diameter": across, "wall": wall}
        welds.append(weld)
        reach = max(reach, radius)
    margins = reach + rng.choice([0.01, 1.0, 4.0, 4.0, 12.0], (sheets, lateral, 2))
    boxes = middle[:, None] + margins * [-1, 1]
    electrodes = []
    for face, box in (("top", boxes[0]), ("bottom", boxes[-1])) * 3:
        size, way = pick(0.0, 0.0, 0.0, 0.6), rng.standard_normal(lateral)
        center = middle + way / np.linalg.norm(way) * pick(*edges, rng.uniform(0, 8), 30.0)
        center = np.clip(center, box[:, 0] + size / 2 + 0.01, box[:, 1] - size / 2 - 0.01)
        while any(np.linalg.norm(center - placed["center"]) < 0.7 for placed in electrodes if placed["face"] == face):
            center = rng.uniform(box[:, 0] + 0.31, box[:, 1] - 0.31)
            if not rng.integers(50):
                break
        electrodes.append({"face": face, "center": center.tolist(), "size": size, "contact": pick(0.0, 1e-9)})
    slab = {
        "dimension": dimension,
        "outline": boxes.reshape(sheets, -1).tolist(),
        "thickness": thickness.tolist(),
        "opening": pick(0.0, 0.001, 0.1, 0.5),
        "conductivity": rng.choice([1.4e6, 7e6, 3e7], sheets).tolist(),
    }
    readings = {"abmn": [[1, 2, 3, 4], [1, 3, 5, 6], [3, 6, 2, 5], [2, 4, 1, 6], [4, 5, 1, 2]]}
    return {"units": "mm", "slab": slab, "weld": welds, "electrode": electrodes, "readings": readings}


def legal_joint(seed, dimension):
    try:
        return cp.Case.from_dict(random_joint(seed, dimension))
    except cp.InputError:
        return assume(False)


@settings(max_examples=6)
@given(st.integers(0, 10_000))
@example(217)  # a pore that leaves a narrow band fused
def test_any_section_is_as_accurate_as_was_asked(seed):
    case = legal_joint(seed, 2)
    assert error(cp.simulate(case, accuracy=1e-3), cp.simulate(case, accuracy=1e-5)) < 1e-3


@settings(max_examples=3)
@given(st.integers(0, 10_000))
@pytest.mark.slow
def test_any_joint_reads_the_same_upside_down(seed):
    case = legal_joint(seed, 3)
    slab, sheets = case.slab, len(case.slab.thickness)
    changes = {f"slab.{key}": getattr(slab, key)[::-1] for key in ("outline", "thickness", "conductivity")}
    for number, weld in enumerate(case.welds, 1):
        changes[f"weld.{number}.interface"] = sheets - weld.interface
        if weld.dent:
            changes[f"weld.{number}.dent.depth"] = weld.dent.depth[::-1]
    for number, electrode in enumerate(case.electrodes, 1):
        changes[f"electrode.{number}.face"] = "top" if electrode.sheet else "bottom"
    assert error(cp.simulate(case.updated(changes), accuracy=0.1), cp.simulate(case, accuracy=0.1)) < 0.01
