"""What the scene looks like without cavitation, from a background or from the series itself."""

import math
from itertools import combinations

import cv2
import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab._utils.compiled import compiled
from cavlab._utils.parallel import shared_map
from cavlab.imaging.grid import CELL, cell_means, detail, enlarge, median_frame
from cavlab.imaging.noise import DETAIL_VARIANCE, Noise

AGREEMENT = 4.0
"""Two frames agree in a cell if their details differ by under this many times the variance due."""


def from_background(aligned: Image, noise: Noise) -> Image:
    """The mean of aligned background frames, without the specks and fibres that drift through."""
    middle = median_frame(aligned)
    reach = 3 * np.sqrt(noise.variance(middle))
    return middle + sum(np.clip(frame - middle, -reach, reach) for frame in aligned) / len(aligned)


def from_series(aligned: Image, noise: Noise, full_scale: float) -> tuple[Image, Mask]:
    """The wetted scene pieced together from cavitating frames, and where it was never seen.

    The fine detail of a wetted surface repeats from frame to frame; that of a cavity does not.
    So in each cell the frames that agree with one another show the surface, however few they are.
    Where none do, the median frame stands in: every cavity differs from it in detail.
    """
    middle = median_frame(aligned)
    wetted = _agreeing_cells(aligned, middle, noise, full_scale)
    seen = np.asarray(wetted.any(axis=0))
    total, weights = 1e-3 * middle, np.full_like(middle, 1e-3)
    for frame, cells in zip(aligned, _unlit(aligned, wetted), strict=True):
        weight = cv2.pow(enlarge(cells.astype(np.float32), CELL, middle.shape), 4)
        total += weight * frame
        weights += weight
    unseen = enlarge((~seen).astype(np.float32), CELL, middle.shape) > 0.5
    return total / weights, unseen


def _agreeing_cells(aligned: Image, middle: Image, noise: Noise, full_scale: float) -> Mask:
    details = np.stack(shared_map(detail, aligned))
    levels = np.stack([cell_means(frame) for frame in aligned])
    # Interpolation and leftover jitter spoil the agreement along sharp edges that never move.
    edges = np.sort([cell_means(d * d) for d in details], axis=0)[len(aligned) // 4]
    lasting = np.minimum(edges, cell_means(detail(middle) ** 2))
    due = DETAIL_VARIANCE * noise.variance(levels) + 0.01 * lasting
    partners = np.zeros(levels.shape, np.int32)
    pairs = combinations(range(len(aligned)), 2)
    for (i, j), difference in zip(pairs, _differences(details), strict=True):
        agree = difference < AGREEMENT * (due[i] + due[j])
        # One cell can agree by chance; a block of them does not.
        agree = cv2.morphologyEx(agree.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        partners[i] += agree
        partners[j] += agree
    # Overexposed froth is as featureless as still water.
    saturated = levels > 0.9 * min(full_scale, levels.max())
    partners[saturated & ~saturated.all(axis=0)] = 0
    return (partners > 0) & (2 * partners >= partners.max(axis=0))


@compiled(fastmath=True)
def _differences(frames: Image) -> Image:
    """For each pair in the order of `combinations`, each cell's mean square difference."""
    count, height, width = frames.shape
    rows, columns = math.ceil(height / CELL), math.ceil(width / CELL)
    means = np.empty((count * (count - 1) // 2, rows, columns), np.float32)
    cells = np.empty((count, CELL**2), np.float32)
    for row in range(rows):
        for column in range(columns):
            for k in range(count):
                for v in range(CELL):
                    y = min(row * CELL + v, height - 1)
                    for u in range(CELL):
                        cells[k, v * CELL + u] = frames[k, y, min(column * CELL + u, width - 1)]
            pair = 0
            for i in range(count):
                for j in range(i + 1, count):
                    total = np.float32(0)
                    for pixel in range(cells.shape[1]):
                        total += (cells[i, pixel] - cells[j, pixel]) ** 2
                    means[pair, row, column] = total / CELL**2
                    pair += 1
    return means


def _unlit(aligned: Image, wetted: Mask) -> Mask:
    """Of the wetted frames in each cell, those that no cloud nearby lights up.

    These are the darker ones, or the brighter ones in a shadowgraph, where cavities are dark.
    """
    levels = np.stack([cell_means(frame) for frame in aligned])
    count = wetted.sum(axis=0)
    usual = (levels * wetted).sum(axis=0) / np.maximum(count, 1)
    if np.sum((levels - usual) * (~wetted & (count > 0))) < 0:
        levels = -levels
    ordered = np.sort(np.where(wetted, levels, np.inf), axis=0)
    middle = np.take_along_axis(ordered, (np.maximum(count - 1, 0) // 2)[None], axis=0)
    # A smooth cavity agrees with itself too, and may be there in most frames.
    second = np.where(count > 1, ordered[1], 0)
    return wetted & (levels <= np.minimum(middle, second + 0.15 * np.abs(second) + 1))
