"""The unknowns of the user's own geometry, frame by frame."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from crackprobe.data.laws import Law
from crackprobe.errors import InputError, is_machine_fault
from crackprobe.files.logs import FrameLabel, LogFrame
from crackprobe.monitor.watcher import misfit_text
from crackprobe.sizing import Locator
from crackprobe.sizing.geometry.records import GeometryEstimate, Unknown


@dataclass(frozen=True, eq=False)
class GeometryFrame:
    """The answer to one frame of a case with [unknown]. A skipped frame has an `error`, and no `unknown`.

    `label` is the value of the column by which a log was cut.
    """

    number: int
    label: FrameLabel
    estimate: GeometryEstimate | None = field(default=None, repr=False)
    error: str | None = None

    @property
    def unknown(self) -> dict[str, Unknown] | None:
        """Each unknown by its name."""
        return None if self.estimate is None or self.error else self.estimate.unknown

    def to_dict(self) -> dict[str, Any]:
        """Return the frame's entry in `crackprobe monitor --json`."""
        fitted = self.estimate.to_dict() if self.estimate else {"fit": None, "left_out": []}
        skipped = {"unknown": None} if self.error else {}
        return {"frame": self.number, "label": self.label, **fitted, **skipped, "error": self.error}

    def to_row(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the frame's row in the table of `crackprobe monitor -o`, after its label."""
        row: dict[str, Any] = {}
        for name in names:
            fitted = self.unknown[name] if self.unknown else None
            row |= {name: fitted and fitted.value, f"{name}_sd": fitted and fitted.sd}
        fit = self.estimate and self.estimate.fit
        notes = "; ".join(fit.notes) if fit else ""
        return row | {"chi2_reduced": fit and fit.chi2_reduced, "notes": notes, "error": self.error}


def followed(frames: Iterable[tuple[LogFrame, Law | None]], locate: Locator) -> Iterator[GeometryFrame]:
    """Answer every frame. Collective.

    Until one has been fitted, a refusal that does not name the frame's data is the case's fault. It would come again
    for every frame, and so ends the run.
    """
    for number, ((label, data), law) in enumerate(frames, 1):
        if isinstance(data, InputError):
            yield GeometryFrame(number, label, error=str(data))
            continue
        try:
            estimate = locate(data, law)
        except InputError as error:
            if is_machine_fault(error) or (locate.last is None and not str(error).startswith(data.source)):
                raise
            yield GeometryFrame(number, label, error=str(error))
        else:
            yield GeometryFrame(number, label, estimate, None if estimate.fit.ok else misfit_text(estimate.fit, data))
