"""A study's throughput on one rank and two, and its memory at 1,000 and 10,000 runs."""

import tempfile
from itertools import count
from pathlib import Path

import numpy as np
from measure import ROOT, peak_run, python
from turns import in_turns

RUNS = count()


def study(folder, methods, repeats):
    """Write a study of 10 weld sizes. Return the arguments that run it, and its table's path."""
    case, sizes = ROOT / "demos" / "studies" / "weld.toml", [0.5 + 0.1 * k for k in range(10)]
    text = f'case = "{case}"\nmethods = {methods}\nrepeats = {repeats}\n[vary]\n"weld.diameter" = {sizes}\n'
    output = Path(folder) / f"study-{next(RUNS)}"
    (path := output.with_suffix(".toml")).write_text(text)
    return ("-m", "crackprobe", "study", path, "-o", output), output / "results.csv"


with tempfile.TemporaryDirectory() as scratch:
    gains, tables = [], set()
    for _ in range(3):
        (alone, first), (shared, second) = (study(scratch, ["kelvin", "fit"], 48) for _ in range(2))
        one, two = in_turns((python(*alone), 2), (python(*shared, ranks=2), 1))
        gains.append(round(one / two, 2))
        tables |= {first.read_bytes(), second.read_bytes()}
    print(f"960 runs, start-up included: two ranks give {np.median(gains):.2f} times the throughput, of {gains}")
    print(f"the tables are {'the same' if len(tables) == 1 else 'DIFFERENT'}")
    few, many = (peak_run(*study(scratch, ["kelvin"], repeats)[0])[1] for repeats in (100, 1000))
    print(f"peak memory: {few:.0f} MB at 1,000 runs, {many / few:.2f} times that at 10,000")
