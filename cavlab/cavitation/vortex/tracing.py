"""The middle lines of a mask's long, thin parts. Points are u + iv."""

from collections.abc import Iterator

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Mask

_MOST_BRANCHES = 6


def middle_lines(mask: Mask, shortest: float, step: float) -> Iterator[tuple[Array, float]]:
    """Smooth lines with points `step` apart, each with its usual width."""
    from skimage.morphology import skeletonize  # Slow to load.

    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    for label, (left, top, width, height, _) in enumerate(boxes[1:], 1):
        if np.hypot(width, height) < shortest:
            continue
        part = labels[top : top + height, left : left + width] == label
        part = np.pad(part, 1).view(np.uint8)
        depth = cv2.distanceTransform(part, cv2.DIST_L2, 3)
        bones = skeletonize(part.view(bool)).view(np.uint8)
        for _ in range(_MOST_BRANCHES):
            if len(path := longest_path(bones)) < shortest / 2:
                break
            across = 2 * float(np.median(depth[path[:, 1], path[:, 0]]))
            cv2.polylines(bones, [path.astype(np.int32)], False, 0, int(across) + 2)
            line = resampled(path @ [1, 1j] + complex(left - 1, top - 1), across, step)
            if len(line) * step >= max(shortest, 3 * across):
                yield line, across


def longest_path(bones: Array) -> Array:
    """Between the two ends that are furthest apart, of the largest connected part."""
    places = np.flatnonzero(bones.view(bool))
    v, u = np.divmod(places, width := bones.shape[1])
    if len(v) < 2:
        return np.empty((0, 2), int)
    beside = np.concatenate([places + step for step in (1, width - 1, width, width + 1)])
    others = np.searchsorted(places, beside).clip(max=len(v) - 1)
    ones, linked = np.tile(np.arange(len(v)), 4), places[others] == beside
    graph = scipy.sparse.csr_array(
        (np.ones(linked.sum()), (ones[linked], others[linked])), (len(v),) * 2
    )
    parts = scipy.sparse.csgraph.connected_components(graph, False)[1]
    end = int(np.argmax(parts == np.bincount(parts).argmax()))
    for _ in range(2):
        order, earlier = scipy.sparse.csgraph.breadth_first_order(graph, end, False)
        end = order[-1]
    path = [end]
    while earlier[path[-1]] >= 0:
        path.append(earlier[path[-1]])
    return np.column_stack([u[path], v[path]])


def resampled(line: Array, across: float, step: float) -> Array:
    """Without the hooks at a skeleton's ends, and from left to right or from top to bottom."""
    trim, blur = min(int(0.7 * across), len(line) // 4), max(across / 3, 3)
    line = line[trim : len(line) - trim]
    margin = min(int(4 * blur), len(line) - 1)
    line = scipy.ndimage.gaussian_filter1d(
        np.pad(line, margin, "reflect", reflect_type="odd"), blur
    )[margin:-margin]
    way = line[-1] - line[0]
    line = line if max(way.real, way.imag, key=abs) > 0 else line[::-1]
    lengths = np.append(0, np.cumsum(np.abs(np.diff(line))))
    return np.interp(np.arange(0, lengths[-1], step), lengths, line)


def normals(line: Array) -> Array:
    return 1j * np.sign(np.gradient(line))
