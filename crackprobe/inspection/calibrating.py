"""From the peeled welds of a list to the calibration of their process."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from crackprobe.case import Case
from crackprobe.case.calibration import (
    FORMAT,
    CalibrationFile,
    PeelTest,
    WeldedStack,
    check_enough,
    is_same_probe,
    probe_of,
)
from crackprobe.errors import InputError, warn
from crackprobe.files.naming import Columns
from crackprobe.inspection.judging import judge
from crackprobe.inspection.listing import LIMITS, NOT_PEELED, Entry
from crackprobe.inspection.plan import InspectionPlan, Options
from crackprobe.inspection.rows import Result
from crackprobe.runtime.output import check_writable, refuse_overwriting
from crackprobe.runtime.parallel import on_root, one_thread, together, world
from crackprobe.runtime.progress import progress
from crackprobe.sizing.real.calibration import Braze, prediction_factor
from crackprobe.sizing.specimens import largest_size


@dataclass(frozen=True)
class Calibration:
    """The `file` written from `count` peel tests. The welds `left_out` were misfits. Lengths are in `unit`.

    `bias` and `scatter` are the mean and the standard deviation of bonded size less peeled. A usual weld's interval
    extends by `reach` to either side, and after `more_tests` it would extend by about `reach_then`.
    `stuck` names the welds that read as fused but left no button; with any, no weld can pass. `stuck_share` is the
    upper 95% limit of their share in the process, and `more_tests_for_stuck` with a button would bring it to 5%.
    """

    file: Path
    count: int
    unit: str
    bias: float
    scatter: float
    reach: float
    more_tests: int
    reach_then: float
    stuck: list[str]
    stuck_share: float
    more_tests_for_stuck: int | None
    left_out: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return what `crackprobe calibrate --json` prints."""
        return {**asdict(self), "file": str(self.file)}


def calibrate(
    source: str | Path,
    output: str | Path,
    *,
    sequence: str | Path | None = None,
    columns: Columns | None = None,
    drop_outliers: bool = False,
) -> Calibration:
    """Size the peeled welds of a list, and write the calibration that a case names under [process]. Collective.

    Args:
        source: The list of `inspect`. Its welds with a number under peeled count, and must be of one stack.
            Any calibration or allowance in their cases is set aside.
        output: The TOML file to write.
        sequence: As for `read`, for every data file.
        columns: As for `read`, for every data file.
        drop_outliers: As for `locate`.

    Raises:
        InputError: If a peeled weld cannot be read, the stacks differ, or too few welds left a button.
    """
    comm, path = world(), Path(output)
    options = Options(sequence=sequence, columns=columns, drop_outliers=drop_outliers)
    plan = on_root(lambda: _checked(PeelPlan.load(Path(source), options), path), comm)
    with together(comm):
        fitted = _fitted(plan, plan.rows[comm.rank :: comm.size] if comm else plan.rows)
    shares = comm.allgather(fitted) if comm else [fitted]
    rows = sorted((row for share in shares for row in share), key=lambda row: row.number)
    return on_root(lambda: _conclude(plan, rows, path), comm)


class PeelPlan(InspectionPlan):
    """The plan of a list's peeled welds, with no limits and nothing taken off their sizes."""

    def selected(self, entry: Entry) -> Entry | None:
        """A test that cannot be read is not skipped, as it may be the one that left no button."""
        if entry.fault:
            raise InputError(f"{self.source}: {entry.fault}")
        if entry.peeled and "peeled" not in entry.numbers:
            if entry.peeled.casefold() not in NOT_PEELED:
                cure = "write the button's diameter, or 0 if there was none"
                raise InputError(f"{self.source}: line {entry.line} of the list: peeled is {entry.peeled!r}; {cure}")
            warn(f"{self.source}: {entry.peeled!r} under peeled counts as no test; write 0 if there was no button")
        numbers = {name: number for name, number in entry.numbers.items() if name not in LIMITS}
        return replace(entry, numbers=numbers) if "peeled" in numbers else None

    def as_fitted(self, case: Case) -> Case:
        case.process_for("calibrate")
        return case.updated({"process.calibration": None, "process.allowance": None})


def _checked(plan: InspectionPlan, output: Path) -> InspectionPlan:
    """Refuse, before any fit, what cannot give a calibration."""
    if not plan.rows:
        raise InputError(f"{plan.source}: no weld has a number under peeled; add that column, with 0 for no button")
    for row in plan.rows:
        if fault := _fault(row, plan):
            raise InputError(f"{_place(row, plan)}: {fault}")
    _check_enough(plan, plan.rows)
    first = plan.rows[0]
    for row in {row.case: row for row in plan.rows}.values():
        probe, other = (probe_of(plan.setups[typed].case) for typed in (row.case, first.case))
        if not is_same_probe(probe, other, _stack(row, plan).scale_to(_stack(first, plan))):
            warn(f"{_place(row, plan)}: has another probe than the first weld; give each probe a list of its own")
    named = (plan.path(typed) for row in plan.rows for typed in (row.case, row.data))
    refuse_overwriting([output], [plan.source, plan.options.sequence, *named])
    check_writable(output)
    return plan


def _fault(row: Result, plan: InspectionPlan) -> str:
    if row.reason or row.peeled is None:
        return row.reason or row.notes
    if "same data" in row.findings:
        return f"has the {row.findings}; a measurement can count only once"
    if row.peeled > largest_size(plan.setups[row.case].case):
        return f"peeled = {row.peeled:g} is far more than process.tip; check the number and its unit"
    if differing := _stack(row, plan).difference(_stack(plan.rows[0], plan)):
        return f"its case has {differing[0]}, and the first has {differing[1]}; give each stack a list of its own"
    return ""


def _fitted(plan: InspectionPlan, rows: list[Result]) -> list[Result]:
    fitted = []
    with one_thread(), progress("calibrate", len(rows)) as advance:
        for done, row in enumerate(rows):
            advance(done, f"{done + 1} of {len(rows)}")
            if (record := judge(row, plan, draws=False)) is None:
                raise InputError(f"{row.data}: changed during the calibration; run it again")
            fitted.append(replace(row, **record.fields))
            if fitted[-1].chi2_reduced is None:
                raise InputError(f"{_place(row, plan)}: {fitted[-1].reason}")
    return fitted


def _conclude(plan: InspectionPlan, rows: list[Result], path: Path) -> Calibration:
    """Misfits are left out. They never get a verdict, so the calibration need not speak for them."""
    sized, misfits = [row for row in rows if row.size is not None], [row for row in rows if row.size is None]
    for row in misfits:
        warn(f"{_place(row, plan)}: is left out, as {row.reason}")
    _check_enough(plan, sized)
    stack = _stack(rows[0], plan)
    tests = tuple(_test(row).scaled(_stack(row, plan).scale_to(stack)) for row in sized)
    table = {"format": FORMAT, **stack.model_dump(), "probe": probe_of(plan.setups[rows[0].case].case), "tests": tests}
    CalibrationFile.from_dict(table, str(plan.source)).write(path)
    braze = Braze.of(tests)
    return Calibration(
        file=path,
        count=len(tests),
        unit=stack.units or "",
        bias=braze.bias,
        scatter=braze.scatter,
        reach=braze.reach,
        more_tests=braze.more_to_narrow,
        reach_then=braze.scatter * prediction_factor(len(braze.excess) + braze.more_to_narrow),
        stuck=braze.stuck,
        stuck_share=braze.stuck_share,
        more_tests_for_stuck=braze.more_to_rule_out_stuck,
        left_out=[row.weld for row in misfits],
    )


def _test(row: Result) -> PeelTest:
    bonded = {"bonded": row.size, "bonded_low": row.size_low, "bonded_high": row.size_high}
    listed = {"weld": row.weld, "peeled": row.peeled, "data_sha256": row.data_sha256}
    return PeelTest.from_dict({**listed, **bonded, "dent": row.dent})


def _check_enough(plan: InspectionPlan, rows: list[Result]) -> None:
    try:
        check_enough([row.peeled or 0.0 for row in rows])
    except InputError as error:
        raise InputError(f"{plan.source}: {error}") from None


def _stack(row: Result, plan: InspectionPlan) -> WeldedStack:
    return WeldedStack.of(plan.setups[row.case].case)


def _place(row: Result, plan: InspectionPlan) -> str:
    return f"{plan.source}, number {row.number} ({row.weld!r})"
