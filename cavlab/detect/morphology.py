"""Tidying masks. Growing and paring work on 64 pixels at a time, packed into one word."""

from functools import cache

import cv2
import numba
import numpy as np

from cavlab.arrays import Array, Mask, Packed, pack, unpack


@cache
def disc(radius: float) -> Array:
    """The pixels within `radius` of a centre pixel, as a structuring element."""
    v, u = np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return (np.hypot(u, v) <= radius).astype(np.uint8)


@cache
def square(width: int) -> Array:
    """`width` is odd."""
    return np.ones((width, width), np.uint8)


def grow(mask: Mask, element: Array) -> Mask:
    """`element` is a `disc` or a `square`, here and below."""
    return _filtered(mask, element, (False,))


def pare(mask: Mask, element: Array) -> Mask:
    """The frame's border takes nothing away."""
    return _filtered(mask, element, (True,))


def close_gaps(mask: Mask, element: Array) -> Mask:
    """Fill what `element` does not fit into, without growing the outline."""
    return _filtered(mask, element, (False, True))


def close_packed(packed: Packed, width: int, element: Array) -> Packed:
    """`close_gaps`, for a packed mask that is `width` pixels wide."""
    return _filtered_bits(packed, width, element, (False, True))


def drop_threads(mask: Mask, element: Array) -> Mask:
    """Remove whatever is too thin to hold `element`."""
    return _filtered(mask, element, (True, False))


def fill_holes(mask: Mask, area: float = np.inf) -> Mask:
    """Fill the holes of at most `area` pixels. What reaches the border is no hole."""
    contours, family = cv2.findContours(
        mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE
    )
    filled = mask.astype(np.uint8)
    for contour, parent in zip(contours, family[0, :, 3] if contours else (), strict=True):
        if parent >= 0 and cv2.contourArea(contour) <= area:
            cv2.fillPoly(filled, [contour], 1)
    return filled.view(np.bool_)


def _filtered(mask: Mask, element: Array, parings: tuple[bool, ...]) -> Mask:
    return unpack(_filtered_bits(pack(mask), mask.shape[1], element, parings), mask.shape[1])


def _filtered_bits(packed: Packed, width: int, element: Array, parings: tuple[bool, ...]) -> Packed:
    # Every row ends in a spare bit at least, so that nothing grows on into the next row.
    padded = np.zeros((len(packed), 8 * (width // 64 + 1)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    words = padded.view(">u8").astype(np.uint64)
    for paring in parings:
        _grow_words(words, width, element, paring)
    return np.ascontiguousarray(words.astype(">u8").view(np.uint8)[:, : packed.shape[1]])


@numba.njit(nogil=True, cache=True)
def _grow_words(rows: Array, width: int, element: Array, outside: bool) -> None:
    """Grow the set pixels in place, or with `outside` the others, which pares the mask.

    The rows are widened a pixel at a time. Each row of the element takes them at its own width.
    """
    one, top = np.uint64(1), np.uint64(63)
    flip = ~np.uint64(0) if outside else np.uint64(0)
    last = ~(~np.uint64(0) >> np.uint64(width % 64))
    stride, words = rows.shape[1], rows.reshape(-1)
    size, middle = len(words), len(element) // 2
    wide, wider = np.zeros(size + 2, np.uint64), np.zeros(size + 2, np.uint64)
    for i in range(size):
        wide[i + 1], words[i] = words[i] ^ flip, 0
    reaches = [int(row.sum()) // 2 for row in element]
    for reach in range(reaches[middle] + 1):
        if reach:
            for i in range(size):
                word, carried = wide[i + 1], (wide[i] << top) | (wide[i + 2] >> top)
                wider[i + 1] = word | (word << one) | (word >> one) | carried
            wide, wider = wider, wide
        for i in range(stride, size + 1, stride):
            wide[i] &= last
        for row in range(len(element)):
            shift = (row - middle) * stride
            if reaches[row] == reach and abs(shift) < size:
                source, target = wide[1 + max(shift, 0) :], words[max(-shift, 0) :]
                for i in range(size - abs(shift)):
                    target[i] |= source[i]
    for i in range(size):
        words[i] ^= flip
    for i in range(stride - 1, size, stride):
        words[i] &= last
