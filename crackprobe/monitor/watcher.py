"""The answer to one frame, in the light of those before it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case import Case, Weld
from crackprobe.data import Readings, Traces
from crackprobe.data.laws import Law
from crackprobe.errors import InputError, warn
from crackprobe.files.logs import FrameLabel
from crackprobe.inverse.result import Fit
from crackprobe.kelvin import Profile, probe
from crackprobe.kelvin.probing import is_noisy
from crackprobe.monitor.spots import Spot
from crackprobe.runtime.parallel import one_thread
from crackprobe.sizing import Estimate, FittedWeld, Locator
from crackprobe.sizing.ideal.detection_limits import neighbours_share
from crackprobe.sizing.verdicts import judge


@dataclass(frozen=True, eq=False)
class Frame:
    """The answer to one frame. `size` is None where no weld shows at `spot`; a skipped frame has an `error`.

    The fit also gives the `weld` and the whole `estimate`, the enclosure method the `profile`. `size_low` is what
    the fit holds against the target. If the weld is `joined` to a neighbour, it leaves out that one's share.
    With [process] the weld is the interface whose `size_low` is least. A bonded size is never `enough`.
    `label` is the value of the column by which a log was cut.
    """

    number: int
    spot: Spot
    size: float | None = None
    enough: bool = False
    new_weld: bool = False
    size_low: float | None = None
    joined: bool = False
    error: str | None = None
    weld: FittedWeld | None = None
    estimate: Estimate | None = field(default=None, repr=False)
    profile: Profile | None = field(default=None, repr=False)
    true_welds: tuple[Weld, ...] = ()
    label: FrameLabel = None

    def to_dict(self) -> dict[str, Any]:
        """Return the frame's entry in `crackprobe monitor --json`."""
        entry: dict[str, Any] = {
            "frame": self.number,
            "label": self.label,
            "spot": self.spot if len(self.spot) > 1 else self.spot[0],
            "size": self.size,
        }
        if self.weld is not None:
            entry |= asdict(self.weld)
        if self.profile is not None:
            entry |= asdict(self.profile.gap(self.spot[0]))
        if self.estimate is not None:
            entry |= {"size_low": self.size_low, "joined": self.joined}
            entry |= {"welds": len(self.estimate.welds), "fit": asdict(self.estimate.fit)}
        return entry | {"enough": self.enough, "new_weld": self.new_weld, "error": self.error}

    def to_row(self) -> dict[str, Any]:
        """Return the frame's row in the table of `crackprobe monitor -o`, after its label."""
        sizes = {"size": self.size, "size_sd": self.weld and self.weld.size_sd, "size_low": self.size_low}
        return {
            **dict(zip(("spot_x", "spot_y"), self.spot, strict=False)),
            **sizes,
            "measure": self.weld and self.weld.measure,
            "enough": int(self.enough),
            "error": self.error,
        }


class Watcher:
    """What carries over from frame to frame."""

    def __init__(self, case: Case, target: float, locate: Locator | None) -> None:
        self.case, self.target, self._locate, self._count = case, target, locate, 0
        self._welds: int | None = None
        self._warned = False
        # The welds as they were last seen apart from the one at the spot.
        self._known: list[FittedWeld] = []

    def answer(
        self, data: Traces | Readings | InputError, law: Law | None, spot: Spot, truth: Sequence[Weld] = ()
    ) -> Frame:
        self._count += 1
        try:
            if isinstance(data, InputError):
                raise data
            if self._locate is None:
                found = self._probed(data, law, spot)
            elif self.case.process:
                found = self._worst_interface(self._locate(data, law), data)
            else:
                found = self._fitted(self._locate, data, law, spot)
        except InputError as error:
            found = {"error": str(error)}
        return Frame(self._count, spot, true_welds=tuple(truth), **found)

    def _probed(self, data: Traces | Readings, law: Law | None, spot: Spot) -> dict[str, Any]:
        profile = probe(data, self.case, conductivity=law)
        assert isinstance(profile, Profile)
        if not self._warned and (isinstance(data, Readings) or is_noisy(data, self.case)):
            self._warned = True
            warn(
                "the frames are noisy, and the kelvin method has no error bar, so it may pass a weld that is too small"
            )
        size = profile.gap(spot[0]).size
        reached = size is not None and size >= self.target * (1 - 1e-9)
        may_be_brazed = self.case.slab_for("monitor").can_braze
        return {"size": size, "enough": reached and not may_be_brazed, "profile": profile}

    def _worst_interface(self, estimate: Estimate, data: Traces | Readings) -> dict[str, Any]:
        if not estimate.fit.ok:
            return _misfit(estimate, data)
        weld = min(estimate.welds, key=lambda interface: (interface.assured, interface.size))
        found = {"size": weld.size, "size_low": weld.assured, "weld": weld}
        return {**found, "enough": self._passes(weld), "estimate": estimate}

    def _fitted(self, locate: Locator, data: Traces | Readings, law: Law | None, spot: Spot) -> dict[str, Any]:
        # Before welding is stopped, a search makes sure that no crack hides behind the quick answer.
        for thorough in (False, True):
            estimate = locate(data, law, thorough)
            if not estimate.fit.ok:
                return _misfit(estimate, data)
            weld = estimate.weld_at(spot, slack=min(estimate.slab.thickness) / 2)
            if weld is not None and weld.size >= self.target:  # only a young weld can lie beside its spot
                weld = estimate.weld_at(spot)
            low, joined = (0.0, []) if weld is None else self._size_made_at(locate, estimate, weld, np.array(spot))
            if low < self.target or not locate.followed:
                break
        self._known = [*joined, *estimate.welds]
        new, self._welds = self._welds is not None and len(estimate.welds) > self._welds, len(estimate.welds)
        found = {"size": weld.size, "size_low": low, "joined": bool(joined), "weld": weld} if weld else {}
        enough = weld is not None and low >= self.target and self._passes(weld)
        return {**found, "enough": enough, "new_weld": new, "estimate": estimate}

    def _passes(self, weld: FittedWeld) -> bool:
        return judge(weld, self.target, ok=True) == "pass"

    def _size_made_at(
        self, locate: Locator, estimate: Estimate, weld: FittedWeld, spot: FloatArray
    ) -> tuple[float, list[FittedWeld]]:
        """Return the lower limit of the size that was made at `spot`, and the neighbours that the weld has run into.

        The last of a crack between two welds is too short to show, so only earlier frames can tell them apart.
        """
        apart = [old for old in self._known if old.distance(spot) > 0]
        joined = [
            old
            for old in apart
            if np.linalg.norm(old.middle - spot) > self.target / 2 and estimate.weld_at(old.middle) is weld
        ]
        number, fit = estimate.welds.index(weld), locate.last
        assert fit is not None
        with one_thread():
            others = sum(neighbours_share(fit.model, fit.minimum, number, old.weld, spot) for old in joined)
        return max(min(weld.assured, weld.interval[0] - others), 0.0), joined


def _misfit(estimate: Estimate, data: Traces | Readings) -> dict[str, Any]:
    return {"error": misfit_text(estimate.fit, data), "estimate": estimate}


def misfit_text(fit: Fit, data: Traces | Readings) -> str:
    return f"{data.source}: the model does not explain it ({fit.problems[0]})"
