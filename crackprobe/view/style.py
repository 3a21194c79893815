"""Colours (Okabe and Ito's, safe for colour-blind readers), labels, and saving a figure."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.runtime.output import check_writable, replacing

TRUE, FOUND, FITTED, THEORY = "#000000", "#D55E00", "#0072B2", "#009E73"
UNDECIDED: dict[str, Any] = {"facecolor": "white", "edgecolor": FITTED, "hatch": "xxxx", "zorder": 3}
METAL, ELECTRODE = "#C9CDD1", "#E69F00"
RING, ZONE, CURRENT = "#56B4E9", "#CC79A7", "#404040"
UNCOVERED = "#E4E4E4"
STRENGTH = "strength [A/A]"
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg")
FIGURE_SUFFIXES = (*PICTURE_SUFFIXES, ".pdf", ".svg")


def load_matplotlib() -> None:
    """Import Matplotlib, which would refuse to load if MPLBACKEND named a backend that only Jupyter has."""
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):  # we use no backend, but the caller may
        matplotlib.rcParams["backend"] = backend


@contextmanager
def own_style() -> Iterator[None]:
    """Set the user's Matplotlib settings aside. Import the module that draws, draw and save within this block."""
    load_matplotlib()
    import matplotlib.style

    with matplotlib.style.context("default"):
        yield


def axis_label(name: str, unit: str) -> str:
    """Return a name with its unit in brackets, if it has one."""
    return f"{name} [{unit}]".replace("um]", "\u00b5m]") if unit else name


def length_label(name: str, case: Case, power: str = "") -> str:
    """Return an axis label with the case's unit, if it has one."""
    return axis_label(name, power + case.units if case.units else "")


def check_picture(path: str | Path, suffixes: tuple[str, ...] = FIGURE_SUFFIXES) -> None:
    """Refuse a picture's name before the work that it would show."""
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: end the picture's name in {' or '.join(suffixes)}")
    check_writable(Path(path))


def save(figure: Any, path: str | Path) -> None:
    """Write a Matplotlib figure."""
    check_picture(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
