"""An inspection's cost for each weld, its throughput on two ranks, and its memory and report at 200 and 2,000 welds.

python benchmarks/inspection.py [speed] [growth]
"""

import json
import shlex
import sys
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
from measure import ROOT, peak_run, python, reference, timed
from turns import in_turns

sys.path.append(str(ROOT / "tests"))
from browser import CHROMIUM, browser

REAL = sorted(path.name for path in (ROOT / "tests" / "reference").glob("real-*"))
RUNS = count()
STATUSES = (0, 1, 3)  # those of the verdicts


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


def inspection(path):
    """Return the arguments that inspect a list into a new folder, and that folder."""
    output = path.with_name(f"report-{next(RUNS)}")
    return ("-m", "crackprobe", "inspect", path, "-o", output, "--json"), output


def cold_locates(files):
    """Return a command that locates some welds one by one, and fails unless each gets a verdict."""
    commands = [shlex.join(python("-m", "crackprobe", "locate", *pair, "--factor", 4)) for pair in files]
    return ["sh", "-c", "".join(f"{command}; test $? -le 1 || exit 2\n" for command in commands)]


def speed(folder):
    path, files = write_list(folder, REAL, 70, ("factor", 4))
    some, shares, gains, tables = files[: 3 * len(REAL)], [], [], set()
    for _ in range(3):
        (alone, first), (shared, second) = inspection(path), inspection(path)
        jobs = (cold_locates(some), 1), (python(*alone), 2), (python(*shared, ranks=2), 1)
        cold, one, two = in_turns(*jobs, statuses=STATUSES)
        shares.append(one / len(files) / (cold / len(some)))
        gains.append(one / two)
        tables |= {(output / "results.csv").read_bytes() for output in (first, second)}
    print(f"{len(files)} real welds take {one:.0f} s on one rank, with start-up and the report")
    print(f"a weld costs {np.median(shares):.2f} of a cold locate, of {np.round(shares, 2)}")
    print(f"two ranks give {np.median(gains):.2f} times the throughput, of {np.round(gains, 2)}")
    print(f"the tables are {'the same' if len(tables) == 1 else 'DIFFERENT'}")


def growth(folder):
    """Two welds in three fail, so that the report has more pictures than it takes."""
    for length in (200, 2000):
        path, files = write_list(folder, ["paper-1", "paper-2", "paper-3"], length, ("least", 1.0))
        arguments, output = inspection(path)
        seconds, megabytes, printed = peak_run(*arguments, statuses=STATUSES)
        counts = json.loads(printed)["counts"]
        size = (output / "report.html").stat().st_size / 1e6
        print(f"{len(files)} ideal welds, {counts}: {seconds:.0f} s, {megabytes:.0f} MB, a report of {size:.1f} MB")
        if CHROMIUM:
            times = np.median([browsing_times(output / "report.html") for _ in range(5)], axis=0)
            print("it shows after {:.2f} s, has loaded after {:.2f} s, and sorts in {:.2f} s".format(*times))


def browsing_times(report):
    painted = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
    with browser() as page:
        page.send("Network.disable")  # or the browser would pass every picture to us
        loading = timed(lambda: (page.open(report), page.value(painted)))[0]
        showing = page.value("performance.getEntriesByName('first-contentful-paint')[0].startTime") / 1000
        sorting = timed(lambda: (page.click("#welds th:nth-child(4) button"), page.value(painted)))[0]
        return showing, loading, sorting


PARTS = {"speed": speed, "growth": growth}
if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
