"""A white picture for OpenCV's lines and Pillow's letters. Points are (x, y) in pixels."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from cavlab._utils.arrays import Array
from cavlab.io.report.colours import BLACK, rgb

TEXT_HEIGHT = 22
_FONT_SIZE = 18
_FRACTION_BITS = 4
"""OpenCV takes points as whole numbers, in parts of a pixel."""


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.pixels = np.full((height, width, 3), 255, np.uint8)

    def paste(self, box: Box, pixels: Array) -> None:
        self.pixels[box.top : box.bottom, box.left : box.right] = pixels

    def rule(
        self, left: float, top: float, right: float, bottom: float, colour: str = BLACK
    ) -> None:
        """A sharp line along one axis, or a filled rectangle."""
        corners = (round(left), round(top)), (round(right), round(bottom))
        cv2.rectangle(self.pixels, *corners, rgb(colour), cv2.FILLED)

    def frame(self, box: Box) -> None:
        cv2.rectangle(self.pixels, (box.left - 1, box.top - 1), (box.right, box.bottom), rgb(BLACK))

    def lines(self, lines: list[Array], colour: str, thickness: int = 1) -> None:
        fixed = [_fixed(line) for line in lines]
        cv2.polylines(
            self.pixels, fixed, False, rgb(colour), thickness, cv2.LINE_AA, _FRACTION_BITS
        )

    def dots(self, points: Array, colour: str, radius: float = 2.5) -> None:
        size, ink = int(_fixed(radius)), rgb(colour)
        for point in _fixed(points).tolist():
            cv2.circle(self.pixels, point, size, ink, cv2.FILLED, cv2.LINE_AA, _FRACTION_BITS)

    def text(self, text: str, x: float, y: float, align: float = 0.5, upward: bool = False) -> None:
        """The point is the text's middle, or with an `align` of 0 or 1 its start or its end."""
        paper = np.rot90(_lettering(text)) if upward else _lettering(text)
        height, width = paper.shape
        left, top = max(round(x - align * width), 0), max(round(y - height / 2), 0)
        part = self.pixels[top : top + height, left : left + width]
        np.minimum(part, paper[: part.shape[0], : part.shape[1], np.newaxis], out=part)


def text_width(text: str) -> int:
    return _lettering(text).shape[1]


def _fixed(pixels: ArrayLike) -> Array:
    return np.rint(np.multiply(pixels, 2**_FRACTION_BITS)).astype(np.int32)


@lru_cache(512)
def _lettering(text: str) -> Array:
    """Black on white."""
    paper = Image.new("L", (round(_font().getlength(text)) + 2, TEXT_HEIGHT), 255)
    ImageDraw.Draw(paper).text((1, TEXT_HEIGHT / 2), text, 0, _font(), "lm")
    return np.asarray(paper)


@cache
def _font() -> Any:
    """That of matplotlib, so that all figures look alike."""
    package = find_spec("matplotlib")
    own = Path(str(package and package.origin)).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    try:
        return ImageFont.truetype(own, _FONT_SIZE, layout_engine=ImageFont.Layout.BASIC)
    except OSError:  # Pillow has also searched the system's fonts for that name.
        return ImageFont.load_default(_FONT_SIZE)
