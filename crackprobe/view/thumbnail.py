"""A fit in a picture of a few kilobytes, for reports that hold hundreds."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from crackprobe.case import Case
from crackprobe.sizing import Estimate
from crackprobe.view.residuals import draw_residuals
from crackprobe.view.sizing import draw_slab
from crackprobe.view.spot import draw_section, legend_entries

PIXELS = (1100, 270)
_DPI, _COLOURS = 90, 32
# The left, bottom, width and height of the axes. A layout engine would take longer than the drawing.
_SECTION, _RESIDUALS, _ALONE = (0.065, 0.18, 0.57, 0.6), (0.71, 0.18, 0.275, 0.68), (0.065, 0.18, 0.92, 0.68)


def thumbnail(estimate: Estimate, case: Case) -> bytes:
    """Return a PNG of the fitted weld beside the residuals. A misfit gets the residuals alone."""
    figure = Figure(figsize=(PIXELS[0] / _DPI, PIXELS[1] / _DPI), dpi=_DPI)
    if estimate.fit.ok:
        draw = draw_section if case.process else draw_slab
        draw(axes := figure.add_axes(_SECTION), estimate, case)
        if (entries := legend_entries([axes]))[0]:
            figure.legend(*entries, loc="upper center", bbox_to_anchor=(0.35, 1), ncols=4, fontsize=9, frameon=False)
    draw_residuals(figure.add_axes(_RESIDUALS if estimate.fit.ok else _ALONE), estimate, case)
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(content := io.BytesIO(), "png")
    return content.getvalue()
