"""The plots of a study, from its table."""

import csv
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.sizing.estimate import CONFIDENCE
from crackprobe.view.style import FITTED, FOUND, length_label, save

# A curve is a method with the values of the other varied keys. A plot shows those of so many sets of values.
type Curve = tuple[str, str]
_MOST_SETS = 9
# By curve and by a column's value: the count of welds, of those detected, their summed squared error,
# the count of their bounds, and the summed square of those.
type Sums = dict[Curve, dict[str, FloatArray]]


def plot_study(results: Path, keys: list[str], case: Case) -> list[Path]:
    """Plot the error against each varied key, and the share of welds found against their size."""
    sums = _summed(results, keys)
    paths = []
    for key in keys:
        figure = Figure(figsize=(7, 5.5), layout="constrained")
        _draw_error(figure.subplots(), sums[key], key, case)
        paths.append(results.with_name(f"error-{re.sub(r'[^a-z0-9._]', '_', key)}.png"))
        save(figure, paths[-1])
    figure = Figure(figsize=(7, 5.5), layout="constrained")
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
                    others = [k for k in keys if k != key and not (key == "size_true" and k.startswith("weld"))]
                    sums[key][row["method"], ", ".join(f"{k} = {row[k][:24]}" for k in others)][value] += terms
    return sums


def _styles(axes: Axes, sums: Sums) -> dict[Curve, dict[str, Any]]:
    """Give each set of values a colour and each method a marker, and say so if not all are shown."""
    methods, sets = (list(dict.fromkeys(curve[k] for curve in sums)) for k in (0, 1))
    if len(sets) > _MOST_SETS:
        axes.figure.suptitle(f"The first {_MOST_SETS} of {len(sets)} sets of the other keys; results.csv has all")
    styles = {}
    for method, values in sums:
        k, own = methods.index(method), {"fit": FITTED, "kelvin": FOUND}.get(method)
        colour = f"C{sets.index(values)}" if len(sets) > 1 else own or f"C{2 + k}"
        label = f"{method}, {values}".rstrip(", ").replace("$", r"\$").lstrip("_")
        if sets.index(values) < _MOST_SETS:
            styles[method, values] = {
                "color": colour,
                "marker": "os^Dv"[k % 5],
                "ls": ["-", "-."][k % 2],
                "label": label,
            }
    return styles


def _legend(axes: Axes) -> None:
    if labels := axes.get_legend_handles_labels()[1]:
        columns = 1 + (max(map(len, labels)) < 50)
        axes.figure.legend(loc="outside lower center", ncols=columns, fontsize=8, frameon=False)


def _draw_error(axes: Axes, sums: Sums, key: str, case: Case) -> None:
    values = list(dict.fromkeys(value for by_value in sums.values() for value in by_value))
    try:
        x = np.array(values, dtype=float)
        if len(x) > 1 and x.min() > 0 and x.max() > 12 * x.min():
            axes.set_xscale("log")
    except ValueError:
        x = np.arange(len(values), dtype=float)
        axes.set_xticks(x, [value[:24] for value in values], rotation=20, ha="right", parse_math=False)
    order, bounded = np.argsort(x), set[str]()
    for curve, style in _styles(axes, sums).items():
        table = np.array([sums[curve][value] for value in values])[order]
        curves = [(table[:, 2], table[:, 1], style)]
        if curve[1] not in bounded and table[:, 4].any():
            label = None if bounded else "Cram\u00e9r-Rao bound"
            curves.append((table[:, 4], table[:, 3], {**style, "marker": "_", "ls": ":", "label": label}))
            bounded.add(curve[1])
        for squares, count, drawn in curves:
            if squares.any():
                axes.plot(x[order], np.sqrt(squares / np.where(squares > 0, count, np.nan)), **drawn)
                axes.set_yscale("log")
    axes.set_xlabel(key, parse_math=False)
    axes.set(ylabel=length_label("RMS error of the size", case), title="Over the welds detected")
    _legend(axes)


def _draw_detection(axes: Axes, sums: Sums, case: Case) -> None:
    for curve, style in _styles(axes, sums).items():
        sizes = sorted(sums[curve], key=float)
        count, found = np.array([sums[curve][size][:2] for size in sizes]).T
        share, z = found / count, CONFIDENCE**2 / count
        middle, half = (share + z / 2) / (1 + z), np.sqrt(z * share * (1 - share) + z**2 / 4) / (1 + z)
        bars = np.abs([share - middle + half, middle + half - share])
        axes.errorbar(np.array(sizes, dtype=float), share, bars, capsize=3, **style)
    axes.set(xlabel=length_label("weld size", case), ylabel="share of the welds that were found", ylim=(-0.03, 1.03))
    axes.set_title("With Wilson's 95% intervals")
    _legend(axes)
