"""The heat that a fit found or was given, on a section."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from crackprobe.sizing import Estimate


def draw_heat(axes: Axes, estimate: Estimate) -> None:
    """Colour the sheets by their resistivity over the cold one. A cold fit draws nothing."""
    model: Any = estimate.posterior and estimate.posterior.model
    if not (estimate.posterior and estimate.fit.ok and hasattr(model, "heat_map")):
        return
    if sheets := model.heat_map(estimate.posterior.values):
        every = np.exp(np.concatenate([heat.ravel() for _, _, heat in sheets]))
        levels = np.linspace(0.999 * every.min(), 1.001 * every.max(), 33)
        for x, y, heat in sheets:
            filled = axes.contourf(x + 0 * y, y + 0 * x, np.exp(heat), levels, cmap="YlOrRd", zorder=1.5)
        axes.figure.colorbar(filled, ax=axes, label="resistivity over cold", format="%.2f", pad=0.01, aspect=8)
