"""The plots of a study, from its table."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.sizing.estimate import CONFIDENCE
from crackprobe.view.style import FITTED, FOUND, TRUE, length_label, save

_COLOURS = {"fit": FITTED, "kelvin": FOUND}
# By method and by a column's value: the count of welds, of those detected, their summed squared error,
# the count of their bounds, and the summed square of those.
type Sums = dict[str, dict[str, FloatArray]]


def plot_study(results: Path, keys: list[str], case: Case) -> list[Path]:
    """Plot the error against each varied key, and the share of welds found against their size."""
    sums = _summed(results, keys)
    paths = []
    for key in keys:
        figure = Figure(figsize=(6.5, 4.5), layout="constrained")
        _draw_error(figure.subplots(), sums[key], key, case)
        paths.append(results.with_name(f"error-{re.sub(r'[^a-z0-9._]', '_', key)}.png"))
        save(figure, paths[-1])
    figure = Figure(figsize=(6.5, 4.5), layout="constrained")
    _draw_detection(figure.subplots(), sums["size_true"], case)
    save(figure, results.with_name("detection.png"))
    return [*paths, results.with_name("detection.png")]


def _summed(results: Path, keys: list[str]) -> dict[str, Sums]:
    sums: dict[str, Sums] = defaultdict(lambda: defaultdict(lambda: defaultdict(lambda: np.zeros(5))))
    with open(results, encoding="utf-8", newline="") as table:
        reader = csv.DictReader(table)
        ends = [name.removeprefix("detected") for name in reader.fieldnames or () if name.startswith("detected")]
        for row in reader:
            for end in (end for end in ends if row[f"detected{end}"]):
                true, size, bound = (row[f"size{part}{end}"] for part in ("_true", "", "_bound"))
                error = float(size) - float(true) if size else 0.0
                terms = [1, bool(size), error**2, bool(size and bound), float(bound if size and bound else 0) ** 2]
                for key, value in [("size_true", true), *((key, row[key]) for key in keys)]:
                    sums[key][row["method"]][value] += terms
    return sums


def _draw_error(axes: Axes, sums: Sums, key: str, case: Case) -> None:
    values = list(dict.fromkeys(value for by_value in sums.values() for value in by_value))
    try:
        x = np.array(values, dtype=float)
        if len(x) > 1 and x.min() > 0 and x.max() > 12 * x.min():
            axes.set_xscale("log")
    except ValueError:
        x = np.arange(len(values), dtype=float)
        axes.set_xticks(x, [value[:24] for value in values], rotation=20, ha="right", parse_math=False)
    order, drawn = np.argsort(x), False
    for method, by_value in sums.items():
        table = np.array([by_value[value] for value in values])[order]
        curves = [(table[:, 2], table[:, 1], {"color": _COLOURS[method], "marker": "o", "label": method})]
        if method == ("fit" if "fit" in sums else "kelvin"):
            curves.append(
                (table[:, 4], table[:, 3], {"color": TRUE, "marker": "_", "ls": "--", "label": "Cram\u00e9r-Rao bound"})
            )
        for squares, count, style in curves:
            if squares.any():
                axes.plot(x[order], np.sqrt(squares / np.where(squares > 0, count, np.nan)), **style)  # type: ignore[arg-type]
                drawn = True
    axes.set_xlabel(key, parse_math=False)
    axes.set(ylabel=length_label("RMS error of the size", case), title="Over the welds detected, all other keys pooled")
    if drawn:
        axes.set_yscale("log")
        axes.legend()


def _draw_detection(axes: Axes, sums: Sums, case: Case) -> None:
    for method, by_value in sums.items():
        sizes = sorted(by_value, key=float)
        count, found = np.array([by_value[size][:2] for size in sizes]).T
        share, z = found / count, CONFIDENCE**2 / count
        middle, half = (share + z / 2) / (1 + z), np.sqrt(z * share * (1 - share) + z**2 / 4) / (1 + z)
        bars = np.abs([share - middle + half, middle + half - share])
        axes.errorbar(
            np.array(sizes, dtype=float), share, bars, marker="o", capsize=3, color=_COLOURS[method], label=method
        )
    axes.set(xlabel=length_label("weld size", case), ylabel="share of the welds that were found", ylim=(-0.03, 1.03))
    axes.set_title("All other keys pooled, with Wilson's 95% intervals")
    if sums:
        axes.legend()
