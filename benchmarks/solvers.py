"""Meshing and solving against NGSolve and scikit-fem, and a cold 3D locate against a simulation.

Each solver gets the fastest of its settings that reaches the accuracy on the case at hand. Forms are compiled
beforehand, and times are CPU seconds. In 2D the error is against the reference data. In 3D those are too coarse, so
it is against the fast model for an ideal nugget, and against a finer simulation for a real weld.
"""

import sys
from itertools import product
from time import process_time

import numpy as np
import peers
from measure import ROOT, median_time, peak_run, reference
from netgen.meshing import NgException

import crackprobe as cp
from crackprobe import fem
from crackprobe.sizing.ideal.bounds import exact_fit

ACCURACIES = [(accuracy,) for accuracy in (2e-2, 1e-2, 5e-3, 3e-3, 2e-3, 1e-3)]
TETRAHEDRA = [(*setting, "dolfinx") for setting in ACCURACIES]
# A setting is timed again if its first run took no more than this times the fastest.
CLOSE = 1.2


def timed(solve, setting):
    start = process_time()
    u = solve(*setting)
    return process_time() - start, u


def tuned(solve, settings, exact, accuracy, repeats, floating):
    """Return the time, error and setting of the fastest run that is accurate enough. A `floating` u may be offset."""
    runs = []
    for setting in settings:
        try:
            seconds, u = timed(solve, setting)
        except NgException as failure:
            print(f"  {setting}: {failure}", file=sys.stderr)
            continue
        difference = u - exact - (u - exact).mean() * floating
        error = np.abs(difference).max() / np.abs(exact).max()
        print(f"  {setting}: {seconds:.3f} s, error {error:.1e}", file=sys.stderr)
        if error < accuracy:
            runs.append((seconds, error, setting))
    close = [run for run in sorted(runs)[:3] if run[0] <= CLOSE * min(runs)[0]]
    best = [
        (np.median([timed(solve, setting)[0] for _ in range(repeats)]), error, setting) for _, error, setting in close
    ]
    return min(best, default=(np.inf, np.nan, ()))


def compare(name, accuracy, contenders, exact, repeats, floating=False):
    results = {key: tuned(*contender, exact, accuracy, repeats, floating) for key, contender in contenders.items()}
    for key, (seconds, error, setting) in results.items():
        ratio = seconds / results["crackprobe"][0]
        print(f"{name}, {key}: {seconds:.3f} s, {ratio:.2f} of crackprobe's, error {error:.1e} at {setting}")
    return {key: (contenders[key][0], setting) for key, (_, _, setting) in results.items()}


def take_turns(name, fastest, rounds):
    """Short runs feel the machine's drift, so time the two fastest settings once more, in turns."""
    ours, theirs = np.array([[timed(*fastest[key])[0] for key in ("crackprobe", "NGSolve")] for _ in range(rounds)]).T
    print(f"{name}, in turns: {np.median(ours):.3f} s, {np.median(ours / theirs):.2f} of NGSolve's time")


def section(name):
    true, _, clean = reference(name)

    def simulate(accuracy):
        return cp.simulate(true, like=clean, accuracy=accuracy).u

    simulate(1e-5)
    contenders = {
        "crackprobe": (simulate, [(a,) for a in (1e-4, 5e-5, 4e-5, 3e-5, 2e-5, 1e-5)]),
        "NGSolve": (
            lambda *setting: peers.ngsolve_traces(true, clean, *setting),
            product((4, 5, 6), (0.2, 0.3, 0.5), (2, 3), (0.15, 0.25), (0.1, 0.2)),
        ),
        "scikit-fem": (
            lambda *setting: peers.skfem_traces(true, clean, *setting),
            product((0.1, 0.14, 0.2), (3, 4, 5), (0.25, 0.3, 0.35)),
        ),
    }
    take_turns(name, compare(name, 1e-5, contenders, clean.u, 9, floating=True), 25)


def sequence(name):
    """Move one tip in small steps and in large ones. The error is the largest against our own run at 1e-8."""
    true, _, clean = reference(name.removeprefix("tips-"))
    (left, right), others = true.welds[0].span, [{"span": weld.span} for weld in true.welds[1:]]
    for step in (0.005, 0.05):
        cases = [true.updated({"weld": [{"span": [left - step * k, right]}, *others]}) for k in range(20)]

        def simulate(accuracy, cases=cases):
            templates = fem.Templates()
            return centred(
                [fem.solve(case, like=clean, accuracy=accuracy, templates=templates).data.u for case in cases]
            )

        def peer(*setting, cases=cases):
            return centred([peers.ngsolve_traces(case, clean, *setting) for case in cases])

        contenders = {
            "crackprobe": (simulate, [(a,) for a in (1e-4, 5e-5, 3e-5)]),
            "NGSolve": (peer, product((4, 5, 6), (0.3, 0.5), (2, 3), (0.25,), (0.1, 0.2))),
        }
        exact = centred([cp.simulate(case, like=clean, accuracy=1e-8).u for case in cases])
        label = f"{name}, 20 steps of {step}"
        take_turns(label, compare(label, 1e-5, contenders, exact, 1), 7)


def centred(rows):
    return np.array(rows) - np.mean(rows, axis=1, keepdims=True)


def nugget(name):
    true, case, clean = reference(name)

    def simulate(accuracy, backend="prisms"):
        return cp.simulate(true, like=clean, accuracy=accuracy, backend=backend).u

    simulate(2e-2)
    simulate(2e-2, "dolfinx")
    contenders = {
        "crackprobe": (simulate, ACCURACIES),
        "its DOLFINx backend": (simulate, TETRAHEDRA),
        "NGSolve": (
            lambda *setting: peers.ngsolve_readings(true, clean, *setting),
            [*product((3,), (0.7, 1.0, 1.5), (1, 2), (1.0, 1.4)), *product((4,), (1.5,), (1, 2), (0.7,))],
        ),
    }
    compare(name, 1e-3, contenders, exact_fit(clean, true)[1].linearization.prediction, 3)
    default = median_time(lambda: simulate(None), 3)
    cold = median_time(lambda: cp.locate(clean.with_noise(1e-3), case), 3)
    folder = ROOT / "tests" / "reference" / name
    megabytes = peak_run("-m", "crackprobe", "locate", folder / "case.toml", folder / "clean.csv")[1]
    print(f"{name}: a default simulation {default:.1f} s; a cold locate {cold / default:.2f} of it, {megabytes:.0f} MB")


def real(name):
    folder = ROOT / "tests" / "reference" / name
    true, clean = cp.Case.load(folder / "true.toml"), cp.read(folder / "clean.csv")

    def simulate(accuracy, backend="prisms"):
        return cp.simulate(true, like=clean, accuracy=accuracy, backend=backend).u

    exact = simulate(2.5e-4)
    print(f"{name}: the finer run is {np.abs(exact - clean.u).max() / np.abs(exact).max():.1e} off the reference data")
    simulate(2e-2, "dolfinx")
    rim = 0.55 if true.welds[0].ring else 1.0  # Netgen cannot mesh the strip inside a ring with longer edges
    contenders = {
        "crackprobe": (simulate, ACCURACIES),
        "its DOLFINx backend": (simulate, TETRAHEDRA),
        "NGSolve": (
            lambda *setting: peers.ngsolve_pins(true, clean, *setting),
            [(4, rim, *setting) for setting in ((1, 0.35, 0.8), (1, 0.35, 0.6), (2, 0.5, 0.8), (2, 0.35, 0.8))],
        ),
    }
    compare(name, 1e-3, contenders, exact, 1)


CASES = [
    "paper-1",
    "paper-6",
    "tips-paper-1",
    "nugget-top-only",
    "nugget-two-sided",
    "real-undersized",
    "real-pore",
    "real-three-sheets",
]
for name in sys.argv[1:] or CASES:
    {"paper": section, "tips": sequence, "nugget": nugget, "real": real}[name.split("-")[0]](name)
