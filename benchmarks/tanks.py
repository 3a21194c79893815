"""`image` on the tank of the Kuopio Tomography Challenge 2023, scored as there.

python benchmarks/tanks.py CASE [TRAINING.npz]

CASE is the tank's case. The measured training targets are not part of the project. Without them it simulates some.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measure import timed
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import crackprobe as cp

# The middles of the picture's pixels in mm, row by row from the top.
X, Y = np.meshgrid(*np.outer([1, -1], (np.arange(256) - 127.5) * 230 / 256))
LEVELS = range(1, 8)


def similarity(truth, found):
    """The structural similarity index under a Gaussian window of 80 pixels."""

    def mean(picture):
        return gaussian_filter(1.0 * picture, 80, mode="constant", truncate=2) / window

    window = gaussian_filter(np.ones(truth.shape), 80, mode="constant", truncate=2)
    a, b, both = mean(truth), mean(found), mean(truth & found)
    index = (2 * a * b + 1e-4) * (2 * (both - a * b) + 9e-4) / (a**2 + b**2 + 1e-4) / (a - a**2 + b - b**2 + 9e-4)
    return index.mean()


def pixels(image):
    nearest = KDTree(image.points[image.cells, :2].mean(axis=1)).query(np.dstack([X, Y]))[1]
    return image.change[nearest] * (np.hypot(X, Y) < 115)


def score(image, truth):
    """A pixel is plastic (1) or metal (2) where its change passes 0.4 of the peak."""
    change = pixels(image) / np.abs(image.change).max()
    return (similarity(truth == 1, change < -0.4) + similarity(truth == 2, change > 0.4)) / 2


def readings(currents, u, level):
    """Return the voltages between neighbours that are neither driven nor dropped at a level of the challenge."""
    drives = np.column_stack([currents.argmax(axis=1), currents.argmin(axis=1)]) + 1
    abmn = np.array([(a, b, m, m + 1) for a, b in drives for m in range(1, 32)])
    kept = (abmn.min(axis=1) > 2 * level - 2) & np.array([len({*row}) == 4 for row in abmn.tolist()])
    return cp.Readings(abmn[kept], np.repeat(currents.max(axis=1), 31)[kept] / 1e3, u.ravel()[kept])


def measured(path):
    training = np.load(path)
    for u, truth in zip(training["u"], training["truth"], strict=True):
        yield training["currents"], u, training["empty"], truth


def simulated(case, count=4):
    """Ellipses in finer elements, with other contacts and water than the case's, 0.3% noise and a drift of 2%."""
    steps = [(a, (a + step) % 32) for step in (2, 8, 14, 16) for a in range(0, 32, 2)]
    currents = np.array([np.eye(32)[a] - np.eye(32)[b] for a, b in steps])
    abmn = [(a + 1, b + 1, m, m + 1) for a, b in steps for m in range(1, 32)]
    plan = cp.Readings(abmn, np.full(len(abmn), 1e-3), np.zeros(len(abmn)))
    for rng in map(np.random.default_rng, range(100, 100 + count)):
        turns = rng.uniform(0, 7) + np.arange(number := rng.integers(1, 4)) * 2 * np.pi / number
        centers, kinds = rng.uniform(45, 70, number) * np.exp(1j * turns), rng.integers(1, 3, number)
        shapes = list(zip(centers, kinds, rng.uniform(14, 34, (number, 2)), rng.uniform(0, 3, number), strict=True))

        def material(x, y, shapes=shapes):
            found = np.zeros(np.shape(x), dtype=int)
            for center, kind, (long, wide), angle in shapes:
                z = (x + 1j * y - center) * np.exp(-1j * angle)
                found[np.hypot(z.real / long, z.imag / wide) < 1] = kind
            return found

        pads = [{"group": f"e{k}", "contact": 1e-2 * rng.lognormal()} for k in range(1, 33)]
        tank = case.updated({"electrode": pads, "unknown": None, "baseline": None})
        laws = lambda x, y: 0.02 * np.array([1, 1e-3, 1e2])[material(x, y)], lambda x, y: 0.02 + 0 * x
        u, empty = (cp.simulate(tank, like=plan, conductivity=law, accuracy=1e-5).u for law in laws)
        yield currents, *(rng.normal(v, 3e-3 * np.median(abs(v))) for v in (1.02 * u, empty)), material(X, Y)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cp.InputWarning)
    case, scores = cp.Case.load(sys.argv[1]), []
    for currents, u, empty, truth in measured(sys.argv[2]) if sys.argv[2:] else simulated(case):
        for level in LEVELS:
            with tempfile.TemporaryDirectory() as folder:
                readings(currents, empty, level).write(path := Path(folder, "empty.csv"))
                data, tank = readings(currents, u, level), case.updated({"baseline.file": path})
                runs = [timed(lambda p=p, d=data, t=tank: cp.image(d, t, prior=p)) for p in ("smooth", "tv")]
            scores.append([score(image, truth) for _, image in runs])
            print(f"level {level}: smooth and tv score {np.round(scores[-1], 2)}, tv in {runs[1][0]:.0f} s", flush=True)
    print("as a sum over 21 targets: smooth {:.2f}, tv {:.2f}".format(*21 * np.mean(scores, axis=0)))
