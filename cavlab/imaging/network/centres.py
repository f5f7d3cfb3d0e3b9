"""Separate bubbles from the network's map of centres.

The map has four planes at half the input's size: the logit of a centre, the logarithm of the
radius over 8 px, and the offset to the centre along u and v in half radii. The network knows
radii of up to about 40 px, so larger bubbles are found in smaller copies of the picture.
"""

import math
from collections.abc import Callable

import cv2
import numpy as np

from cavlab._utils.arrays import Array, Image, Shape
from cavlab.imaging.network.inference import nominal_scale

MOST_PIXELS = 1_200_000
"""A larger frame is reduced to this area, which bounds the time and the memory."""
STEP = 3
"""Between the sizes of the copies."""
RADII = (9.0, 38.0)
"""Pixels of a copy. The ranges of neighbouring copies overlap."""
_SMALLEST_SIDE = 24
_OVERRULED = 2.0
"""A head that changes the log-odds by this much was taught to."""


def finest_scale(shape: tuple[int, ...]) -> float:
    """The size of the largest copy, relative to the frame."""
    return min(math.sqrt(MOST_PIXELS / (shape[0] * shape[1])), 1.0)


def find_centres(
    centre_map: Callable[[Shape], Image],
    shape: tuple[int, ...],
    least_logit: float,
    least_radius: float = 0,
) -> Array:
    """Rows of u, v, radius and logit, in a frame of `shape`.

    `centre_map` gives the map for the frame at another size.
    """
    found, ranks = [np.empty((0, 4))], [np.empty(0)]
    scale = finest = finest_scale(shape)
    # The copy in which the kinds were sought costs nothing more, and may show all that is wanted.
    if (usual := nominal_scale(shape)) < finest and least_radius * usual >= RADII[0]:
        scale = usual
    while least_radius * scale > RADII[0] * STEP:  # So may a smaller one.
        scale /= STEP
    while scale == finest or scale * min(shape) >= _SMALLEST_SIDE:
        size = max(round(shape[0] * scale), 1), max(round(shape[1] * scale), 1)
        rows = _peaks(centre_map(size), size, least_logit)
        rows = rows[(rows[:, 2] >= (RADII[0] if scale < finest else 0)) & (rows[:, 2] <= RADII[1])]
        # The radius of a bubble that is large for this copy comes out better in the next.
        ranks.append(rows[:, 3] - 4 * np.log(np.maximum(rows[:, 2] / (RADII[0] * STEP), 1)))
        rows[:, :2] = (rows[:, :2] + 0.5) * np.divide(shape, size)[::-1] - 0.5
        rows[:, 2] /= scale
        found.append(rows)
        scale /= STEP
    rows = _without_repeats(np.vstack(found), np.concatenate(ranks))
    return rows[rows[:, 2] >= least_radius]


def as_taught(rows: Array, log_odds: Image, lesson: Image) -> Array:
    """A taught head changes the bubbles' `log_odds` by `lesson`, but leaves the centres alone.

    So the bubbles that it speaks against are dropped, and the round patches that it adds are added.
    """
    u, v = np.rint(rows[:, :2]).astype(int).clip(0, np.subtract(lesson.shape[::-1], 1)).T
    rows = rows[(log_odds[v, u] > 0) | (lesson[v, u] > -_OVERRULED)]
    unexplained = (log_odds > 0).astype(np.uint8)
    depth = cv2.distanceTransform(unexplained, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    for u, v, radius in np.rint(rows[:, :3]).astype(int).tolist():
        cv2.circle(unexplained, (u, v), radius, 0, -1)
    peaks = (depth == cv2.dilate(depth, np.ones((7, 7), np.uint8))) & (depth >= 2)
    v, u = np.nonzero(peaks & (unexplained > 0) & (lesson > _OVERRULED))
    # The deeper of two peaks on one patch is the surer.
    rows = np.vstack([rows, np.column_stack([u, v, depth[v, u], -1 / depth[v, u]])])
    return _without_repeats(rows, rows[:, 3])


def _peaks(planes: Image, size: Shape, least_logit: float) -> Array:
    logits = np.ascontiguousarray(planes[0, : math.ceil(size[0] / 2), : math.ceil(size[1] / 2)])
    highest = cv2.dilate(logits, np.ones((3, 3), np.uint8))
    v, u = np.nonzero((logits > least_logit) & (logits == highest))
    logit, log_radius, along_u, along_v = planes[:, v, u].astype(float)
    radius = 8 * np.exp(log_radius.clip(-3, 3))
    u_px, v_px = 2 * u + 0.5 + along_u * radius / 2, 2 * v + 0.5 + along_v * radius / 2
    return np.column_stack([u_px, v_px, radius, logit])


def _without_repeats(rows: Array, ranks: Array) -> Array:
    """Of circles that nearly coincide, the one of the highest rank is kept.

    A small circle in the middle of a large one is that bubble's highlight.
    """
    order = np.argsort(-ranks, kind="stable")
    rows, ranks = rows[order], ranks[order]
    kept, centres = np.ones(len(rows), bool), rows[:, :2] @ [1, 1j]
    for index, centre in enumerate(centres):
        near = np.flatnonzero(np.abs(centres - centre) <= 0.65 * rows[index, 2])
        if kept[index] and len(near) > 1:
            ratios = rows[near, 2] / rows[index, 2]
            if np.any((ratios >= 0.5) & (ratios < 1) & (near < index) & kept[near]):
                kept[index] = False
                continue
            highlights = (ratios < 0.55) & (ranks[near] < ranks[index] + 1)
            repeats = (ratios < 1.8) & (near > index)
            kept[near[highlights | repeats]] = False
    return rows[kept]
