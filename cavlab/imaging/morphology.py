"""Tidying masks."""

from functools import cache

import numpy as np

from cavlab._utils.arrays import Array, Mask, Packed, pack, unpack
from cavlab.imaging.components import Holes
from cavlab.imaging.packed_morphology import filter_words


@cache
def disc(radius: float) -> Array:
    """The pixels within `radius` of a centre pixel, as a structuring element."""
    v, u = np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return (np.hypot(u, v) <= radius).astype(np.uint8)


@cache
def square(width: int) -> Array:
    """`width` is odd."""
    return np.ones((width, width), np.uint8)


def dilate(mask: Mask, element: Array) -> Mask:
    """`element` is a `disc` or a `square`, here and below."""
    return _filtered(mask, element, (False,))


def erode(mask: Mask, element: Array) -> Mask:
    """The frame's border takes nothing away."""
    return _filtered(mask, element, (True,))


def binary_closing(mask: Mask, element: Array) -> Mask:
    """Fill what `element` does not fit into, without growing the outline."""
    return _filtered(mask, element, (False, True))


def binary_closing_packed(packed: Packed, width: int, element: Array) -> Packed:
    """`binary_closing`, for a packed mask that is `width` pixels wide."""
    return _filtered_bits(packed, width, element, (False, True))


def boundary_packed(packed: Packed, width: int, element: Array) -> Packed:
    """The pixels within reach of `element` of a packed mask's outline, on both sides of it."""
    dilated, eroded = (_filtered_bits(packed, width, element, (each,)) for each in (False, True))
    return dilated & ~eroded


def binary_opening(mask: Mask, element: Array) -> Mask:
    """Remove whatever is too thin to hold `element`."""
    return _filtered(mask, element, (True, False))


def binary_opening_packed(packed: Packed, width: int, element: Array) -> Packed:
    """`binary_opening`, for a packed mask that is `width` pixels wide."""
    return _filtered_bits(packed, width, element, (True, False))


def fill_holes(mask: Mask, area: float = np.inf) -> Mask:
    """Fill the holes of at most `area` pixels. What reaches the border is no hole."""
    filled = mask.copy()
    Holes(pack(mask), mask.shape[1]).fill(filled, area)
    return filled


def _filtered(mask: Mask, element: Array, erosions: tuple[bool, ...]) -> Mask:
    return unpack(_filtered_bits(pack(mask), mask.shape[1], element, erosions), mask.shape[1])


def _filtered_bits(
    packed: Packed, width: int, element: Array, erosions: tuple[bool, ...]
) -> Packed:
    return filter_words(np.ascontiguousarray(packed), width, element, np.array(erosions))
