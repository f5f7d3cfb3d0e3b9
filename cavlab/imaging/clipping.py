"""Saturated pixels. They hide the flash's flicker, and the grain by which a cavity is known."""

import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab.imaging.grid import CELL
from cavlab.imaging.warp import warp

CLIPPED = 0.995
"""Of the ceiling."""
NOTICEABLE = 0.01
"""The fraction of a picture that must be saturated to matter. Glints and glare cover less."""


def find_ceiling(series: Image) -> float:
    """The level at which working frames saturate, or infinity if few of their pixels do."""
    thinned = series[:, ::3, ::3]
    top = float(thinned.max())
    fractions = is_clipped(thinned, top).mean(axis=(1, 2))
    return top if fractions.max() > NOTICEABLE and top > 1.5 * thinned.min() else np.inf


def is_clipped(image: Image, ceiling: float) -> Mask:
    return image >= CLIPPED * ceiling


def restore_ceiling(aligned: Image, clipped: Mask, shifts: Image, ceiling: float) -> Mask:
    """Correcting the light moves the ceiling: put it back, in place.

    `clipped` is of the frame before `shifts` aligned it. Returns the same of the aligned frame.
    """
    clipped = warp(clipped.astype(np.float32), shifts, CELL) > 0.7
    np.minimum(aligned, ceiling, out=aligned)
    aligned[clipped] = ceiling
    return clipped
