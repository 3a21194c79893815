"""gmsh in this process, for the built-in slabs. It neither depends on nor disturbs a gmsh that the caller runs."""

import locale
import re
import resource
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock

import gmsh

from crackprobe.fem.meshfiles.child.client import call
from crackprobe.runtime.process_state import kept_environment, kept_signals

_QUIET = {"General.Terminal": 0, "General.NumThreads": 1, "General.AbortOnError": 2}
# A line of an options file that gives a number on which a mesh may depend.
_SHAPING = re.compile(r"^((?:Mesh|Geometry)\.\w+) = [-+.\d](?!.*read-only)", re.MULTILINE)
# A process has one gmsh, so its threads take turns.
_lock = RLock()


@contextmanager
def session(options: Mapping[str, float]) -> Iterator[None]:
    """Open an empty, silent gmsh model, with these options and otherwise the default ones."""
    with _lock, _borrowed() if gmsh.isInitialized() else _started(), _options({**_QUIET, **options}):
        gmsh.model.add("crackprobe")
        try:
            yield
        finally:
            gmsh.model.remove()


@contextmanager
def _started() -> Iterator[None]:
    """Run gmsh. It needs its locale and its larger stack until it ends, but not its signals and paths."""
    with ExitStack() as undo:
        undo.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        undo.callback(resource.setrlimit, resource.RLIMIT_STACK, resource.getrlimit(resource.RLIMIT_STACK))
        with kept_signals(), kept_environment():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        undo.callback(gmsh.finalize)
        yield


@contextmanager
def _borrowed() -> Iterator[None]:
    """Use the caller's gmsh, with default options.

    `gmsh.option.restoreDefaults` will not do: it cannot be undone, and is meant to reset the user's saved settings too.
    """
    current = gmsh.model.getCurrent()
    box = [[gmsh.option.getNumber(f"General.{end}{axis}") for axis in "XYZ"] for end in ("Min", "Max")]
    with _options(_QUIET), _options(_defaults(_changed_options())):
        try:
            yield
        finally:
            _set_bounding_box(box)
            gmsh.model.setCurrent(current)


@contextmanager
def _options(options: Mapping[str, float]) -> Iterator[None]:
    before = {name: gmsh.option.getNumber(name) for name in options}
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        for name, value in before.items():
            gmsh.option.setNumber(name, value)


def _changed_options() -> tuple[str, ...]:
    """Return the options that are off their defaults. gmsh tells them only by writing them."""
    with TemporaryDirectory(prefix="crackprobe-") as folder:
        gmsh.write(str(path := Path(folder, "changed.opt")))
        return tuple(_SHAPING.findall(path.read_text(encoding="utf-8", errors="replace")))


@cache
def _defaults(names: tuple[str, ...]) -> dict[str, float]:
    return dict(zip(names, call("defaults", names=list(names))[0], strict=True)) if names else {}


def _set_bounding_box(corners: list[list[float]]) -> None:
    """gmsh takes its default element size from the box round the model that was last drawn, whichever is meshed."""
    gmsh.model.add("crackprobe")
    for corner in corners:
        gmsh.model.geo.addPoint(*corner)
    gmsh.model.geo.synchronize()
    gmsh.model.remove()
