"""Tidying masks. OpenCV does the work, on masks viewed as bytes."""

from functools import cache

import cv2
import numba
import numpy as np

from cavlab.arrays import Array, Mask


@cache
def disc(radius: float) -> Array:
    """The pixels within `radius` of a centre pixel, as a structuring element."""
    v, u = np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return (np.hypot(u, v) <= radius).astype(np.uint8)


def square(width: int) -> Array:
    return np.ones((width, width), np.uint8)


def grow(mask: Mask, element: Array) -> Mask:
    return cv2.dilate(mask.view(np.uint8), element).view(np.bool_)


def pare(mask: Mask, element: Array) -> Mask:
    return cv2.erode(mask.view(np.uint8), element).view(np.bool_)


def close_gaps(mask: Mask, element: Array) -> Mask:
    """Fill what `element` does not fit into, without growing the outline."""
    return pare(grow(mask, element), element)


def drop_threads(mask: Mask, element: Array) -> Mask:
    """Remove whatever is too thin to hold `element`."""
    return grow(pare(mask, element), element)


class Patches:
    """The connected patches of a mask. Label 0 is what lies outside them."""

    def __init__(self, mask: Mask) -> None:
        self._count, self.labels = cv2.connectedComponents(mask.view(np.uint8))
        self.areas = self.count(mask)

    def count(self, where: Mask) -> Array:
        """For each label, how many of its pixels are in `where`."""
        return _tally(self.labels.reshape(-1), where.ravel(), self._count)

    def select(self, keep: Mask) -> Mask:
        """The patches whose entry in `keep` is true."""
        return _look_up(self.labels.reshape(-1), keep).reshape(self.labels.shape)


@numba.njit(nogil=True, cache=True)
def _tally(labels: Array, where: Mask, size: int) -> Array:
    counts = np.zeros(size, np.int64)
    for i in range(labels.size):
        if where[i]:
            counts[labels[i]] += 1
    return counts


@numba.njit(nogil=True, cache=True)
def _look_up(labels: Array, keep: Mask) -> Mask:
    kept = np.zeros(labels.size, np.bool_)
    for i in range(labels.size):
        if labels[i]:
            kept[i] = keep[labels[i]]
    return kept


def drop_small(mask: Mask, area: float) -> Mask:
    patches = Patches(mask)
    return patches.select(patches.areas >= area)


def fill_holes(mask: Mask, area: float = np.inf) -> Mask:
    """Fill the holes of at most `area` pixels. What reaches the border is no hole."""
    contours, family = cv2.findContours(
        mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE
    )
    filled = mask.astype(np.uint8)
    for contour, (*_, parent) in zip(contours, family[0] if contours else (), strict=True):
        if parent >= 0 and cv2.contourArea(contour) <= area:
            cv2.fillPoly(filled, [contour], 1)
    return filled.view(np.bool_)
