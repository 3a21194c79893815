"""What `probe` prints and draws for a plane mesh."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from crackprobe.cli.console import print_json
from crackprobe.errors import warn

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.kelvin.outline import OutlineProfile


def report_outline(
    found: OutlineProfile, case: Case, title: str, picture: Path | None, show: bool, as_json: bool
) -> None:
    """Print the tip, and draw the discs if a picture is asked for."""
    from crackprobe.view.style import own_style

    if picture:
        with own_style():
            from crackprobe.view.outline import plot_outline

            plot_outline(picture, found, case, title)
    if show:
        warn("--show draws a [slab]; for a [mesh], use --picture")
    if as_json:
        print_json(found.to_dict())
    elif found.tip is None:
        print("tip: not found; no disc settles on a point inside the body")
    else:
        (x, y), unit, error = found.tip, case.unit_suffix, (found.tips_high - found.tips)[0, 0]
        print(f"tip: x = {x:.4g}{unit}, y = {y:.4g}{unit}")
        print(f"from {found.used.sum()} of {len(found.xi)} discs; it may be off by {error:.2g}{unit}")
