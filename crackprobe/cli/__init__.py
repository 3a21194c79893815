"""The command line: argument parsing and printing.

Each command imports what it needs when it runs, so that `--help` loads neither NumPy, SciPy nor pydantic.
"""

import os
import sys
import warnings
from typing import Any

import typer

from crackprobe.cli import calibration, imaging, inspection, inversion, planning, setup, simulation, watching
from crackprobe.cli.console import DONE, say
from crackprobe.cli.ranks import join_ranks
from crackprobe.cli.streams import guard_streams
from crackprobe.errors import INTERRUPTED, ending
from crackprobe.runtime.parallel import in_step, is_root

# The commands that can spread their work over ranks.
_SHARED = ("demo", "simulate", "monitor", "study", "inspect", "calibrate")

app = typer.Typer(
    help="Find crack tips and size spot welds from currents and voltages on the surface.",
    epilog="Exit status: 0 done, 1 a weld fails its limit, 2 bad input or a fault of the machine, "
    "3 the model does not explain the data or a weld could not be judged, 4 a weld is undecided under --strict.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(setup.options)
for command in (
    simulation.demo,
    setup.init,
    simulation.simulate,
    inversion.probe,
    inversion.locate,
    imaging.image,
    inspection.inspect,
    calibration.calibrate,
    watching.monitor,
    planning.design,
    planning.study,
    setup.doctor,
):
    app.command()(command)


def main() -> None:
    """Run a command. Where ranks share it, rank 0 alone prints, and every rank ends with the same status."""
    seen = set()

    def show_warning(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    warnings.showwarning = show_warning
    try:
        guard_streams()
        comm = join_ranks(sys.argv[1:], shares_work=_command(sys.argv[1:]) in _SHARED)
        if not is_root():
            sys.stdout = sys.stderr = open(os.devnull, "w", errors="replace")  # noqa: SIM115
        with in_step(comm):
            status = _run()
    except (Exception, KeyboardInterrupt) as error:
        status, message = ending(error)
        print(message, end="", file=sys.stderr, flush=True)
    sys.exit(status)


def _command(arguments: list[str]) -> str | None:
    return next((word for word in arguments if not word.startswith("-")), None)


def _run() -> int | str | None:
    """Return the command's exit status, once all that it printed has been delivered."""
    status: int | str | None = DONE
    try:
        app(prog_name="crackprobe")
    except SystemExit as end:
        status = end.code
    if status == INTERRUPTED:  # Typer ends in silence
        raise KeyboardInterrupt
    sys.stdout.flush()
    return status
