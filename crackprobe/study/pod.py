"""The probability of detection (POD) of a study with a least size, from the verdicts in its table."""

import csv
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from crackprobe.runtime.output import write_text
from crackprobe.sizing.detection import Detection, detection
from crackprobe.study.plan import StudyPlan
from crackprobe.study.rows import as_csv, true_measures, written

# Sizes that agree to so many decimals of the least size differ only by rounding.
_DECIMALS = 9


def detections(plan: StudyPlan, results: Path) -> list[Detection]:
    """Return one for each combination of the varied keys that leave the size as it is. The smallest weld counts."""
    if not plan.judges:
        return []
    sizes, shortfalls = {}, {}
    for number, combination in plan.valid_combinations():
        assert combination.least is not None
        size = min((weld["size"] for weld in true_measures(combination)), default=0.0)
        sizes[number] = float(f"{size:.{_DECIMALS}e}")
        shortfalls[number] = float(
            f"{combination.least * round(1 - size / combination.least, _DECIMALS):.{_DECIMALS - 2}g}"
        )
    other_keys = [key for key in plan.vary if not _sets_size(plan, key, sizes)]
    groups = {number: json.dumps({key: plan.values(number)[key] for key in other_keys}) for number in sizes}
    verdicts: dict[str, dict[float, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    with open(results, encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            number = (int(row["run"]) - 1) // (plan.runs // plan.combinations)
            if row["method"] == "fit" and number in groups:
                verdicts[groups[number]][shortfalls[number]][row["verdict"]] += 1
    return [detection(json.loads(group), counts) for group, counts in verdicts.items()]


def write_table(found: list[Detection], path: Path) -> None:
    rows = [dict(_cells(pod)) for pod in found]
    write_text(path, as_csv([rows[0], *(row.values() for row in rows)]))


def _sets_size(plan: StudyPlan, key: str, sizes: dict[int, float]) -> bool:
    """Tell whether a change of this key alone ever changes the true size."""
    seen: dict[str, float] = {}
    return any(
        seen.setdefault(json.dumps({**plan.values(number), key: None}), size) != size for number, size in sizes.items()
    )


def _cells(found: Detection) -> Iterator[tuple[str, Any]]:
    yield from written(found.values).items()
    yield from (("runs", sum(found.runs)), ("left_out", found.left_out))
    for name in ("rejected", "failed", "false_calls", "false_fails", "false_passes"):
        yield from ((f"{name}_{part}", value) for part, value in asdict(getattr(found, name)).items() if part != "hits")
