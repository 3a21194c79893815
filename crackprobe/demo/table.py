"""The paper's experiment, from mesh to Table 1 and its pictures."""

from dataclasses import dataclass
from pathlib import Path

from crackprobe.data import Readings, Traces
from crackprobe.data.field import Field
from crackprobe.demo import paper
from crackprobe.kelvin import Profile, probe
from crackprobe.monitor import Frame, monitor
from crackprobe.runtime.output import make_folder, write_text
from crackprobe.runtime.parallel import on_root, world
from crackprobe.runtime.progress import track
from crackprobe.simulation import finite_elements
from crackprobe.sizing import Estimate, Span, locate
from crackprobe.view.style import own_style

COLUMNS = ("stage", "tip", "true", "paper", "ours", "paper noisy", "ours noisy", "fitted noisy", "sd")


@dataclass(frozen=True, eq=False)
class _InvertedStage:
    stage: paper.Stage
    clean: Profile
    noisy: Profile
    fitted: Estimate


def run_demo(folder: Path, show: bool = False) -> list[list[str]]:
    """Write data, pictures and `table.csv` to `folder`, and return the table's rows. Collective."""
    comm, fem = world(), finite_elements()
    on_root(lambda: make_folder(folder), comm)
    solutions = [fem.solve(stage.case, field=stage is paper.STAGES[-1]) for stage in track(paper.STAGES, "stages")]
    growth = list(
        monitor(
            None, paper.nominal_case().updated({"noise": None}), spot=paper.SPOTS, target=paper.TARGET, method="kelvin"
        )
    )

    def report() -> list[list[str]]:
        results = [_invert(seed, solution.data, folder) for seed, solution in enumerate(solutions)]
        rows = [row for result in results for row in _rows(result)]
        write_text(folder / "table.csv", "".join(",".join(row) + "\n" for row in [COLUMNS, *rows]))
        _draw(folder, results, solutions[-1].field, growth, show)
        return rows

    return on_root(report, comm)


def _invert(number: int, clean: Traces | Readings, folder: Path) -> _InvertedStage:
    case, noisy = paper.nominal_case(), clean.with_noise(paper.NOISE, seed=number)
    noisy.write(folder / f"stage-{number + 1}.csv")
    profiles = [profile for data in (clean, noisy) if isinstance(profile := probe(data, case), Profile)]
    return _InvertedStage(paper.STAGES[number], profiles[0], profiles[1], locate(noisy, case))


def _rows(result: _InvertedStage) -> list[list[str]]:
    stage, weld = result.stage, result.fitted.weld_at(result.stage.spot)
    clean, noisy = result.clean.gap(stage.spot), result.noisy.gap(stage.spot)
    rows = []
    for k, side in enumerate(("left", "right")):
        tips = [stage.true[k], stage.clean[k], getattr(clean, side), stage.noisy[k], getattr(noisy, side)]
        fitted = [f"{getattr(weld, side + end):.5f}" if isinstance(weld, Span) else "-" for end in ("", "_sd")]
        rows.append([stage.name, side, *("-" if tip is None else f"{tip:.2f}" for tip in tips), *fitted])
    return rows


@own_style()
def _draw(folder: Path, results: list[_InvertedStage], field: Field, growth: list[Frame], show: bool) -> None:
    from crackprobe.view import curves, scenes, sizing

    last = results[-1]
    field.write(folder / "field.vtu")
    curves.plot_probing(folder / "profiles.png", {r.stage.name: (r.clean, r.stage.case) for r in results})
    curves.plot_probing(folder / "profiles-noisy.png", {r.stage.name: (r.noisy, r.stage.case) for r in results})
    sizing.plot_fit(folder / "fit.png", last.fitted, last.stage.case, last.noisy)
    scenes.animate(folder / "growth.gif", paper.nominal_case(), growth)
    scene = scenes.Scene(last.stage.case, field, last.clean, title="The paper's last stage")
    scenes.render(scene, folder / "slab.png")
    if show:
        scenes.render(scene)
