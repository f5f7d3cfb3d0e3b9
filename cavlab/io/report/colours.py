"""The colours of every figure. They need no matplotlib."""

import math
from functools import cache
from typing import Literal

import cv2
import numpy as np

from cavlab._utils.arrays import Array

GAMMA = 0.65
"""It lifts the shadows: most of a tunnel photograph is nearly black."""
BLUE, ORANGE, RED, CYAN, GREEN = "#1f6fb2", "#ff9d1c", "#c8372d", "#29e0ff", "#5df06a"
BLACK, WHITE = "#000000", "#ffffff"
COP_START = 0.08
"""COP's colours are plasma without its darkest end, which would vanish on a dark photograph."""

Scale = Literal["photograph", "cop", "viridis", "magma"]
_TABLES = {"cop": cv2.COLORMAP_PLASMA, "viridis": cv2.COLORMAP_VIRIDIS, "magma": cv2.COLORMAP_MAGMA}
_GREY_OF_ROOT = np.rint(255 * np.linspace(0, 1, 256) ** (2 * GAMMA)).astype(np.uint8)


def white_level(image: Array) -> float:
    return max(float(np.percentile(np.fmax(image[::3, ::3], 0), 99.8)), 1.0)


def rgb(colour: str) -> tuple[int, ...]:
    """Of a colour such as "#1f6fb2"."""
    return tuple(bytes.fromhex(colour[1:]))


def coloured(values: Array, scale: Scale, top: float) -> Array:
    """Red, green and blue in 8 bits, for values from 0 to `top`. NaN is coloured as 0."""
    if scale == "photograph":
        return cv2.cvtColor(grey(values, top), cv2.COLOR_GRAY2RGB)
    steps = cv2.convertScaleAbs(np.fmax(values, 0), alpha=255 / top)
    return cv2.applyColorMap(steps, _table(scale))


def grey(image: Array, white: float) -> Array:
    """In 8 bits, with the shadows lifted. A root and a table are much faster than a power."""
    roots = cv2.convertScaleAbs(cv2.sqrt(np.fmax(image, 0)), alpha=255 / math.sqrt(white))
    return cv2.LUT(roots, _GREY_OF_ROOT)


@cache
def _table(scale: Scale) -> Array:
    places = np.linspace(256 * COP_START if scale == "cop" else 0, 255, 256).astype(np.uint8)
    return cv2.cvtColor(cv2.applyColorMap(places[:, None], _TABLES[scale]), cv2.COLOR_BGR2RGB)
