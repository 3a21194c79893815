"""From the entries of a list to the fits that they need. Each case is loaded once."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from crackprobe.case import Case
from crackprobe.case.calibration import peel_tests
from crackprobe.case.tables import MAX_TOML_BYTES
from crackprobe.case.text import read_bytes
from crackprobe.case.units import METRES
from crackprobe.errors import InputError, InputWarning, warn
from crackprobe.files.cells import MAX_BYTES
from crackprobe.files.naming import Columns
from crackprobe.files.reader import Reader
from crackprobe.inspection.listing import Entry, Number, read_list
from crackprobe.inspection.rows import Result
from crackprobe.runtime.installation import installed_version
from crackprobe.sizing import least_size
from crackprobe.sizing.real.calibration import Braze


@dataclass(frozen=True)
class Options:
    """What holds for all welds. A row's own limit goes before `least` and `factor`."""

    least: float | None = None
    factor: float | None = None
    sequence: str | Path | None = None
    columns: Columns | None = None
    drop_outliers: bool = False

    def __post_init__(self) -> None:
        if self.least is not None and self.factor is not None:
            raise InputError("give a least size or a factor, not both")
        for name, value in (("the least size", self.least), ("the factor", self.factor)):
            if value is not None and not 0 < value < float("inf"):
                raise InputError(f"{name} must be a positive number, not {value}")


@dataclass(frozen=True)
class Setup:
    """A case file, as the welds that name it share it. In its `text`, a checksum stands for the calibration.

    `stuck_share` is the share of stuck welds that the calibration cannot rule out.
    """

    case: Case
    sha256: str
    text: str
    calibration_sha256: str = ""
    stuck_share: float = 0.0


@dataclass
class InspectionPlan:
    """The list's `rows` before any fit, and for each that can be fitted a key, which digests all that the fit uses.

    `input_warnings` concern the list and its cases. The report shows them above the signature.
    """

    source: Path
    options: Options
    sha256: str = ""
    sequence_sha256: str = ""
    version: str = field(default_factory=lambda: installed_version("crackprobe") or "unknown")
    map_units: tuple[str, str] = ("", "")
    setups: dict[str, Setup] = field(default_factory=dict)
    rows: list[Result] = field(default_factory=list)
    keys: list[str | None] = field(default_factory=list)
    input_warnings: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, source: Path, options: Options) -> "InspectionPlan":
        plan = cls(source, options, checksum(source), checksum(options.sequence) if options.sequence else "")
        Reader(None, options.sequence, options.columns)  # a fault in these would spoil every weld
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            plan._take(read_list(source))
        plan.input_warnings = [
            *dict.fromkeys(str(warning.message) for warning in caught if warning.category is InputWarning)
        ]
        for message in plan.input_warnings:
            warn(message)
        return plan

    def path(self, typed: str) -> Path:
        """Return the file that the list names, which may have been written on Windows."""
        return self.source.absolute().parent / typed.replace("\\", "/")

    def as_typed(self, message: str, row: Result) -> str:
        """Name a row's files as the list does, so that the results do not depend on where it lies."""
        for typed in filter(None, (row.data, row.case)):
            message = message.replace(str(self.path(typed)), typed)
        return message

    def is_current(self, row: Result) -> bool:
        """Tell whether the files that a row's fit reads are still as they were planned."""
        setup = self.setups[row.case]
        planned = (row.data_sha256, setup.calibration_sha256)
        return (checksum(self.path(row.data)), _calibration_checksum(setup.case)) == planned

    def selected(self, entry: Entry) -> Entry | None:
        """Return an entry as it is to be fitted, or None to pass it over."""
        return entry

    def as_fitted(self, case: Case) -> Case:
        return case

    def _take(self, entries: list[Entry]) -> None:
        self.map_units = (_unit(entries, "x"), _unit(entries, "y"))
        self.rows = [self._row(number, entry) for number, entry in enumerate(map(self.selected, entries), 1) if entry]
        _warn_of_first([row.notes for row in self.rows if row.notes])
        for column, what in (("weld", "name"), ("data_sha256", "data")):
            self._mark_repeats(column, what)
        self.keys = [None if row.reason else self._key(row) for row in self.rows]

    def _mark_repeats(self, column: str, what: str) -> None:
        """A name or a measurement that serves two rows may hide a weld that was never measured."""
        first_with: dict[str, int] = {}
        repeats = []
        for index, row in enumerate(self.rows):
            if (value := getattr(row, column)) and (first := first_with.setdefault(value, row.number)) != row.number:
                self.rows[index] = row.with_finding(f"same {what} as number {first}")
                repeats.append(f"number {row.number} of the list ({row.weld!r}) has the same {what} as number {first}")
        _warn_of_first(repeats)

    def _row(self, number: int, entry: Entry) -> Result:
        x, y = (coordinate.value if (coordinate := entry.numbers.get(name)) else None for name in "xy")
        row = Result(number=number, weld=entry.weld, case=entry.case, data=entry.data, x=x, y=y, other=entry.other)
        row = replace(row, notes=joined(*entry.notes), reason=entry.fault)
        if entry.fault:
            return row
        try:
            case = self._setup(entry.case).case
            row = replace(row, unit=case.units or "", allowance=case.process.allowance if case.process else None)
            row = _with_peeled(row, entry, case)
            if case.unknown:
                raise InputError(f"{entry.case}: a case with [unknown] has no weld to judge; fit it with locate")
            row = self._with_limit(row, entry, case)
            return replace(row, data_sha256=checksum(self.path(entry.data)))
        except InputError as error:
            return replace(row, reason=self.as_typed(str(error), row))

    def _setup(self, typed: str) -> Setup:
        if typed not in self.setups:
            case = self.as_fitted(Case.load(path := self.path(typed)))
            stuck = Braze.of(peel_tests(case.calibration, case)).stuck_share if case.calibration else 0.0
            calibration = _calibration_checksum(case)
            portable = case.updated({"process.calibration": f"SHA-256 {calibration}"}) if calibration else case
            text = portable.model_dump_json(by_alias=True, exclude_unset=True)
            self.setups[typed] = Setup(case, checksum(path, MAX_TOML_BYTES), text, calibration, stuck)
        return self.setups[typed]

    def _with_limit(self, row: Result, entry: Entry, case: Case) -> Result:
        least, factor = self.options.least, self.options.factor
        try:
            if entry.numbers.keys() & {"least", "factor"}:
                least = _length(entry.numbers["least"], "least", case) if "least" in entry.numbers else None
                factor = entry.numbers["factor"].value if "factor" in entry.numbers else None
            return replace(row, least=least_size(case, least, factor), factor=factor)
        except InputError as error:
            raise InputError(f"line {entry.line} of the list: {error}") from None

    def _key(self, row: Result) -> str:
        options = self.options
        reading = (self.sequence_sha256, sorted((options.columns or {}).items()), options.drop_outliers)
        inputs = (self.version, self.setups[row.case].text, row.data, row.data_sha256, row.least, row.factor, reading)
        return hashlib.sha256(json.dumps(inputs, default=str).encode()).hexdigest()[:24]


def checksum(path: str | Path, limit: int = MAX_BYTES) -> str:
    """Return a file's SHA-256. A pipe is refused, as it could not be read a second time."""
    if os.path.exists(path) and (Path(path).is_fifo() or Path(path).is_char_device()):
        raise InputError(f"{path}: is a pipe or a device; save its content to a file")
    return hashlib.sha256(read_bytes(path, limit)).hexdigest()


def _calibration_checksum(case: Case) -> str:
    """Return the SHA-256 of a case's calibration, if it names one."""
    return checksum(case.calibration, MAX_TOML_BYTES) if case.calibration else ""


def joined(*sentences: str) -> str:
    return "; ".join(filter(None, sentences))


def _warn_of_first(messages: list[str]) -> None:
    if messages:
        warn(messages[0] + (f" (the first of {len(messages)} such rows)" if len(messages) > 1 else ""))


def _unit(entries: Iterable[Entry], name: str) -> str:
    return next((entry.numbers[name].unit for entry in entries if name in entry.numbers), "")


def _with_peeled(row: Result, entry: Entry, case: Case) -> Result:
    if "peeled" not in entry.numbers:
        return row
    try:
        if (peeled := _length(entry.numbers["peeled"], "peeled", case)) < 0:
            raise InputError("peeled is negative; write 0 for a weld that left no button")
    except InputError as error:
        return replace(row, notes=joined(row.notes, f"line {entry.line} of the list: {error}"))
    return replace(row, peeled=peeled)


def _length(number: Number, name: str, case: Case) -> float:
    """Return a length of the list in the case's units."""
    if not number.unit or number.unit == case.units:
        return number.value
    if number.unit not in METRES:
        raise InputError(f"{name} is in {number.unit!r}, which is no known length; use mm, um, cm, m or in")
    if case.units is None:
        raise InputError(f"{name} is in {number.unit}, but the case states no units; give it its units")
    return number.value * METRES[number.unit] / case.metres
