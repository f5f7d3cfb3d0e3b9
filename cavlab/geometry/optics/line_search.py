"""Find a painted line or an edge in an image, near a curve on which it is expected.

The image is resampled into a strip along the curve. The line is then the smooth path through the
strip with the strongest response, which bridges glare, dirt and worn paint.
"""

from typing import NamedTuple

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image, Mask

LIGHT, DARK, EDGE = 1, -1, 0
STEP = 3.0
"""The distance between samples along a curve, in pixels."""
_HALF_WIDTHS = (2, 4, 7)
"""From the middle of a painted line to the metal beside it, in pixels."""
_MARGIN = 12
_BEND_COST, _OFFSET_COST = 0.6, 0.3
_MIN_SIGNAL = 3.0
"""In standard deviations of the metal's texture."""


class Found(NamedTuple):
    offsets: Array
    """In pixels, along each sample's normal."""
    clear: Mask
    """Where the line stands out from the texture."""


def search(image: Image, pixels: Array, normals: Array, reach: Array, kind: int) -> Found:
    """Look up to `reach` pixels to either side of each sample, for a line of this `kind`."""
    half = int(np.ceil(reach.max())) + _MARGIN
    offsets = np.arange(-half, half + 1)
    grid = pixels[:, np.newaxis] + offsets[:, np.newaxis] * normals[:, np.newaxis]
    u, v = np.moveaxis(grid.astype(np.float32), -1, 0)
    strip = cv2.remap(image, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    strip = scipy.ndimage.gaussian_filter(strip, (1.2, 0.7), mode="nearest")
    signal, sharp = _edge_response(strip) if kind == EDGE else _ridge_response(kind * strip)
    signal = signal.clip(0) / _texture(strip)
    distance = np.abs(offsets) / reach[:, np.newaxis]
    path = _best_path(np.where(distance > 1, -10, np.log1p(signal) - _OFFSET_COST * distance**2))

    rows = np.arange(len(path))
    near = (path[:, np.newaxis] + np.arange(-2, 3)).clip(1, 2 * half - 1)
    peak = near[rows, sharp[rows[:, np.newaxis], near].argmax(axis=1)]
    before, at, after = (sharp[rows, peak + shift] for shift in (-1, 0, 1))
    fraction = (before - after) / np.minimum(2 * (before - 2 * at + after), -1e-12)
    clear = (signal[rows, path] > _MIN_SIGNAL) & (at >= np.maximum(before, after))
    return Found(offsets[peak] + fraction.clip(-0.5, 0.5), clear)


def _ridge_response(strip: Array) -> tuple[Array, Array]:
    """How far a line rises above *both* of its sides, and a smooth response that peaks on it."""
    heights, sharp = [], np.zeros_like(strip)
    for width in _HALF_WIDTHS:
        smooth = scipy.ndimage.gaussian_filter1d(strip, width / 4, axis=1, mode="nearest")
        left, right = _beside(smooth, width)
        heights.append(smooth - np.maximum(left, right))
        sharp += (smooth - (left + right) / 2) / width
    return np.max(heights, axis=0), sharp


def _edge_response(strip: Array) -> tuple[Array, Array]:
    """The height of a step. A thin line has steep sides too, but the same level beyond them."""
    sharp, narrow, wide = (np.abs(np.subtract(*_beside(strip, width))) for width in (1, 2, 6))
    return np.minimum(narrow, wide), sharp


def _beside(strip: Array, width: int) -> tuple[Array, Array]:
    padded = np.pad(strip, ((0, 0), (width, width)), "edge")
    return padded[:, : -2 * width], padded[:, 2 * width :]


def _texture(strip: Array) -> float:
    """The standard deviation of differences across the strip, without lines and slopes."""
    left, right = _beside(strip, 3)
    spread = 1.4826 * np.median(np.abs(strip - (left + right) / 2))
    return max(float(spread), 0.003 * float(np.median(strip)), 1e-6)


def _best_path(gain: Array) -> Array:
    """A column for each row, at most one from that of the row before (Viterbi)."""
    total = np.pad(gain, ((0, 0), (1, 1)), constant_values=-np.inf)
    for row in range(1, len(gain)):
        last = total[row - 1]
        total[row, 1:-1] += np.maximum(last[1:-1], np.maximum(last[:-2], last[2:]) - _BEND_COST)
    path, costs = [int(total[-1].argmax())], np.array([_BEND_COST, 0, _BEND_COST])
    for values in total[-2::-1]:
        path.append(path[-1] - 1 + int((values[path[-1] - 1 : path[-1] + 2] - costs).argmax()))
    return np.array(path[::-1]) - 1
