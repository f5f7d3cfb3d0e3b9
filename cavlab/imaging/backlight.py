"""Back-lit footage, in which vapour casts a shadow on a bright field.

Nothing is brighter than clear water there, so the scene is the upper envelope of the frames,
however seldom the water is clear.
"""

import cv2
import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab.imaging.grid import CELL, blur, detail, local_mean, median_frame, shrink
from cavlab.imaging.morphology import binary_closing, binary_opening, dilate, disc, square

LEAST_FIELD = 0.12
"""The fraction of the picture that must be bright, smooth and steady."""
_NEAR, _THICK = 20, 8
"""Radii in working pixels."""
SHADOW = 0.65
"""A shadow lets less than this fraction of the field's light through."""


def is_back_lit(sample: Image) -> bool:
    """Whether what changes in these evenly lit frames is deep shadow on a bright, smooth field."""
    smooth = np.stack([shrink(frame, 2) for frame in sample])
    # Of an odd number, since a mean of two might be half a shadow.
    white_frame = np.full_like(smooth[: 1 - len(smooth) % 2], smooth.max())
    middle = median_frame(np.concatenate([smooth, white_frame]))
    black = black_level(middle)
    smooth, middle = smooth - black, middle - black
    white = float(np.percentile(middle, 98))
    roughness = local_mean(np.abs(middle - blur(middle, 2.0)), 7)
    field = (middle > 0.45 * white) & (roughness < 0.04 * middle)
    if white <= 0 or field.mean() < LEAST_FIELD:
        return False
    # Lit from the front, vapour is brighter than whatever it covers, and often than anything else.
    lamp = _extended(middle, field)
    darker = np.sum((smooth < SHADOW * middle) & field)
    brighter = np.sum((smooth > 1.3 * lamp) & (smooth > 1.3 * middle))
    return bool(darker > 5 * brighter + 1e-4 * field.sum() * len(sample))


def silhouettes(sample: Image) -> tuple[Image, Mask]:
    """The frames with only their large, dark shapes left, and all but those shapes' lasting edges.

    Specks that creep along a wall, or a sheet that grows on it, would pass for its movement.
    """
    white = np.percentile(sample[:, ::8, ::8], 90)
    closed = np.stack([cv2.morphologyEx(frame, cv2.MORPH_CLOSE, square(9)) for frame in sample])
    shadows = binary_opening(np.ptp(closed, axis=0) > (1 - SHADOW) * white, disc(4))
    region = dilate(shadows, disc(3 * CELL))
    middle = median_frame(closed)
    closed[:, region] = middle[region]
    edges = cv2.morphologyEx(middle, cv2.MORPH_GRADIENT, square(9)) > 0.2 * white
    return np.minimum(closed, np.float32(white / 2)), region | ~dilate(edges, disc(3 * CELL))


def bright_field(aligned: Image, likely: Mask | None = None) -> tuple[Image, Mask]:
    """The scene without shadows, and where a cavity hid it in every frame.

    A wall is as dark as such a cavity, but the cavity's grain changes from frame to frame.
    A little change is enough where the network holds a cavity to be `likely`.
    """
    smooth = np.sort([local_mean(frame, 3) for frame in aligned], axis=0)
    brightest = smooth[-2 if len(smooth) > 24 else -1]
    total, count = np.zeros((2, *brightest.shape), np.float32)
    # The brightest of many frames is too bright by its noise, so those near it are averaged.
    for frame in aligned:
        clear = local_mean(frame, 3) >= 0.9 * brightest
        total += clear * frame
        count += clear
    envelope = total / np.maximum(count, 1)

    black = black_level(smooth[len(smooth) // 2])
    light, low = envelope - black, smooth[len(smooth) // 10] - black
    lit = light > 0.3 * np.percentile(light, 98)
    lamp = _extended(light, lit & (low > 0.6 * light))
    lamp = _extended(light, lit & (light > 0.9 * lamp))
    dim = (local_mean(light, 3) < 0.85 * lamp) & (low < 0.5 * lamp)
    if not dim.any():
        return envelope, dim
    flutter, explained = _flutter(aligned)
    # A wall has no more noise than the quietest water, and the picture may have no wall.
    walls = min(np.percentile(flutter[dim], 20), np.percentile(flutter, 5)) + 0.002 * lamp
    covered = binary_opening(dim & (flutter > 2.5 * walls + explained), disc(4))
    # A cavity is thick, or shadows come and go beside it. A wall's blurred edge flutters too.
    passing = binary_opening(~dim & lit & (low < SHADOW * light), disc(1))
    covered &= dilate(passing | binary_opening(covered, disc(_THICK)), disc(_NEAR))
    if likely is not None:
        covered |= dim & likely & (flutter > 1.5 * walls) & dilate(passing, disc(3 * _NEAR))
    covered = dim & binary_closing(covered, disc(4))
    return np.where(covered, lamp + black, envelope), covered & (light < SHADOW * lamp)


def black_level(image: Image) -> float:
    """The level of the walls, if the picture shows any."""
    black, white = np.percentile(image, [1, 98])
    return float(black) if black < 0.3 * white else 0.0


def _flutter(aligned: Image) -> tuple[Image, Image]:
    """How much the fine detail usually changes, and how much of that a still edge explains."""
    details = np.stack([detail(frame) for frame in aligned])
    lasting = median_frame(details)
    change = median_frame(np.stack([local_mean(np.abs(each - lasting), 5) for each in details]))
    # The edge of a wall fades whenever a cloud passes it.
    return change, 0.5 * local_mean(np.abs(lasting), 9)


def _extended(image: Image, known: Mask) -> Image:
    """A smooth version of the `known` pixels that fills the rest too, by normalised convolution."""
    step = max(max(image.shape) // 100, 1)
    values, weights = shrink(image * known, step), shrink(known.astype(np.float32), step)
    filled = np.full_like(values, values.sum() / max(weights.sum(), 1e-6))
    for sigma in (16.0, 6.0, 2.0):
        filled = (blur(values, sigma) + 0.02 * filled) / (blur(weights, sigma) + 0.02)
    return cv2.resize(filled, image.shape[::-1], interpolation=cv2.INTER_LINEAR)
