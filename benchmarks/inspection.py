"""An inspection's cost for each weld, its throughput on two ranks, and its memory and report at 200 and 2,000 welds.

python benchmarks/inspection.py [speed] [growth]
"""

import json
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
from measure import ROOT, peak_run, reference, stolen_seconds, timed

sys.path.append(str(ROOT / "tests"))
from browser import CHROMIUM, browser

REAL = sorted(path.name for path in (ROOT / "tests" / "reference").glob("real-*"))
RUNS = count()


def write_list(folder, names, length, limit):
    """List welds of some reference cases in turn, each with noise of its own. Return the list and its files."""
    cases, rows, files = {name: reference(name) for name in names}, [f"weld,case,data,{limit[0]},x,y"], []
    for k in range(length):
        _, case, clean = cases[name := names[k % len(names)]]
        files.append((ROOT / "tests" / "reference" / name / "case.toml", folder / f"{name}-{k}.csv"))
        clean.with_case_noise(case.noise, k).write(files[-1][1])
        rows.append(f'W{k},"{files[-1][0]}",{files[-1][1].name},{limit[1]},{k % 80},{k // 80}')
    (path := folder / f"list-{next(RUNS)}.csv").write_text("\n".join(rows) + "\n")
    return path, files


def inspect(path, ranks=1):
    """Inspect a list into a new folder. Return the seconds, the peak memory, the counts and that folder."""
    output = path.with_name(f"report-{next(RUNS)}")
    arguments = "-m", "crackprobe", "inspect", path, "-o", output, "--json"
    seconds, megabytes, printed = peak_run(*arguments, ranks=ranks, statuses=(0, 1, 3))
    return seconds, megabytes, json.loads(printed)["counts"], output


def cold_locate(files):
    command = [sys.executable, "-m", "crackprobe", "locate", *files, "--factor", "4"]
    return timed(lambda: subprocess.run(command, capture_output=True, cwd=files[1].parent))[0]


def speed(folder):
    """The three take turns, so that all meet the same load on the machine."""
    path, files = write_list(folder, REAL, 70, ("factor", 4))
    shares, gains, stolen, tables = [], [], [], set()
    for _ in range(5):
        cold = np.mean([cold_locate(own) for own in files[: len(REAL)]])
        one, before = inspect(path), stolen_seconds()
        two = inspect(path, ranks=2)
        shares.append(one[0] / len(files) / cold)
        gains.append(one[0] / two[0])
        stolen.append((stolen_seconds() - before) / (2 * two[0]))
        tables |= {(own[3] / "results.csv").read_bytes() for own in (one, two)}
    print(f"{len(files)} real welds, {one[2]}, with start-up and the report")
    print(f"a weld costs {np.median(shares):.2f} of a cold locate, of {np.round(shares, 2)}")
    print(f"two ranks give {np.median(gains):.2f} times the throughput, of {np.round(gains, 2)}")
    print(f"the host withheld {np.round(stolen, 2)} of the two ranks' time")
    print(f"the tables are {'the same' if len(tables) == 1 else 'DIFFERENT'}")


def growth(folder):
    """Two welds in three fail, so that the report has more pictures than it takes."""
    for length in (200, 2000):
        path, files = write_list(folder, ["paper-1", "paper-2", "paper-3"], length, ("least", 1.0))
        seconds, megabytes, counts, output = inspect(path)
        size = (output / "report.html").stat().st_size / 1e6
        print(f"{len(files)} ideal welds, {counts}: {seconds:.0f} s, {megabytes:.0f} MB, a report of {size:.1f} MB")
        if CHROMIUM:
            print("it opens in {:.2f} s, and sorts in {:.2f} s".format(*browsing_times(output / "report.html")))


def browsing_times(report):
    painted = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
    with browser() as page:
        opening = timed(lambda: (page.open(report), page.value(painted)))[0]
        return opening, timed(lambda: (page.click("#welds th:nth-child(4) button"), page.value(painted)))[0]


PARTS = {"speed": speed, "growth": growth}
if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
