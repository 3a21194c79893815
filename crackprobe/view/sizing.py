"""A fit in one picture: the slab, the profile, the welds with their bands, and the residuals."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.case.shapes import Disc, rim
from crackprobe.kelvin import Profile
from crackprobe.sizing import Estimate, Nugget, Span, SpotWeld
from crackprobe.sizing.estimate import CONFIDENCE, with_sd
from crackprobe.view.curves import draw_profile
from crackprobe.view.heat import draw_heat
from crackprobe.view.residuals import draw_residuals
from crackprobe.view.spot import spot_figure
from crackprobe.view.style import ELECTRODE, FITTED, FOUND, METAL, TRUE, UNDECIDED, length_label, save


def plot_fit(path: str | Path, estimate: Estimate, case: Case, profile: Profile | None = None) -> None:
    """Plot a fit. The case's welds, if it has any, are drawn too."""
    if case.process:
        save(spot_figure(estimate, case), path)
        return
    flat = case.slab_for("a picture").dimension == 2
    spans = [weld for weld in estimate.welds if isinstance(weld, Span) and estimate.fit.ok][:4]
    tips = [f"{k}{side}" for k in range(len(spans)) for side in "lr"] or ["slab"]
    heights = {
        "profile": 0 if profile is None else 1.8,
        "slab": 1.6 if flat else 5,
        "tips": 1.0 if spans else 0,
        "residuals": 1.8,
    }
    heights = {name: height for name, height in heights.items() if height}
    figure = Figure(figsize=(10, 1.5 + 1.15 * sum(heights.values())), layout="constrained")
    mosaic = [tips if name == "tips" else [name] * len(tips) for name in heights]
    axes = figure.subplot_mosaic(mosaic, height_ratios=list(heights.values()))  # type: ignore[arg-type]
    if profile is not None:
        draw_profile(axes["profile"], profile, case, case.welds)
        axes["profile"].sharex(axes["slab"])
        axes["profile"].legend(ncols=5, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    draw_slab(axes["slab"], estimate, case)
    draw_heat(axes["slab"], estimate)
    if axes["slab"].get_legend_handles_labels()[0]:
        axes["slab"].legend(ncols=4, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    for k, span in enumerate(spans):
        _draw_tip(axes[f"{k}l"], f"weld {k + 1}, left", span.left, span.left_sd, case)
        _draw_tip(axes[f"{k}r"], f"weld {k + 1}, right", span.right, span.right_sd, case)
    draw_residuals(axes["residuals"], estimate, case)
    sizes = ", ".join(with_sd(weld.size, weld.size_sd).replace("+-", "\u00b1") for weld in estimate.welds[:4])
    title = f"Weld size {sizes} {case.units or ''}" if sizes else "No weld"
    if estimate.least is not None:
        title = f"{title.strip()}: {estimate.verdict} against {estimate.least:.4g} {case.units or ''}"
    figure.suptitle(
        title if estimate.fit.ok else "The model does not explain the data", color=TRUE if estimate.fit.ok else FOUND
    )
    save(figure, path)


def draw_slab(axes: Axes, estimate: Estimate, case: Case) -> None:
    """Draw the ideal welds of a fit: in 2D a section, in 3D a plan."""
    (_draw_section if case.slab_for("a picture").dimension == 2 else _draw_plan)(axes, estimate, case)
    axes.set(xlabel=length_label("x", case), ylabel=length_label("y", case))


def rim_band(nugget: Nugget) -> tuple[FloatArray, FloatArray]:
    """Return the inner and the outer edge of a rim's 95% band."""
    if isinstance(nugget, SpotWeld):
        middle = np.array(nugget.center)
        return rim(Disc.across(middle, nugget.size_low)), rim(Disc.across(middle, nugget.size_high))
    offsets = rim(nugget.weld) - nugget.weld.middle
    radii = np.linalg.norm(offsets, axis=1, keepdims=True)
    sd = np.hypot(
        max(nugget.diameter_sd) / 2, np.linalg.norm(offsets / radii * nugget.center_sd, axis=1, keepdims=True)
    )
    inner, outer = (
        nugget.weld.middle + offsets * np.maximum(1 + sign * CONFIDENCE * sd / radii, 0) for sign in (-1, 1)
    )
    return inner, outer


def _draw_section(axes: Axes, estimate: Estimate, case: Case) -> None:
    length = case.slab_for("a picture").length
    (top, bottom) = estimate.slab.thickness
    half = estimate.slab.opening / 2
    drawn = max(half, 0.03 * top)
    axes.bar([0, 0], [top + half - drawn, drawn - bottom - half], length, [drawn, -drawn], color=METAL)
    for number, weld in enumerate(w for w in estimate.welds if isinstance(w, Span)):
        label = None if number else "fitted weld" if estimate.fit.ok else "best attempt, not a result"
        style = UNDECIDED if weld.verdict == "undecided" else {"color": FITTED, "zorder": 2}
        axes.add_patch(Rectangle((weld.left, -drawn), weld.size, 2 * drawn, label=label, **style))
        for tip, sd in ((weld.left, weld.left_sd), (weld.right, weld.right_sd)):
            label = "95% band" if not number and tip == weld.left else None
            axes.axvspan(tip - CONFIDENCE * sd, tip + CONFIDENCE * sd, color=FITTED, alpha=0.3, label=label, zorder=2)
    if case.welds:
        tips = np.ravel([rim(weld) for weld in case.welds])
        axes.plot(tips, np.full(len(tips), top / 3), "v", color=TRUE, label="tips in the case")
    for number, electrode in enumerate(case.electrodes, 1):
        side, level = (-1, -bottom - half) if electrode.sheet else (1, top + half)
        label = "electrodes" if number == 1 else None
        axes.bar(electrode.center, side * top / 6, 2 * electrode.axes[0, 0], level, color=ELECTRODE, label=label)
        axes.text(electrode.center[0], level - side * top / 5, str(number), ha="center", va="center", fontsize=6)
    axes.set(xlim=(-length / 2, length / 2), ylim=(-1.25 * (bottom + half), 1.25 * (top + half)))


def _draw_plan(axes: Axes, estimate: Estimate, case: Case) -> None:
    extent = case.slab_for("a picture").extent
    axes.add_patch(Rectangle((-extent[0] / 2, -extent[1] / 2), extent[0], extent[1], color=METAL, zorder=0))
    labelled = set()
    for number, electrode in enumerate(case.electrodes, 1):
        label = None if electrode.face in labelled else f"{electrode.face} electrodes"
        labelled.add(electrode.face)
        axes.fill(
            *rim(electrode).T, facecolor="none" if electrode.sheet else ELECTRODE, edgecolor=ELECTRODE, label=label
        )
        axes.text(electrode.center[0], electrode.center[1], str(number), ha="center", va="center", fontsize=6)
    name = "fitted rim, 95% band" if estimate.fit.ok else "best attempt, not a result"
    for number, nugget in enumerate(w for w in estimate.welds if isinstance(w, Nugget)):
        inner, outer = rim_band(nugget)
        axes.fill(*np.vstack([outer, outer[:1], inner[:1], inner[::-1]]).T, color=FITTED, alpha=0.35, lw=0)
        axes.plot(*rim(nugget.weld).T, color=FITTED, lw=1, label=None if number else name)
    for number, weld in enumerate(case.welds):
        axes.plot(*rim(weld).T, "--", color=TRUE, lw=1, label=None if number else "rim in the case")
    shapes = [*map(rim, case.electrodes), *(rim(weld.weld) for weld in estimate.welds)]
    reach = np.minimum(1.3 * np.abs(np.vstack(shapes)).max(axis=0) * [1.5, 1], extent / 2) if shapes else extent / 2
    axes.set(aspect="equal", xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))


def _draw_tip(axes: Axes, name: str, tip: float, sd: float, case: Case) -> None:
    """Magnify a tip's band, which is far too narrow to see on the slab."""
    axes.axvspan(-CONFIDENCE * sd, CONFIDENCE * sd, color=FITTED, alpha=0.3)
    axes.axvline(0, color=FITTED)
    for weld in case.welds:
        axes.plot(rim(weld)[:, 0] - tip, [0, 0], "v", color=TRUE)
    step = float(f"{3 * sd:.1g}")
    axes.set(xlim=(-5 * sd, 5 * sd), yticks=[])
    axes.set_xticks(
        [-step, 0, step], [f"-{step:g}", f"{tip:.{int(np.clip(1 - np.log10(sd), 0, 9))}f}", f"+{step:g}"], fontsize=7
    )
    axes.set_title(name, fontsize=8)
