"""Running an inspection: rank 0 plans, all ranks fit welds, and rank 0 writes the results."""

import logging
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from crackprobe.files.naming import Columns
from crackprobe.inspection.folder import InspectionFolder
from crackprobe.inspection.judging import judge
from crackprobe.inspection.peel import Agreement, agreement
from crackprobe.inspection.plan import InspectionPlan, Options, joined
from crackprobe.inspection.report.page import write_report
from crackprobe.inspection.rows import VERDICTS, Result, write_results
from crackprobe.runtime.parallel import Comm, on_root, one_thread, world
from crackprobe.runtime.progress import progress
from crackprobe.runtime.queue import shared_queue

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inspection:
    """The files written, the rows of results.csv, and how many `welds` got each verdict.

    `peel` is None unless some were peeled. `fitted` counts the fits of this run; the others were there before.
    """

    results: Path
    report: Path
    counts: dict[str, int]
    peel: Agreement | None
    fitted: int
    welds: list[Result] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe inspect --json` prints."""
        return {**asdict(self), "results": str(self.results), "report": str(self.report)}


def inspect(
    source: str | Path,
    folder: str | Path,
    *,
    least: float | None = None,
    factor: float | None = None,
    sequence: str | Path | None = None,
    columns: Columns | None = None,
    drop_outliers: bool = False,
) -> Inspection:
    """Size and judge each weld of a list as `locate` would, and write a report. Collective.

    A weld that this folder holds is fitted again only if its case, calibration, data or limit has changed.

    Args:
        source: A table with the columns weld, case and data, and perhaps least, factor, x, y and peeled.
            Its paths count from its own folder.
        folder: Gets results.csv, report.html, and what is needed to resume.
        least: The size that a weld must reach, where its row states no limit.
        factor: Or k, for a least size of k sqrt(t).
        sequence: As for `read`, for every data file.
        columns: As for `read`, for every data file.
        drop_outliers: As for `locate`.

    Raises:
        InputError: If the list or the folder cannot be used. What is wrong with one weld becomes its row's reason.
    """
    comm, store = world(), InspectionFolder(Path(folder))
    options = Options(least, factor, sequence, columns, drop_outliers)
    plan = on_root(lambda: InspectionPlan.load(Path(source), options), comm)
    with store.opened(plan, comm):
        pending = on_root(lambda: _pending(plan, store), comm)
        _work(plan, store, pending, comm)
        return on_root(lambda: _conclude(plan, store, len(pending)), comm)


def _pending(plan: InspectionPlan, store: InspectionFolder) -> list[tuple[str, Result]]:
    """Return a row for each fit that is still to do."""
    rows = {key: row for key, row in zip(plan.keys, plan.rows, strict=True) if key}
    return [(key, row) for key, row in rows.items() if store.fields(key) is None]


def _work(plan: InspectionPlan, store: InspectionFolder, pending: list[tuple[str, Result]], comm: Comm) -> None:
    with shared_queue(comm, 1) as queue, one_thread(), progress("inspect", len(pending)) as advance:
        while (ticket := queue.take(0, len(pending))) is not None:
            key, row = pending[ticket]
            advance(ticket, f"{ticket + 1} of {len(pending)}")
            log.info("weld %s, %d of %d", row.weld, ticket + 1, len(pending))
            if record := judge(row, plan):
                store.store(key, record)


def _conclude(plan: InspectionPlan, store: InspectionFolder, fitted: int) -> Inspection:
    results = [_completed(row, plan, store, key) if key else row for row, key in zip(plan.rows, plan.keys, strict=True)]
    counts, peel = Counter(result.verdict for result in results), agreement(results)
    for number in peel.false_passes if peel else ():
        results[number - 1] = results[number - 1].with_finding("peeled below the limit")
    write_results(store.results, results)
    write_report(store, plan, results, peel)
    return Inspection(
        store.results, store.report, {verdict: counts[verdict] for verdict in VERDICTS}, peel, fitted, results
    )


def _completed(row: Result, plan: InspectionPlan, store: InspectionFolder, key: str) -> Result:
    if (fields := store.fields(key)) is None:
        changed = f"{row.data} or its calibration" if plan.setups[row.case].calibration_sha256 else row.data
        return replace(row, reason=f"{changed}: changed during the inspection; run it again")
    # Earlier releases stored no measure, and all of their sizes are fused ones.
    unstated = {"findings": "", "measure": "fused" if "size_low" in fields else ""}
    fitted = replace(row, **{**unstated, **fields, "notes": joined(row.notes, fields["notes"])})
    return fitted.with_finding(row.findings)
