"""What a study's row says of each interface of a real weld. `truths` hold the true measures, from the top."""

from collections.abc import Iterator
from typing import Any

from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.sizing import Estimate, SpotWeld
from crackprobe.sizing.real.bounds import bound

COLUMNS = ("size_low", "size_high", "size_error", "covered", "size_verdict", "findings")


def bounds(specimen: Case, clean: Readings, truths: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return each size's Cramer-Rao bound. Where nothing is fused the size is at its limit, and has none."""
    found = zip(bound(specimen, clean).tolist(), truths, strict=True)
    return [{"size_bound": sd} if true["size"] else {} for sd, true in found]


def fitted(estimate: Estimate, truths: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """An interface is detected if it has a size, even that of 0. So a weld taken for a stuck one counts as an error."""
    for weld, true in zip(estimate.welds, truths, strict=False):
        assert isinstance(weld, SpotWeld)
        if not estimate.fit.ok:
            yield {"detected": 0}
            continue
        yield {
            "detected": 1,
            **{name: getattr(weld, name) for name in ("size", "size_sd", "size_low", "size_high")},
            **dict(zip(("x", "y", "x_sd", "y_sd"), (*weld.center, *weld.center_sd), strict=True)),
            "size_error": weld.size - true["size"],
            "covered": int(weld.size_low <= true["size"] <= weld.size_high),
            "size_verdict": weld.verdict,
            "findings": "; ".join(weld.findings),
        }
