"""The first step of `SheetFinder`, which alone looks at every pixel: what has changed."""

import math
from typing import NamedTuple

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.compiled import brief, compiled
from cavlab.imaging.filters import (
    fill_row_mean_of_3,
)
from cavlab.imaging.grid import CELL


class Wetted(NamedTuple):
    """The wetted scene, and how far a frame may stray from it. Limits are in counts."""

    smooth: Image
    detail: Image
    unseen: Mask
    change_limit: Image
    rough_floor: Image
    """The square of the roughness limit, apart from what the frame's own noise adds."""
    rough_per_count: Image


class Comparison(NamedTuple):
    """A first look at a whole frame."""

    smooth: Image
    changed: Mask
    """Where the frame differs from the wetted scene, or that scene is not known."""


@compiled
def compare(frame: Image, wetted: Wetted) -> tuple[Image, Mask]:
    """The parts of a `Comparison`."""
    (height, width), known, limit = frame.shape, wetted.smooth, wetted.change_limit
    smooth, changed = np.empty(frame.shape, np.float32), np.empty(frame.shape, np.bool_)
    sums, unseen = np.empty(width + 2, np.float32), wetted.unseen
    for v in range(height):
        fill_row_mean_of_3(frame, v, 0, width, 1, sums, smooth)
        for u in range(width):
            changed[v, u] = (abs(smooth[v, u] - known[v, u]) > limit[v, u]) | unseen[v, u]
    return smooth, changed


@brief
def count_in_cells(mask: Mask) -> Array:
    """How many pixels of each cell are set. A ragged last row or column is repeated."""
    height, width = mask.shape
    counts = np.zeros((math.ceil(height / CELL), math.ceil(width / CELL)), np.uint8)
    columns = np.empty(counts.shape[1] * CELL, np.uint8)
    for row in range(len(counts)):
        columns[:] = 0
        for v in range(row * CELL, (row + 1) * CELL):
            pixels = mask[min(v, height - 1)]
            for u in range(width):
                columns[u] += pixels[u]
        columns[width:] = columns[width - 1]
        for cell in range(counts.shape[1]):
            for u in range(CELL):
                counts[row, cell] += columns[cell * CELL + u]
    return counts
