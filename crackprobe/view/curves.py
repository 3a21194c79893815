"""The enclosure method's profile and map."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crackprobe.case import Case, Weld
from crackprobe.kelvin import ProbeMap, Profile, ideal_profile
from crackprobe.kelvin.electrodes import ElectrodeProfile
from crackprobe.view.style import ELECTRODE, FITTED, FOUND, STRENGTH, THEORY, TRUE, UNCOVERED, length_label, save


def draw_profile(axes: Axes, profile: Profile, case: Case, welds: Sequence[Weld]) -> None:
    """Draw a profile with its maxima, and for known welds their tips. Traces also get the closed form."""
    of_readings = isinstance(profile, ElectrodeProfile)
    axes.plot(profile.x, profile.curve, color=FITTED, label="strength" if of_readings else "profile")
    if isinstance(profile, ElectrodeProfile):
        _draw_electrodes(axes, profile, case)
    elif welds:
        ideal = ideal_profile(profile.x, profile.height, welds)
        axes.plot(profile.x, ideal, "--", color=THEORY, label=r"closed form, $\tau \to \infty$")
    if welds:
        tips = np.ravel([weld.edge for weld in welds])
        axes.vlines(tips, 0, 1, transform=axes.get_xaxis_transform(), color=TRUE, lw=0.8, label="tips in the case")
    for x, face, label in ((profile.tips, FOUND, "tips found"), (profile.ripples, "none", "other maxima")):
        axes.plot(x, np.interp(x, profile.x, profile.curve), "o", color=FOUND, markerfacecolor=face, label=label)
    slope = length_label(r"slope $\Phi$", case, "1/")
    axes.set_ylabel(STRENGTH if of_readings else slope)


def _draw_electrodes(axes: Axes, profile: ElectrodeProfile, case: Case) -> None:
    """Mark the electrodes along the upper and the lower edge, by their face, and shade what they do not cover."""
    edges = axes.get_xaxis_transform()
    if marks := [(electrode.middle[0], 0.02 if electrode.sheet else 0.98) for electrode in case.electrodes]:
        axes.plot(*np.transpose(marks), "s", markersize=4, color=ELECTRODE, transform=edges, label="electrodes")
    for number, span in enumerate(profile.uncovered):
        axes.axvspan(*span, color=UNCOVERED, lw=0, label=None if number else "not covered")
    axes.margins(y=0.1)


def draw_map(axes: Axes, found: ProbeMap, case: Case, welds: Sequence[Weld], spot: Any) -> None:
    """Draw a map's strength where it is covered, with the rim found round `spot`, and that of known welds."""
    axes.set_facecolor("0.85")
    image = axes.pcolormesh(found.x, found.y, found.shown.T, cmap="cividis", vmin=0, vmax=1)
    label = "relative strength" if found.covered.all() else "relative strength (grey: not covered)"
    axes.figure.colorbar(image, ax=axes, label=label)
    for number, weld in enumerate(welds):
        axes.plot(*weld.edge.T, color=TRUE, label=None if number else "rim in the case")
    axes.plot(*found.rim(spot).T, ".", color=FOUND, label="rim found")
    axes.set(aspect="equal", ylabel=length_label("y", case))


def plot_probing(path: str | Path, results: dict[str, tuple[Profile | ProbeMap, Case]], spot: Any = None) -> None:
    """Plot profiles or maps one below the other, each under its title. A case's welds are drawn too."""
    flat = all(isinstance(result, Profile) for result, _ in results.values())
    figure = Figure(figsize=(9, 1 + (2.0 if flat else 6) * len(results) + 1.5 * flat), layout="constrained")
    rows = figure.subplots(len(results), sharex=True, squeeze=False)[:, 0]
    for axes, (title, (result, case)) in zip(rows, results.items(), strict=True):
        if isinstance(result, Profile):
            draw_profile(axes, result, case, case.welds)
        else:
            draw_map(axes, result, case, case.welds, spot or (0.0, 0.0))
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    rows[-1].set_xlabel(length_label("x", case))
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    save(figure, path)
