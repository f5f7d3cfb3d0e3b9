"""The plot of the bubbles' sizes on the blade."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cavlab.cavitation.stored import StoredResult
from cavlab.io.report import style
from cavlab.io.report.plot import Plot

_MAX_COLUMNS = 4


def sizes_on_blade(result: StoredResult, span_name: str) -> Plot | None:
    """Size against x/c in bands of the span, after Lee, Chow and Chang (2017), Fig. 11."""
    bubbles = result.table("bubbles").dropna(subset=span_name)
    if bubbles.empty:
        return None
    bands = bubbles.groupby(np.minimum(np.floor(bubbles[span_name] * 10), 9))
    columns = min(len(bands), _MAX_COLUMNS)

    def layout() -> tuple[Figure, list[Axes]]:
        rows = math.ceil(len(bands) / columns)
        figure, charts = style.charts(columns, 2.5 * rows, rows=rows)
        for spare in charts[len(bands) :]:
            spare.remove()
        return figure, charts[: len(bands)]

    def draw(*charts: Axes) -> None:
        for chart, (tenth, band) in zip(charts, bands, strict=True):
            alpha = float(np.clip(300 / len(band), 0.05, 0.8))
            chart.plot(
                band["x/c"], band["radius_mm"], "o", ms=3, mew=0, alpha=alpha, color=style.BLUE
            )
            chart.set(xlabel="x/c", xlim=(0, 1), ylim=(0, 1.1 * bubbles["radius_mm"].max()))
            limits = f"{tenth / 10:g} to {(tenth + 1) / 10:g}"
            chart.set_title(f"{span_name} {limits} (n = {len(band):,})", fontsize=10)
        for chart in charts[::columns]:
            chart.set_ylabel("radius (mm)")

    caption = f"The bubbles' radii along the chord, in bands of {span_name}."
    return Plot("bubbles/sizes_on_blade", caption, layout, draw)
