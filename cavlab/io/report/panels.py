"""What the most common figures show, said apart from how they are drawn.

`painter` draws these for a report, much faster than matplotlib. `on_axes` draws the same with
matplotlib, for users who want to change a figure or to save it as a PDF file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from cavlab._utils.arrays import Array, Mask
from cavlab.io.report.colours import BLUE, Scale, white_level


class Layer(NamedTuple):
    """A value for each pixel. Where it is NaN, the layer beneath shows."""

    values: Array
    scale: Scale
    top: float
    """Of the colour scale, which starts at 0."""

    @classmethod
    def photograph(cls, image: Array) -> "Layer":
        return cls(image, "photograph", white_level(image))


class Outline(NamedTuple):
    mask: Mask
    colour: str
    dashed: bool = False


class Series(NamedTuple):
    """Points, where NaN leaves a gap. The `x` of bars are their edges."""

    x: ArrayLike
    y: ArrayLike
    form: Literal["line", "dots", "line and dots", "crosses", "plus", "bars"] = "line"
    colour: str = BLUE
    label: str = ""
    """For the legend."""


@dataclass(frozen=True)
class MapPanel:
    """Layers in pixel coordinates, with a colour bar for the last."""

    layers: Sequence[Layer]
    bar_label: str = ""
    title: str = ""
    outlines: Sequence[Outline] = ()
    series: Sequence[Series] = ()

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.layers[0].values.shape
        return height, width


@dataclass(frozen=True)
class Chart:
    """Its vertical axis starts at 0."""

    xlabel: str
    ylabel: str
    series: Sequence[Series]
    top: float
    title: str = ""
    whole_x: bool = False
    whole_y: bool = False
    """Whether the axis is marked at whole numbers only."""
    log_x: bool = False
    note: str = ""
    """It stands in the middle of a chart that has nothing to show."""


Panel = MapPanel | Chart
