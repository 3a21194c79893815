"""Random spot welds for DOLFINx, with the shapes that the fast model lacks, and what an inspector knows of each."""

import hashlib
from dataclasses import dataclass

import numpy as np
from measure import ROOT

import crackprobe as cp
from crackprobe.case.shapes import Disc
from crackprobe.fem.prisms.stack import Stack
from crackprobe.model.four_point import four_point_voltages

PARTS = ("coupon", "strips", "flange", "panel")
# Diameters over sqrt(t). Of ten welds, one is stuck, three are undersized, one lies between and five are sound.
SIZES = [(0, 0), *[(2.0, 3.6)] * 3, (3.6, 4.8), *[(4.8, 5.8)] * 5]
# Grades of bare steel, with their resistivities in 1e-8 ohm m.
GRADES = {"mild": (13.5, 15), "hsla": (15, 22), "dp600": (22, 28), "dp980": (28, 38), "22mnb5": (25, 30)}
STARTER = ROOT / "crackprobe" / "case" / "starters" / "spot.toml"
SOLVED = ROOT / "output" / "benchmark-welds"


class Irregular(Stack):
    """The first weld's dents are domed, tilted, oval, off centre and have a burr; its zone is a lens, its ring oval."""

    resistivity_levels = 4

    def __init__(self, case, rng):
        super().__init__(case)
        self.weld = case.welds[0]
        turns = np.exp(2j * np.pi * rng.random((2, 3)))
        self.off, self.tilt, self.oval = (turns * rng.uniform(0, [0.3, 0.25, 0.03], (2, 3))).T
        self.dome, self.burr = rng.uniform(-0.1, 0.35, 2), rng.uniform(0, 0.2, 2) * (rng.random(2) < 0.5)
        self.penetration, self.turn = rng.uniform(0.7, 1.5), rng.uniform(0, np.pi)
        room = self.weld.ring.diameter / 2 - np.linalg.norm(self.weld.edge - self.weld.middle, axis=1).max()
        self.stretched = min(rng.uniform(0, 0.15), room / 2)

    def ring(self, weld):
        cos, sin = np.cos(2 * self.turn), np.sin(2 * self.turn)
        return Disc(weld.middle, super().ring(weld).axes + self.stretched * np.array([[cos, sin], [sin, -cos]]))

    def sinking(self, face, points):
        dent, z = self.weld.dent, (points - self.weld.middle) @ [1, 1j] - self.off[face]
        r = np.abs(z + self.oval[face] * z.conj())
        floor = 1 - self.dome[face] * (2 * r / dent.diameter) ** 2 + (self.tilt[face] * 2 * z / dent.diameter).real
        burr = self.burr[face] * np.exp(-(((r - dent.reach) / 0.4) ** 2))
        return dent.depth[face] * (floor * dent.share(r) - burr)

    def resistivity(self, points, height):
        zone, (top, bottom) = self.weld.zone, self.slab.levels
        level = np.where(height > 0, height / top, height / bottom) / self.penetration
        r = np.hypot(np.linalg.norm(points - self.weld.middle, axis=-1), level * zone.diameter / 2)
        return 1 + (zone.resistivity - 1) * zone.share(r)


@dataclass
class Specimen:
    name: str
    part: str
    true: cp.Case
    case: cp.Case
    stack: Stack

    @property
    def size(self):
        return self.true.welds[0].size

    @property
    def factor(self):
        return self.size / min(self.case.slab.thickness) ** 0.5

    def clean(self):
        """Return DOLFINx's readings. They are kept in output/, as each takes seconds."""
        from crackprobe import fem

        digest = hashlib.sha256(self.true.model_dump_json().encode()).hexdigest()[:12]
        path = SOLVED / f"{self.name}-{digest}.csv"
        if not path.exists():
            SOLVED.mkdir(parents=True, exist_ok=True)
            fem.solve(self.true, stack=self.stack).data.write(path)
        return cp.read(path)


def random_weld(seed, faces=1, changes=None):
    """Return a weld under the pins of the reference cases, on one face or on both. `changes` are to the true case."""
    rng = np.random.default_rng([11, seed])
    thin = round(rng.uniform(0.8, 2.0), 1)
    nominal = rng.permutation([thin, round(rng.uniform(thin, min(2.0, 1.6 * thin)), 1)])
    tip, metal = round(10 * thin**0.5) / 2, rng.choice([7e6, 7e6, 4e6])
    case = cp.Case.load(ROOT / "tests" / "reference" / ("real-sound" if faces == 1 else "real-pore") / "case.toml")
    case = case.updated({"slab.thickness": nominal, "slab.conductivity": metal, "process.tip": tip})

    t, middle = nominal * rng.normal(1, 0.025, 2), rng.normal(0, 0.25, 2)
    size, turn = rng.uniform(*SIZES[seed % len(SIZES)]) * thin**0.5, np.linspace(0, 2 * np.pi, 16, endpoint=False)
    lobes = rng.uniform(0, [0.08, 0.04, 0.02]) @ np.cos([[2], [3], [4]] * turn + rng.uniform(0, 7, (3, 1)))
    rim = middle + size / 2 * (1 + lobes[:, None]) * np.column_stack([np.cos(turn), np.sin(turn)])
    ring = max(tip * rng.uniform(0.95, 1.25), size * (1 + lobes.max()) + rng.uniform(0.3, 1.0))
    weld = {
        "center": middle,
        **({"rim": rim} if size else {"diameter": 0}),
        "ring": {"diameter": ring, "contact": 10 ** rng.uniform(-10, -7)},
        "dent": {
            "depth": t * rng.uniform(0.05, 0.25, 2),
            "diameter": tip * rng.uniform(0.9, 1.1),
            "wall": tip * rng.uniform(0.15, 0.25),
        },
        "zone": {
            "resistivity": rng.uniform(1, 1.3),
            "diameter": max(size, 0.6 * tip) * rng.uniform(1, 1.15),
            "wall": rng.uniform(0.7, 1.3),
        },
    }
    part = PARTS[seed // len(SIZES) % len(PARTS)]
    outline, neighbours = _part(part, rng)
    pins = [{"face": pin.face, "center": pin.middle + rng.normal(0, 0.02, 2), "size": 0} for pin in case.electrodes]
    slab = {"dimension": 3, "outline": outline, "thickness": t, "opening": rng.uniform(0.04, 0.16)}
    true = cp.Case.from_dict(
        {
            "units": "mm",
            "slab": {**slab, "conductivity": metal * np.exp(rng.normal(0, 0.07) + rng.normal(0, 0.01, 2))},
            "weld": [weld, *({"center": center, "diameter": 5 * thin**0.5} for center in neighbours)],
            "electrode": pins,
            "readings": {"current": 2.0, "abmn": cp.read(ROOT / "tests/reference/real-sound/clean.csv").abmn.tolist()},
        }
    ).updated(changes or {})
    return Specimen(f"{faces}-{seed}", part, true, case, Irregular(true, rng))


def on_the_starters_rig(seed):
    """Return such a weld between two grades, under the spot starter's pins, and with readings that span all others."""
    weld, rng, rig = random_weld(seed), np.random.default_rng([12, seed]), cp.Case.load(STARTER)
    grades = rng.choice(list(GRADES), 2, replace=False).tolist()
    pins = [
        {"face": pin.face, "center": pin.middle + rng.normal(0, rig.tolerance.electrode, 2), "size": 0}
        for pin in rig.electrodes
    ]
    abmn = [[a, 1, m, 2] for a in range(3, len(pins) + 1) for m in range(3, a)]
    abmn += [[a, 2, a - 1, 1] for a in range(4, len(pins) + 1)]
    conductivity = [1e8 / rng.uniform(*GRADES[grade]) for grade in grades]
    true = weld.true.updated({"slab.conductivity": conductivity, "electrode": pins, "readings.abmn": abmn})
    known = {"slab.thickness": weld.case.slab.thickness, "process.tip": weld.case.process.tip, "weld": None}
    case = rig.updated({**known, "slab.conductivity": [1e8 / np.mean(GRADES[grade]) for grade in grades]})
    return Specimen(f"rig-{seed}", weld.part, true, case, Irregular(true, rng))


def other_readings(spanning, abmn, current):
    """Return the readings `abmn`, from spanning ones, which fix the resistances between the pins."""
    pairs = np.triu_indices(count := spanning.abmn.max(), 1)
    units = np.zeros((len(pairs[0]), count, count))
    units[range(len(units)), *pairs] = units[range(len(units)), *pairs[::-1]] = 1.0
    resistances = np.linalg.lstsq(four_point_voltages(units, spanning.abmn, spanning.i).T, spanning.u, rcond=1e-9)[0]
    return cp.Readings(abmn, np.full(len(abmn), current), resistances @ four_point_voltages(units, abmn, current))


def _part(name, rng):
    """Return the sheets' outlines, and the places of other welds."""
    if name == "coupon":
        return [rng.uniform(12, 25, 4) * [-1, 1, -1, 1]] * 2, []
    if name == "strips":
        (left, right, low, high), length = rng.uniform(10, 16, 4) * [-1, 1, -1, 1], rng.uniform(50, 80)
        return [[-length, right, low, high], [left, length, low - 0.5, high + 0.5]], []
    pitch = rng.uniform(20, 40)
    if name == "flange":
        edges = rng.uniform(7.5, 11, 2)
        return [[-70, 70, -edges[0], 50], [-70, 70, -edges[1], 40]], [[-pitch, 0.3], [pitch, -0.3]]
    return [[-120, 130, -100, 110]] * 2, [[-pitch, 3], [rng.uniform(-9, 9), pitch]]
