"""Figures in one style. They are built without pyplot, so no global state and no window."""

import math
import re
from typing import Any

import cv2
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from cavlab._utils.arrays import Array, Mask, Shape
from cavlab.io.report import colours
from cavlab.io.report.colours import GAMMA, white_level
from cavlab.io.report.raster import Raster

WIDTH = 10.0
"""Inches."""
BLUE, ORANGE, RED = colours.BLUE, colours.ORANGE, colours.RED
CYAN, GREEN = colours.CYAN, colours.GREEN
COP_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(colours.COP_START, 1, 256)))
_MAX_PIXELS_ACROSS = 1400


def charts(columns: int = 1, height: float = 3.2, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for chart in axes:
        chart.spines[["top", "right"]].set_visible(False)
        chart.grid(alpha=0.25)
        chart.set_axisbelow(True)
    return figure, axes


def panels(
    shape: Shape, count: int = 1, columns: int = 1, bar: bool = True
) -> tuple[Figure, list[Axes]]:
    """Room for `count` images of this shape, each with a colour `bar` or without."""
    rows = math.ceil(count / columns)
    across = WIDTH / columns - (1.5 if bar else 0.1)
    down = float(np.clip(across * shape[0] / shape[1], 1.2, 7.0))
    figure = Figure((WIDTH, rows * (down + (0.75 if bar else 0.35))), layout="compressed")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for spare in axes[count:]:
        spare.remove()
    for panel in axes[:count]:
        panel.set(xlabel="u (px)", ylabel="v (px)")
    return figure, axes[:count]


def show(
    panel: Axes, values: Array, vmin: float | None = None, vmax: float | None = None, **style: Any
) -> AxesImage:
    """Draw a map in pixel coordinates, thinned to what a page can show."""
    height, width = values.shape
    step = math.ceil(max(height, width) / _MAX_PIXELS_ACROSS)
    image = Raster(panel, origin="upper", interpolation_stage="data", **style)
    image.set_data(values[::step, ::step])
    image.set_clim(vmin, vmax)
    image.autoscale_None()
    image.set_clip_path(panel.patch)
    panel.set_aspect("equal")
    panel.add_image(image)
    image.set_extent((-0.5, width - 0.5, height - 0.5, -0.5))
    return image


def show_photograph(panel: Axes, image: Array, white: float | None = None) -> AxesImage:
    """Grey, with the shadows lifted."""
    white = white_level(image) if white is None else white
    return show(panel, image, cmap="gray", norm=PowerNorm(GAMMA, 0, white, clip=True))


def outline(panel: Axes, mask: Mask, colour: str, **style: Any) -> None:
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    loops = [np.vstack([contour[:, 0], contour[:1, 0]]) for contour in contours]
    panel.add_collection(
        LineCollection(loops, colors=colour, linewidths=0.9, **style), autolim=False
    )


def legend_above(chart: Axes, columns: int) -> None:
    """Its entries may be users' names, in which $ starts no formula and _ hides nothing."""
    handles = [
        line for line in chart.lines if not re.match("_child|_nolegend", str(line.get_label()))
    ]
    labels = [str(each.get_label()).replace("$", r"\$").lstrip("_") for each in handles]
    chart.legend(
        handles, labels, frameon=False, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1)
    )
