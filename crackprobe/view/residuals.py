"""The residuals of a fit."""

import numpy as np
from matplotlib.axes import Axes

from crackprobe.case import Case
from crackprobe.data import Traces
from crackprobe.sizing import Estimate
from crackprobe.sizing.estimate import CONFIDENCE
from crackprobe.sizing.geometry.records import GeometryEstimate
from crackprobe.view.style import FITTED, FOUND, METAL, length_label


def draw_residuals(axes: Axes, estimate: Estimate | GeometryEstimate, case: Case) -> None:
    """Draw each row's residual over its noise."""
    data, errors = estimate.data, estimate.residuals / estimate.noise
    axes.axhspan(-CONFIDENCE, CONFIDENCE, color=METAL, alpha=0.6, label="95% of the noise")
    if isinstance(data, Traces):
        for name, rows, colour in (("top", data.points[:, -1] > 0, FITTED), ("bottom", data.points[:, -1] < 0, FOUND)):
            if rows.any():
                axes.plot(data.points[rows, 0], errors[rows], ".", ms=3, color=colour, label=f"{name} face")
        axes.set_xlabel(length_label("x", case))
        if case.slab is not None:
            axes.set_xlim(-case.slab.length / 2, case.slab.length / 2)
    else:
        axes.plot(np.arange(1, len(errors) + 1), errors, ".", color=FITTED)
        axes.set_xlabel("reading")
    axes.set_ylabel("residual / noise")
    axes.legend(ncols=3, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
