"""Tidying masks. OpenCV does the work, on masks viewed as bytes."""

from functools import cache

import cv2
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


def patches(mask: Mask, connectivity: int = 8) -> tuple[Array, Array]:
    """Label the connected patches. Returns the labels, and the area of each label from 0."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        mask.view(np.uint8), connectivity=connectivity
    )
    return labels, stats[:, cv2.CC_STAT_AREA]


def drop_small(mask: Mask, area: float) -> Mask:
    labels, areas = patches(mask)
    keep = areas >= area
    keep[0] = False
    return keep.take(labels)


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
