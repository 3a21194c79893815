"""The PyVista pictures, for a case of either dimension. PyVista is imported when the first is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crackprobe.case import Case
from crackprobe.data.arguments import check_argument
from crackprobe.data.field import Field
from crackprobe.kelvin import ProbeMap, Profile
from crackprobe.monitor import Frame
from crackprobe.runtime.output import replacing
from crackprobe.runtime.progress import track
from crackprobe.sizing import FittedWeld
from crackprobe.sizing.estimate import spot_text, with_sd
from crackprobe.view import anatomy
from crackprobe.view.style import PICTURE_SUFFIXES, check_picture, length_label, own_style

_FRAME_MILLISECONDS = 900


@dataclass(frozen=True)
class Scene:
    """A joint and what to draw on it. The case's welds are drawn as the truth.

    Attributes:
        fields: The .vtu file that `simulate` wrote, for the potential and the current lines.
        probing: The result of `probe`.
        welds: The welds that `locate` found.
    """

    case: Case
    fields: str | Path | Field | None = None
    probing: Profile | ProbeMap | None = None
    welds: Sequence[FittedWeld] = ()
    title: str = ""

    def __post_init__(self) -> None:
        check_argument("Scene", "case", self.case)


def render(scenes: Scene | Sequence[Scene] | Mapping[str, Any], path: str | Path | None = None) -> None:
    """Write scenes side by side to a picture, which needs no display. With no `path`, open each in a window.

    In place of scenes it takes a posterior's draws, or some of them by name, and shows the first six in pairs.
    """
    if isinstance(scenes, Mapping):
        with own_style():
            from crackprobe.view.pairs import plot_pairs

            return plot_pairs(path or "", scenes)
    from crackprobe.view.plotting import plain_text, side_by_side

    scenes = [scenes] if isinstance(scenes, Scene) else scenes
    if path is None:
        for scene in scenes:
            with plain_text():
                _plotter(scene, _grid(scene), show=True).show()
        return
    check_picture(path, PICTURE_SUFFIXES)
    with own_style(), plain_text():
        image = side_by_side([_image(scene) for scene in scenes])
    with replacing(path) as scratch:
        image.save(scratch)


def animate(path: str | Path, case: Case, frames: Sequence[Frame]) -> None:
    """Write a GIF of a monitored weld."""
    from crackprobe.view.plotting import plain_text, snapshot

    check_picture(path, (".gif",))
    images = []
    for frame in track(frames, "animation"):
        title = f"frame {frame.number}, spot {spot_text(frame.spot)}: {_state(frame, case)}"
        title += ", large enough" if frame.enough else ""
        found = frame.estimate.welds if frame.estimate and not frame.error else ()
        scene = Scene(case.updated({"weld": frame.true_welds}), None, frame.profile, found, title)
        with plain_text():
            images.append(snapshot(_plotter(scene, None, show=False)))
    with replacing(path) as scratch:
        images[0].save(scratch, save_all=True, append_images=images[1:], duration=_FRAME_MILLISECONDS, loop=0)


def _state(frame: Frame, case: Case) -> str:
    if frame.size is None:
        return "skipped" if frame.error else "no weld at the spot"
    size = f"{frame.size:.3g}" if frame.weld is None else with_sd(frame.size, frame.weld.size_sd)
    alone = f", at least {frame.size_low:.3g} of its own" if frame.joined else ""
    return f"{length_label('size', case)} {size}{alone}"


def _grid(scene: Scene) -> Any:
    from crackprobe.view.plotting import as_grid

    return None if scene.fields is None else as_grid(scene.fields)


def _image(scene: Scene) -> Any:
    """Return the picture of a scene. A real weld's parts are small, so it gets a close-up below."""
    from crackprobe.view.closeup import closeup
    from crackprobe.view.plotting import one_above_other, snapshot

    case, grid = anatomy.bounded(scene.case), _grid(scene)
    image = snapshot(_plotter(scene, grid, show=False))
    return one_above_other(image, closeup(case, grid, image.width)) if case.welds and case.real_keys else image


def _plotter(scene: Scene, grid: Any, show: bool) -> Any:
    from crackprobe.view.plate import plate_scene
    from crackprobe.view.section import section_scene

    case, probing = scene.case, scene.probing
    if case.slab_for("a picture").dimension == 2 if grid is None else grid.bounds[4] == grid.bounds[5]:
        profile = probing if isinstance(probing, Profile) else None
        return section_scene(case, grid, profile, [fitted.weld for fitted in scene.welds], scene.title, show)
    return plate_scene(case, grid, probing if isinstance(probing, ProbeMap) else None, scene.welds, scene.title, show)
