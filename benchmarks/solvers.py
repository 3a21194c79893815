"""Meshing and solving against NGSolve and scikit-fem, and a cold 3D locate against a simulation.

Each solver gets the fastest of its settings that reaches the accuracy on the case at hand. Forms are compiled
beforehand. In 2D the error is against the reference data; in 3D, where those are too coarse, against the fast model.
"""

import sys
from itertools import product

import numpy as np
import rivals
from measure import ROOT, median_time, peak_run, reference, timed

import crackprobe as cp
from crackprobe.sizing.forecast import exact_fit


def tuned(solve, settings, exact, accuracy, repeats):
    """Return the time, the error and the setting of the fastest run that is accurate enough."""
    runs = []
    for setting in settings:
        seconds, u = timed(lambda: solve(*setting))  # noqa: B023
        difference = u - exact - (u - exact).mean() * (len(u) > 200)
        if (error := np.abs(difference).max() / np.abs(exact).max()) < accuracy:
            runs.append((seconds, error, setting))
    best = [(median_time(lambda: solve(*own), repeats), error, own) for _, error, own in sorted(runs)[:3]]  # noqa: B023
    return min(best, default=(np.inf, np.nan, ()))


def compare(name, accuracy, contenders, exact, repeats):
    results = {key: tuned(solve, settings, exact, accuracy, repeats) for key, (solve, settings) in contenders.items()}
    for key, (seconds, error, setting) in results.items():
        ratio = seconds / results["crackprobe"][0]
        print(f"{name}, {key}: {seconds:.3f} s, {ratio:.2f} of ours, error {error:.1e} at {setting}")


def section(name):
    true, _, clean = reference(name)

    def ours(accuracy):
        return cp.simulate(true, like=clean, accuracy=accuracy).u

    ours(1e-5)
    contenders = {
        "crackprobe": (ours, [(a,) for a in (1e-4, 5e-5, 4e-5, 3e-5, 2e-5, 1e-5)]),
        "NGSolve": (
            lambda *setting: rivals.ngsolve_traces(true, clean, *setting),
            product((4, 5, 6), (0.2, 0.3, 0.5), (2, 3), (0.15, 0.25), (0.1, 0.2)),
        ),
        "scikit-fem": (
            lambda *setting: rivals.skfem_traces(true, clean, *setting),
            product((0.1, 0.14, 0.2), (3, 4, 5), (0.25, 0.3, 0.35)),
        ),
    }
    compare(name, 1e-5, contenders, clean.u, 9)


def nugget(name):
    true, case, clean = reference(name)

    def ours(accuracy):
        return cp.simulate(true, like=clean, accuracy=accuracy).u

    ours(2e-2)
    contenders = {
        "crackprobe": (ours, [(a,) for a in (2e-2, 1e-2, 5e-3, 3e-3, 2e-3, 1e-3)]),
        "NGSolve": (
            lambda *setting: rivals.ngsolve_readings(true, clean, *setting),
            [*product((3,), (0.7, 1.0, 1.5), (1, 2), (1.0, 1.4)), *product((4,), (1.5,), (1, 2), (0.7,))],
        ),
    }
    compare(name, 1e-3, contenders, exact_fit(clean, true)[1].anchor.prediction, 3)
    default = median_time(lambda: ours(None), 3)
    cold = median_time(lambda: cp.locate(clean.with_noise(1e-3), case), 3)
    folder = ROOT / "tests" / "reference" / name
    megabytes = peak_run("-m", "crackprobe", "locate", folder / "case.toml", folder / "clean.csv")[1]
    print(f"{name}: a default simulation {default:.1f} s; a cold locate {cold / default:.2f} of it, {megabytes:.0f} MB")


for name in sys.argv[1:] or ("paper-1", "paper-6", "nugget-top-only", "nugget-two-sided"):
    (section if name.startswith("paper") else nugget)(name)
