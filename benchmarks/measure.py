"""Clocks, memory gauges, and the direct NumPy profile that speeds are measured against."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import crackprobe as cp
from crackprobe.kelvin.boundary import Boundary
from crackprobe.kelvin.settings import choose, probing_line

ROOT = Path(__file__).parent.parent
# A child's peak memory starts from its parent's, so a small process stands between.
_GAUGE = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]); "
    "print(chr(0), status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def reference(name):
    """Return a reference case's specimen, its nominal case and its clean data."""
    folder = ROOT / "tests" / "reference" / name
    return (cp.Case.load(folder / "true.toml"), cp.Case.load(folder / "case.toml"), cp.read(folder / "clean.csv"))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def median_time(work, repeats=7):
    return float(np.median([timed(work)[0] for _ in range(repeats)]))


def times_faster(slow, fast, rounds=7, repeats=25):
    """Return the median ratio of two times, taken in turns so that both meet the same load on the machine."""
    return float(np.median([timed(slow)[0] / median_time(fast, repeats) for _ in range(rounds)]))


def python(*arguments, ranks=1):
    """Return the command that runs Python on some ranks."""
    launcher = [Path(sys.executable).with_name("mpirun"), "-n", ranks] if ranks > 1 else []
    return list(map(str, [*launcher, sys.executable, *arguments]))


def peak_run(*arguments, ranks=1, statuses=(0,)):
    """Run Python, and return the seconds, the peak memory of its largest process in MB, and its output."""
    start = time.perf_counter()
    command = [sys.executable, "-S", "-c", _GAUGE, *python(*arguments, ranks=ranks)]
    output, _, last = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.rpartition("\0")
    status, kilobytes = map(int, last.split())
    if status not in statuses:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, kilobytes / 1024, output


def direct_profile(traces, case):
    """Return a function that loops over the 161 probing points, with the 41 taus and all nodes in one array.

    It uses the same quadrature as `probe`, whose nodes are fewer than the samples.
    """
    settings = choose(case.slab, False, None, None, True, None)
    boundary, tau = Boundary(traces, case, settings), np.array(settings.tau)[:, None]
    (g, u), x, nu = boundary.weighted(traces), boundary.nodes @ [1, 1j], boundary.normals @ [1, 1j]

    def profile():
        phi = []
        for xi in probing_line(case.slab, settings) @ [1, 1j]:
            z = x - xi
            v = np.exp(-1j * tau / z)
            indicator = v @ g - (1j * tau * nu / z**2 * v) @ u
            phi.append(np.polyfit(tau[:, 0], np.log(np.abs(indicator)), 1)[0])
        return np.array(phi)

    return profile
