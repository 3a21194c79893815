"""An inspection's folder. Each fit is one file that appears whole, so a kill loses at most the welds in hand.

inspection.json   the format's version
welds/            for each key of a plan, what its fit gave, and the picture of a weld that did not pass
results.csv
report.html
"""

import json
from pathlib import Path
from typing import Any

from crackprobe.errors import InputError
from crackprobe.inspection.judging import WeldRecord
from crackprobe.inspection.plan import InspectionPlan
from crackprobe.runtime.folder import RunFolder
from crackprobe.runtime.output import check_writable, discard_leftovers, make_folder, replacing, write_text


class InspectionFolder(RunFolder[InspectionPlan]):
    format, work = 1, "an inspection"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    def prepare(self, plan: InspectionPlan) -> None:
        """Any list may use the folder, unless that would write over something other than an inspection's results."""
        record = self.path / "inspection.json"
        for output in (self.results, self.report):
            if output.exists() and (not record.exists() or output.samefile(plan.source)):
                what = "the list itself" if output.samefile(plan.source) else "not from an inspection"
                raise InputError(f"{output}: is {what}, and would be written over; choose another folder")
            check_writable(output)
        self.check_format(record, _loaded(record).get("format", self.format))
        write_text(record, json.dumps({"format": self.format}) + "\n")
        make_folder(self.path / "welds")
        discard_leftovers(self.path / "welds")

    def picture(self, key: str) -> Path:
        return self.path / "welds" / f"{key}.png"

    def store(self, key: str, weld: WeldRecord) -> None:
        if weld.picture:
            with replacing(self.picture(key)) as scratch:
                scratch.write_bytes(weld.picture)
        record = {"fields": weld.fields, "picture_bytes": len(weld.picture or b"")}
        write_text(self._record(key), json.dumps(record) + "\n")

    def fields(self, key: str) -> dict[str, Any] | None:
        """Return what a fit gave, or None if it is still to do or its files are damaged."""
        record, picture = _loaded(self._record(key)), self.picture(key)
        is_whole = record.get("picture_bytes") == (picture.stat().st_size if picture.exists() else 0)
        return record.get("fields") if is_whole else None

    def _record(self, key: str) -> Path:
        return self.path / "welds" / f"{key}.json"


def _loaded(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
