"""`probe` and `locate`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import crackprobe as cp
from crackprobe.cli.console import (
    DONE,
    MISFIT,
    UNDECIDED,
    WELD_FAILS,
    AsJson,
    CaseFile,
    DataFile,
    DropOutliers,
    NamedColumns,
    Picture,
    SequenceFile,
    Show,
    Strict,
    Verbose,
    load_case,
    parse_columns,
    parse_spots,
    print_json,
    say,
    serially,
    weld_text,
)
from crackprobe.cli.outline import report_outline
from crackprobe.errors import InputError, warn
from crackprobe.runtime.parallel import on_root, world

if TYPE_CHECKING:
    from crackprobe.case import Case
    from crackprobe.data import Readings, Traces
    from crackprobe.inverse.sampling import Draws
    from crackprobe.kelvin import ProbeMap, Profile
    from crackprobe.sizing import Estimate
    from crackprobe.sizing.geometry.records import GeometryEstimate


def probe(
    case_file: CaseFile,
    data_file: DataFile,
    spot: Annotated[
        str | None, typer.Option(help="Report the tips on either side of this x (3D: the rim round x,y).")
    ] = None,
    tau: Annotated[
        tuple[float, float] | None,
        typer.Option(help="The ends of 41 values of tau: 1 and 5 for the paper's traces."),
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(
            help="The least probing height above the crack: 0.5 for the paper's traces, or 0.75 with noise or in 3D. "
            "On a mesh, the distance from the body."
        ),
    ] = None,
    fixed: Annotated[bool, typer.Option("--fixed", help="For traces, keep the height up to the ends.")] = False,
    delta: Annotated[
        float | None, typer.Option(help="For traces, use the boundary only to this depth below the crack.")
    ] = None,
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    picture: Picture = None,
    scene: Annotated[Path | None, typer.Option(help="Write what --show shows to this picture.")] = None,
    show: Show = False,
    as_json: AsJson = False,
) -> None:
    """Run the Kelvin-transformed enclosure method on traces or readings."""
    import numpy as np

    from crackprobe.kelvin import Profile
    from crackprobe.kelvin.outline import OutlineProfile
    from crackprobe.kelvin.settings import TAU_COUNT
    from crackprobe.view.style import PICTURE_SUFFIXES, check_picture, own_style

    def work() -> int:
        case = cp.Case.load(case_file)
        point = parse_spots([spot], case)[0] if spot is not None else None
        if picture:
            check_picture(picture)
        if scene:
            check_picture(scene, PICTURE_SUFFIXES)
        taus = None if tau is None else np.linspace(*tau, TAU_COUNT)
        data = cp.read(data_file, case, sequence=sequence, columns=parse_columns(column))
        found = cp.probe(data, case, tau=taus, height=height, varying=not fixed, delta=delta)
        if isinstance(found, OutlineProfile):
            if scene:
                raise InputError("--scene draws a [slab]; on a mesh, use --picture")
            report_outline(found, case, data_file.name, picture, show, as_json)
            return DONE
        document = found.to_dict(point[0] if point else None) if isinstance(found, Profile) else found.to_dict(point)
        if picture:
            with own_style():
                from crackprobe.view.curves import plot_probing

                plot_probing(picture, {data_file.name: (found, case)}, point)
        if scene:
            cp.render(cp.Scene(case, probing=found), scene)
        if as_json:
            print_json(document)
        else:
            _print_probing(found, document, spot)
        if show:
            cp.render(cp.Scene(case, probing=found))
        return DONE

    serially(work)


def locate(
    case_file: CaseFile,
    data_file: DataFile,
    least: Annotated[float | None, typer.Option(help="Judge each weld against this size.")] = None,
    factor: Annotated[float | None, typer.Option(help="Judge each weld against k sqrt(t), in mm, with this k.")] = None,
    picture: Annotated[
        Path | None, typer.Option(help="Write a picture. A misfit gets one anyway: DATA-residuals.png, here.")
    ] = None,
    show: Show = False,
    sequence: SequenceFile = None,
    column: NamedColumns = None,
    drop_outliers: DropOutliers = False,
    strict: Strict = False,
    samples: Annotated[
        int | None, typer.Option(min=1, help="Take so many draws of the posterior, and add their 95% intervals.")
    ] = None,
    pairs: Annotated[Path | None, typer.Option(help="Write a picture of those draws, by pairs of unknowns.")] = None,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Find and size the welds, with standard deviations, from traces or readings.

    A slab alone gives ideal welds, and one with a process the real weld under the probe. A mesh gives the values of
    its unknowns, and runs under mpirun.
    """
    from crackprobe.sizing import Estimate
    from crackprobe.view.style import check_picture, own_style

    if strict and least is None and factor is None:
        raise InputError("--strict goes by the verdict, which needs --least or --factor")
    if pairs and not samples:
        raise InputError("--pairs shows draws of the posterior; say how many, with --samples")
    case = load_case(case_file)

    def read() -> Traces | Readings:
        for path in filter(None, (picture, pairs)):
            check_picture(path)
        return cp.read(data_file, case, sequence=sequence, columns=parse_columns(column))

    data = on_root(read, world())
    fit = partial(cp.locate, data, case, least=least, factor=factor, drop_outliers=drop_outliers)
    # Finite elements take all ranks, and the fast models one.
    estimate = fit() if case.unknown else on_root(fit, world())
    draws = estimate.posterior.sample(samples) if samples and estimate.fit.ok else None

    def work() -> int:
        path = picture or (None if estimate.fit.ok else Path(f"{data_file.stem}-residuals.png"))
        try:
            if path:
                with own_style():
                    _plot(path, estimate, data, case)
        except InputError as error:
            if picture:
                raise
            warn(f"no residual plot: {error}")
            path = None
        document = {**estimate.to_dict(), "picture": path and str(path)}
        if not as_json:
            (_print_estimate if isinstance(estimate, Estimate) else _print_unknowns)(estimate, case)
        if draws is not None:
            _report_draws(draws, document, case, pairs, as_json)
        if as_json:
            print_json(document)
        if not estimate.fit.ok:
            say(f"misfit: {'; '.join(estimate.fit.problems)}" + (f". The residuals are in {path}" if path else ""))
        if not isinstance(estimate, Estimate):
            if show:
                warn("--show draws the welds of a [slab]; for a [mesh], use --picture")
            return DONE if estimate.fit.ok else MISFIT
        if show:
            cp.render(cp.Scene(case, welds=estimate.welds if estimate.fit.ok else ()))
        if strict and estimate.fit.ok and estimate.verdict == "undecided":
            return UNDECIDED
        return MISFIT if not estimate.fit.ok else WELD_FAILS if estimate.verdict == "fail" else DONE

    serially(work)


def _report_draws(draws: Draws, document: dict, case: Case, pairs: Path | None, as_json: bool) -> None:
    """Add each weld's or unknown's sampled interval to the `document`, and print it unless that is to be printed."""
    import numpy as np

    from crackprobe.inverse.profiles import shortest
    from crackprobe.sizing.records import sampled

    named = draws if case.unknown else sampled(draws)
    entries = document["unknown"].values() if case.unknown else document["welds"]
    document["effective_samples"] = draws.effective
    for (name, values), entry in zip(named.items(), entries, strict=False):
        entry["sampled"] = low, high = shortest(np.sort(values), np.linspace(0, 1, len(values)))
        if not as_json:
            print(f"{name}: 95% of the draws lie from {low:.5g} to {high:.5g} ({draws.effective:.0f} effective ones)")
    if case.process and (case.process.allowance or case.calibration):
        warn("the draws are of all that conducts; the allowance or the calibration is not taken off them")
    if pairs:
        cp.render(named, pairs)


def _plot(path: Path, estimate: Estimate | GeometryEstimate, data: Traces | Readings, case: Case) -> None:
    from crackprobe.kelvin import Profile
    from crackprobe.sizing.geometry.records import GeometryEstimate
    from crackprobe.view.geometry import plot_geometry
    from crackprobe.view.sizing import plot_fit

    if isinstance(estimate, GeometryEstimate):
        plot_geometry(path, estimate, case)
        return
    profile = None
    if isinstance(data, cp.Traces) and data.points.shape[1] == 2:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            profile = cp.probe(data, case)
    plot_fit(path, estimate, case, profile if isinstance(profile, Profile) else None)


def _print_probing(found: Profile | ProbeMap, document: dict, spot: str | None) -> None:
    from crackprobe.kelvin import ProbeMap, Profile

    if isinstance(found, Profile):
        _print_tips(found)
    else:
        print(f"a map of {len(found.x)} by {len(found.y)} points; {len(document['rim'])} of 36 rays meet a rim")
        print(f"note: {found.note}")
    if spot is not None or isinstance(found, ProbeMap):
        parts = (
            f"{name} {'not found' if value is None else f'{value:.6g}'}" for name, value in document["gap"].items()
        )
        print(f"gap at {spot or 0}: {', '.join(parts)}")


def _print_tips(profile: Profile) -> None:
    from crackprobe.kelvin.electrodes import ElectrodeProfile

    def listed(values: Iterable[float], digits: int) -> str:
        return ", ".join(f"{value:.{digits}g}" for value in values) or "none"

    if isinstance(profile, ElectrodeProfile):
        if len(profile.uncovered):
            print(f"not covered: {', '.join(f'{left:.3g} to {right:.3g}' for left, right in profile.uncovered)}")
        print(f"likely tips: {listed(profile.tips, 4)}")
    else:
        print(f"maxima: {listed(profile.maxima, 6)}")
        print(f"of these, likely tips: {listed(profile.tips, 6)}")
    if len(profile.tips):
        print(f"their sd from the noise: {listed(profile.tips_sd, 2)}")
        spans = (f"{low:.3g} to {high:.3g}" for low, high in zip(profile.tips_low, profile.tips_high, strict=True))
        print(f"with the method's own error: {', '.join(spans)}")
    taus = f"tau {profile.tau[0]:.3g} to {profile.tau[-1]:.3g}"
    print(f"height {profile.height.min():.3g}, {taus}; the data carry {profile.tau_limit:.2g}")


def _print_unknowns(estimate: GeometryEstimate, case: Case) -> None:
    from crackprobe.sizing.estimate import with_sd

    if not (fit := estimate.fit).ok:
        print("The model does not explain the data, so no values can be given.")
        return
    for name, unknown in estimate.unknown.items():
        print(f"{name} = {with_sd(unknown.value, unknown.sd)}")
    of = "the data" if case.baseline is None else "the change from the baseline"
    origin = "estimated" if fit.noise_estimated else "stated"
    print(f"fit: ok, residuals {100 * fit.residual:.2g}% of {of}, noise {fit.noise:.2g} V ({origin})")
    for note in fit.notes:
        print(f"note: {note}")


def _print_estimate(estimate: Estimate, case: Case) -> None:
    import numpy as np

    from crackprobe.sizing.estimate import with_sd
    from crackprobe.sizing.specimens import part_name

    fit, sheets, part = estimate.fit, estimate.slab, part_name(case)
    if not fit.ok:
        print("The model does not explain the data, so no weld size can be given.")
        return
    for number, weld in enumerate(estimate.welds, 1):
        print(f"{part} {number}: {weld_text(weld, case)}")
    if not estimate.welds:
        print("no weld")
    known = [("thickness", sheets.thickness, sheets.thickness_sd), ("opening", [sheets.opening], [sheets.opening_sd])]
    if fitted := [f"{name} {' and '.join(map(with_sd, values, sds))}" for name, values, sds in known if all(sds)]:
        print(f"sheets: {', '.join(fitted)}")
    if estimate.electrodes:
        places = zip(estimate.electrodes, case.electrodes, strict=True)
        shifts = [np.linalg.norm(fitted_electrode.center - stated.middle) for fitted_electrode, stated in places]
        farthest = f"{max(shifts):.2g}{case.unit_suffix}"
        print(f"electrodes: all within {farthest} of their stated places (number {np.argmax(shifts) + 1} is farthest)")
    origin = "estimated" if fit.noise_estimated else "stated"
    print(f"fit: ok, reduced chi-square {fit.chi2_reduced:.2f}, noise {fit.noise:.2g} V ({origin})")
    for note in fit.notes:
        print(f"note: {note}")
    if estimate.least is not None:
        each = ", ".join(f"{part} {k} {weld.verdict}" for k, weld in enumerate(estimate.welds, 1))
        verdict = f"{estimate.verdict} ({each})" if len(estimate.welds) > 1 else estimate.verdict
        print(f"verdict against {estimate.least:.4g}{case.unit_suffix}: {verdict}")
