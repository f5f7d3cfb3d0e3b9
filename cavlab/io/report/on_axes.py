"""Panels, drawn with matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from cavlab.io.report import style
from cavlab.io.report.panels import Chart, Layer, MapPanel, Panel, Series

_FORMS: dict[str, dict[str, Any]] = {
    "line": {"lw": 1.2},
    "dots": {"marker": "o", "ms": 3, "ls": ""},
    "line and dots": {"marker": "o", "ms": 3, "lw": 0.9},
    "crosses": {"marker": "x", "ls": "", "clip_on": False},
    "plus": {"marker": "+", "ms": 11, "ls": ""},
}


def layout(panels: Sequence[Panel], columns: int) -> tuple[Figure, list[Axes]]:
    maps = [panel for panel in panels if isinstance(panel, MapPanel)]
    if not maps:
        return style.charts(len(panels))
    figure, axes = style.panels(maps[0].shape, len(panels), columns)
    if len(maps) < len(panels):
        figure.set_layout_engine("constrained", wspace=0.06)
        figure.set_figheight(float(np.clip(figure.get_figheight(), 3.2, 4.5)))
    return figure, axes


def draw(panel: Panel, axes: Axes) -> None:
    if isinstance(panel, MapPanel):
        axes.figure.colorbar(show_layers(panel.layers, axes), label=panel.bar_label)
        for mask, colour, dashed in panel.outlines:
            style.outline(axes, mask, colour, linestyles="dashed" if dashed else "solid")
        axes.set_autoscale_on(False)  # A leading edge may reach beyond the picture.
        for series in panel.series:
            _draw_series(series, axes)
    else:
        _draw_chart(panel, axes)
    if panel.title:
        axes.set_title(panel.title, fontsize=10)


def show_layers(layers: Sequence[Layer], axes: Axes) -> AxesImage:
    """Returns the last one's image."""
    for values, scale, top in layers:
        if scale == "photograph":
            shown = style.show_photograph(axes, values, top)
        else:
            shown = style.show(
                axes, values, 0, top, cmap=style.COP_COLOURS if scale == "cop" else scale
            )
    return shown


def _draw_chart(chart: Chart, axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    for series in chart.series:
        _draw_series(series, axes)
    axes.set(xlabel=chart.xlabel, ylabel=chart.ylabel, ylim=(0, chart.top))
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(ScalarFormatter())
    for axis, whole in ((axes.xaxis, chart.whole_x), (axes.yaxis, chart.whole_y)):
        if whole:
            axis.set_major_locator(MaxNLocator(integer=True))
    if any(series.label for series in chart.series):
        axes.legend(frameon=False, ncols=2, loc="upper right")
    if chart.note:
        axes.text(0.5, 0.5, chart.note, ha="center", transform=axes.transAxes)


def _draw_series(series: Series, axes: Axes) -> None:
    x, y, form, colour, label = series
    if form == "bars":
        edges = np.asarray(x)
        axes.bar(edges[:-1], y, np.diff(edges), align="edge", color=colour, ec="white", lw=0.5)
    else:
        axes.plot(x, y, color=colour, label=label, **_FORMS[form])
