"""`calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import crackprobe as cp
from crackprobe.cli.console import AsJson, DropOutliers, NamedColumns, SequenceFile, Verbose, parse_columns, print_json

if TYPE_CHECKING:
    from crackprobe.inspection import Calibration


def calibrate(
    list_file: Annotated[Path, typer.Argument(metavar="LIST", help="A table of weld, case, data and peeled.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The TOML file.")],
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    drop_outliers: DropOutliers = False,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Turn peel tests into a calibration, so that galvanized welds can pass."""
    calibration = cp.calibrate(
        list_file, output, sequence=sequence, columns=parse_columns(column), drop_outliers=drop_outliers
    )
    if as_json:
        print_json(calibration.to_dict())
    else:
        _print_calibration(calibration)


def _print_calibration(calibration: Calibration) -> None:
    from crackprobe.sizing.real.calibration import RARELY_STUCK

    bias, scatter, reach, reach_then = (
        f"{length:.3g} {calibration.unit}".rstrip()
        for length in (calibration.bias, calibration.scatter, calibration.reach, calibration.reach_then)
    )
    print(f"{calibration.count} peel tests: the bonded size exceeds the button by {bias}, with a scatter of {scatter}")
    if calibration.stuck:
        print(f"read as fused but left no button: {', '.join(map(repr, calibration.stuck))}")
        print("so no weld can pass; mend the process, and calibrate it anew")
    else:
        narrower = f"; {calibration.more_tests} more tests would make that about {reach_then}"
        print(f"a fused diameter is known to +- {reach} (95%)" + (narrower if calibration.more_tests else ""))
        rarer = f"; {calibration.more_tests_for_stuck} more buttons would make that {RARELY_STUCK:.0%}"
        share = f"up to {calibration.stuck_share:.0%} of the welds may be stuck under a wide braze, and pass"
        print(share + (rarer if calibration.more_tests_for_stuck else ""))
    print(f"wrote {calibration.file}; name it as the calibration under [process], in place of any allowance")
