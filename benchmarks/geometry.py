"""The fit of a user's own geometry: recovery from a finer mesh, growth with the readings, a log, and a measured tank.

python benchmarks/geometry.py log runs the log alone.
python benchmarks/geometry.py [FOLDER] also fits the tank in FOLDER, which holds case.toml, measured.csv and truth.json.
Those data are training target 2 of the Kuopio Tomography Challenge 2023 (University of Eastern Finland, Zenodo record
8252370), and not part of this project.
"""

import json
import os
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from measure import ROOT, peak_run, rms, timed

import crackprobe as cp
from crackprobe.fem.meshfiles.child import client

RANGES = {"x": [0, 2], "r": [0.3, 0.9], "depth": [0.2, 1.2], "conductivity.plate": [0.3, 5]}
PLATE = {
    "mesh": {"file": ROOT / "tests" / "geometry" / "plate.geo", "conductivity": {"plate": 2.0, "spot": 0.2}},
    "electrode": [{"group": f"e{k}", "contact": 0.1} for k in range(1, 9)],
    "readings": {"protocol": "adjacent"},
    "noise": {"relative": 1e-3},
    "unknown": RANGES,
}


def recovery(count=25):
    case, rows = cp.Case.from_dict(PLATE), []
    for seed in range(500, 500 + count):
        shares = np.random.default_rng(seed).uniform(0.15, 0.85, 3)
        numbers = {
            name: low + share * (high - low) for (name, (low, high)), share in zip(RANGES.items(), shares, strict=False)
        }
        true = case.updated({"mesh.set": {**numbers, "size": 0.17}, "noise.seed": seed})
        estimate, bounds = cp.locate(cp.simulate(true), case), cp.design(true).unknown
        rows += [
            (fitted.value - bounds[k].value, fitted.sd, bounds[k].sd, estimate.fit.ok)
            for k, fitted in estimate.unknown.items()
        ]
    error, sd, bound, ok = np.transpose(rows)
    cover = np.mean(np.abs(error) < 1.96 * sd)
    print(
        f"{count} plates: {1 - ok.mean():.0%} misfits, errors of {rms(error / bound):.2f} bounds, {cover:.0%} covered"
    )


def growth():
    case, costs = cp.Case.from_dict(PLATE), []
    clean = cp.simulate(case.updated({"noise": None, "mesh.set": {"x": 1.3, "depth": 0.9}}))
    for copies in (1, 50, 500):
        data = clean.take(np.tile(np.arange(len(clean.u)), copies)).with_noise(1e-3)
        tracemalloc.start()
        costs.append((timed(lambda: cp.locate(data, case))[0], tracemalloc.get_traced_memory()[1]))  # noqa: B023
        tracemalloc.stop()
    print(
        "20,000 readings over 2,000: {:.1f} times the time, {:.1f} times the memory".format(
            *np.divide(costs[2], costs[1])
        )
    )


def cpu_time():
    """That of this process and of gmsh's, which counts once it has ended."""
    client.stop()
    return sum(os.times()[:4])


def long_log(count=10_000, samples=10, tolerance=None):
    """A centre crack grows from 5 to 15 mm. The voltages are Johnson's formula, with noise and a wavering current."""
    case, random = cp.Case.load(ROOT / "tests" / "geometry" / "centre_crack.toml"), np.random.default_rng(0)
    case = case.updated({"tolerance": tolerance})
    a, i = 5 + 10 * np.linspace(0, 1, count) ** 2, random.normal(10, 0.01, count)
    u = random.normal(i / 4e4 * 2 / np.pi * np.arccosh(np.cosh(np.pi / 10) / np.cos(np.pi * a / 40)), 2e-8)
    picked = np.linspace(0, count - 1, samples).astype(int)
    data = [cp.Readings([[1, 2, 3, 4]], i[[k]], u[[k]]) for k in picked]
    cp.locate(data[0], case)  # compiles the forms
    start = cpu_time()
    cold = [cp.locate(frame, case).unknown["a"] for frame in data]
    one_fit = (cpu_time() - start) / samples
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        path.write_text("cycle,a,b,m,n,i,u\n" + "".join(f"{k},1,2,3,4,{i[k]},{u[k]}\n" for k in range(count)))
        start = cpu_time()
        found = [frame.unknown and frame.unknown["a"] for frame in cp.monitor(path, case, by="cycle")]
        whole = cpu_time() - start
    apart = [abs(found[k].value - fit.value) / fit.sd for k, fit in zip(picked, cold, strict=True)]
    print(f"{count} frames, {found.count(None)} skipped: {whole / one_fit:.1f} cold fits of {one_fit:.1f} s")
    print(f"  from {samples} cold fits, in standard deviations: {', '.join(f'{z:.2f}' for z in apart)}")


def tank(folder):
    case, truth = cp.Case.load(folder / "case.toml"), json.loads((folder / "truth.json").read_text())
    data = cp.read(folder / "measured.csv", case)
    cp.simulate(case, like=data)
    simulated, (fitted, estimate) = timed(lambda: cp.simulate(case, like=data))[0], timed(lambda: cp.locate(data, case))
    megabytes = peak_run("-m", "crackprobe", "locate", folder / "case.toml", folder / "measured.csv")[1]
    print(f"the tank: {fitted / simulated:.1f} simulations, {megabytes:.0f} MB")
    report("as stated", estimate, truth)
    more = {**case.unknown, "contact.all": [1e-7, 1e-1], "conductivity.metal": [0.03, 100]}
    report("with the contacts and the metal unknown", cp.locate(data, case.updated({"unknown": more})), truth)
    report(
        "without electrodes 31 and 32", cp.locate(data.take(np.flatnonzero((data.abmn < 31).all(axis=1))), case), truth
    )


def report(title, estimate, truth):
    found = np.array([estimate.unknown[name].value for name in truth])
    scale = found @ (true := np.array(list(truth.values()))) / (true @ true)
    print(f"{title}: residual {estimate.fit.residual:.4f}, widened {estimate.fit.widening:.0f} times")
    print(
        "  " + ", ".join(f"{name} {fitted.value:.4g} +- {fitted.sd:.2g}" for name, fitted in estimate.unknown.items())
    )
    errors = np.abs([found - true, found - scale * true]).max(axis=1)
    print(f"  largest error {errors[0]:.1f}; at the scale {scale:.3f}, {errors[1]:.1f}")


if sys.argv[1:] == ["log"]:
    long_log()
    long_log(tolerance={"conductivity": 0.05, "electrode": 0.3, "drift": 0.01})
    long_log(40_000, tolerance={"conductivity": 0.05, "electrode": 0.3, "drift": 0.01})
elif sys.argv[1:]:
    tank(Path(sys.argv[1]))
else:
    recovery()
    growth()
    long_log()
