"""Seeded random specimens, shared by the benchmarks."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from crackprobe import Case, InputError


def random_spans(rng, count, length, thickness):
    """Return welds from 0.5 to 10 thicknesses long; one in four is close to its neighbour or to an end."""
    while True:
        sizes = thickness * np.exp(rng.uniform(np.log(0.5), np.log(10), count))
        close = rng.random(count + 1) < 0.25
        close[rng.integers(count + 1)] = False
        gaps = np.where(close, thickness * rng.uniform(0.3, 1.5, count + 1), 0.0)
        room = length - sizes.sum() - gaps.sum()
        gaps[~close] = room * rng.dirichlet(np.full((~close).sum(), 2.0))
        if gaps.min() > 0.3 * thickness:
            right = np.cumsum(gaps[:-1] + sizes) - length / 2
            return np.column_stack([right - sizes, right]).tolist()


def random_section(seed, welds=None):
    """Return a 2D specimen with a sine drive, and the nominal case that its user has."""
    rng = np.random.default_rng(seed)
    thickness = 10 ** rng.uniform(-1, 0.3) * np.array([1, rng.choice([1, 1, 0.7, 1.5])])
    slab = {
        "length": thickness[0] * rng.uniform(25, 60),
        "thickness": thickness.tolist(),
        "opening": thickness[0] * rng.choice([0, 0.02, 0.1, 0.22, 0.4]),
        "conductivity": [[1.0], [1.0], [3.0, 1.0], [1.0, 5.0]][rng.integers(4)],
    }
    nominal = Case.from_dict({"slab": slab, "noise": {"relative": 2e-4}})
    count = rng.integers(5) if welds is None else welds
    top_only = count == 0 or rng.random() < 0.25
    changes = off_nominal(rng, nominal.slab)
    changes["weld"] = [{"span": span} for span in random_spans(rng, count, slab["length"], thickness[0])]
    changes["drive"] = {"sine": rng.choice([2, 4]), "face": "top"} if top_only else {"sine": rng.choice([1, 3, 5])}
    return nominal.updated(changes), nominal


def off_nominal(rng, slab):
    """Return changes that draw the real sheets from the nominal ones, by the default tolerances.

    The opening is cut off at 1.8 standard deviations, so that it stays positive.
    """
    return {
        "slab.thickness": [t * (1 + 0.05 * rng.standard_normal()) for t in slab.thickness],
        "slab.opening": slab.opening * (1 + 0.5 * np.clip(rng.standard_normal(), -1.8, 1.8)),
        "slab.conductivity": [value * np.exp(0.1 * rng.standard_normal()) for value in slab.conductivity],
        "noise": None,
    }


def misplaced(rng, case, off):
    """Return the case with each coordinate of each electrode drawn `off` its place, clear of the others."""
    while True:
        listed = [electrode.model_dump(exclude_unset=True) for electrode in case.electrodes]
        moved = [{**table, "center": rng.normal(table["center"], off).tolist()} for table in listed]
        with suppress(InputError):
            return case.updated({"array": None, "electrode": moved})


def _steel(rng, dimension):
    top = rng.uniform(0.6, 2.0)
    return {
        "dimension": dimension,
        "length": rng.uniform(36, 60),
        "width": rng.uniform(26, 40),
        "thickness": [top, top * rng.choice([1, 1, 0.8, 1.4])],
        "opening": rng.choice([0, 0.03, 0.1, 0.2]),
        "conductivity": [[7e6], [7e6], [1.45e6, 7e6]][rng.integers(3)],
    }


def _with_electrodes(slab, arrays, protocol):
    readings = {"protocol": protocol, "current": 10.0}
    return Case.from_dict(
        {"units": "mm", "slab": slab, "array": arrays, "readings": readings, "noise": {"relative": 1e-3}}
    )


def random_seam(seed):
    """Return a 2D specimen with 0 to 2 welds under 16 electrodes on one face or both, and its nominal case."""
    rng = np.random.default_rng(seed)
    slab, count = _steel(rng, 2), rng.choice([0, 1, 1, 1, 2])
    faces = ["top", "bottom"][: rng.integers(1, 3) if count else 1]
    row = {
        "count": 16 // len(faces),
        "span": [-9, 9],
        "size": rng.uniform(0.3, 0.9),
        "contact": 10 ** rng.uniform(-11, -8),
    }
    protocol = "through" if len(faces) == 2 else rng.choice(["adjacent", "opposite"])
    nominal = _with_electrodes(slab, [{"face": face, **row} for face in faces], str(protocol))
    welds = [{"span": span} for span in random_spans(rng, count, 15, 0.8)]
    return nominal.updated({**off_nominal(rng, nominal.slab), "weld": welds}), nominal


def random_nugget(seed):
    """Return a 3D specimen with a nugget of 2 to 8 mm under two rings of electrodes, and its nominal case."""
    rng = np.random.default_rng(seed)
    slab, size = _steel(rng, 3), rng.uniform(2, 8)
    ring = {"count": 8, "size": rng.uniform(0.6, 1.4), "contact": 10 ** rng.uniform(-10, -8.5)}
    both = rng.random() < 0.5
    radii = [rng.uniform(3.5, 6)] * 2 if both else [rng.uniform(7, 10), rng.uniform(2.5, 4.5)]
    arrays = [
        {"face": "top", "radius": radii[0]},
        {"face": "bottom" if both else "top", "radius": radii[1], "angle": 22.5},
    ]
    nominal = _with_electrodes(slab, [{**array, **ring} for array in arrays], "through" if both else "adjacent")
    if not both:
        pairs = [(k, k + 4) for k in (1, 2, 3, 4, 9, 10, 11, 12)]
        abmn = [[a, b, m, m % 16 + 1] for a, b in pairs for m in range(1, 17) if not {a, b} & {m, m % 16 + 1}]
        nominal = nominal.updated({"readings.protocol": None, "readings.abmn": abmn})
    oval = rng.choice([0, 0.05, 0.15]) * size
    weld = {
        "center": rng.uniform(-1, 1, 2).tolist(),
        "diameter": [size + oval, size - oval],
        "angle": rng.uniform(0, 180),
    }
    return nominal.updated({**off_nominal(rng, nominal.slab), "weld": [weld]}), nominal


def random_dense_seam(seed, faces=2, pitch=1.0, drives=16):
    """Return a section with 1 to 3 welds under rows of electrodes, and its nominal case.

    The `pitch` is in thicknesses. Current is driven at so many places of the top: to the bottom's mirrored place, or
    on one face to the far end. All idle neighbours are read.
    """
    rng = np.random.default_rng([20, seed])
    slab, count = _steel(rng, 2), int(31 / pitch) + 1
    t = slab["thickness"][0]
    slab["length"] = t * rng.uniform(36, 50)
    row = {
        "count": count,
        "span": [-15.5 * t, 15.5 * t],
        "size": t * pitch * rng.choice([0, 0.3, 0.5]),
        "contact": 1e-9,
    }
    abmn = []
    for a in np.unique(np.rint(np.linspace(1, count, drives))).astype(int).tolist():
        b = 2 * count + 1 - a if faces == 2 else 1 if a > count / 2 else count
        idle = [k for k in range(1, faces * count + 1) if k not in (a, b)]
        abmn += [[a, b, m, n] for m, n in pairwise(idle)]
    arrays = [{"face": face, **row} for face in ("top", "bottom")[:faces]]
    nominal = Case.from_dict({"units": "mm", "slab": slab, "array": arrays, "readings": {"abmn": abmn}})
    # The welds are 3 to 8 thicknesses long and at least 3 apart, within 12.5 of the middle.
    welds = rng.integers(1, 4)
    while (room := 28 - (sizes := rng.uniform(3, 8, welds)).sum() - 3 * welds) < 0:
        pass
    right = np.cumsum(room * rng.dirichlet(np.ones(welds + 1))[:-1] + 3 + sizes) - 15.5
    spans = [{"span": [t * (end - size), t * end]} for end, size in zip(right, sizes, strict=True)]
    return nominal.updated({**off_nominal(rng, nominal.slab), "weld": spans}), nominal
