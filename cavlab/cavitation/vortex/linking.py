"""The centre lines of ropes that cross and break. Points are u + iv.

The mask's skeleton is cut at its junctions, and the branches are joined again wherever one
carries on in the direction of another.
"""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image, Mask
from cavlab.cavitation.vortex.tracing import longest_path, resampled

MOST_TURN = np.radians(50)
"""From one branch to the next, by way of the straight line between their ends."""
GAP, CROSSING = 24.0, 90.0
"""Pixels: the longest link over clear water, and the longest inside another rope."""
_MOST_BRANCHES = 1500


@dataclass(frozen=True)
class Line:
    points: Array
    """Evenly spaced."""
    width: float
    alone: Mask
    """The points that lie on one of the line's own branches, and not in a crossing or a gap."""


def linked_lines(mask: Mask, shortest: float, step: float) -> list[Line]:
    """Lines of at least `shortest` pixels, with points `step` apart."""
    depth = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    branches = _branches(mask, depth)
    lines = []
    for chain in _chains(branches, _links(branches, mask)):
        own = np.concatenate(chain)
        if len(own) < 0.6 * shortest:
            continue
        width = 2 * float(np.median(_at(depth, own)))
        arc = np.append(0, np.cumsum(np.abs(np.diff(own))))
        points = resampled(np.interp(np.arange(arc[-1]), arc, own), width, step)
        if len(points) * step >= max(shortest, 3 * width):
            apart = scipy.spatial.KDTree(_pairs(own)).query(_pairs(points))[0]
            # Two ropes that cross at a slant stay merged for a while after their skeletons part.
            alone = scipy.ndimage.minimum_filter1d(
                apart < 2 + width / 4, 2 * round(width / step) + 1
            )
            lines.append(Line(points, width, alone))
    return lines


def _branches(mask: Mask, depth: Image) -> list[Array]:
    from skimage.morphology import skeletonize  # Slow to load.

    skeleton = np.ascontiguousarray(skeletonize(mask)).view(np.uint8)
    neighbours = cv2.boxFilter(skeleton, -1, (3, 3), normalize=False) * skeleton
    for v, u in np.argwhere(neighbours > 3).tolist():
        cv2.circle(skeleton, (u, v), round(1.2 * float(depth[v, u])) + 1, 0, -1)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(skeleton)
    branches = []
    for label in np.argsort(-boxes[1:, 4], kind="stable")[:_MOST_BRANCHES] + 1:
        left, top, width, height, area = boxes[label]
        if area >= 4:
            part = np.pad(labels[top : top + height, left : left + width] == label, 1)
            path = longest_path(part) @ [1, 1j] + complex(left - 1, top - 1)
            if len(path) > np.median(_at(depth, path)):  # A bump on a rope's side leaves a spur.
                branches.append(path)
    return branches


def _links(branches: list[Array], mask: Mask) -> dict[int, int]:
    """The end that each end is joined to. Branch k has the ends 2k and 2k + 1."""
    if not branches:
        return {}
    inward = [way for branch in branches for way in (branch, branch[::-1])]
    ends = np.array([way[0] for way in inward])
    outward = ends - np.array([way[min(14, len(way) - 1)] for way in inward])
    first, second = (
        scipy.spatial.KDTree(_pairs(ends)).query_pairs(CROSSING, output_type="ndarray").T
    )
    bridge = ends[second] - ends[first]
    turn = np.abs(np.angle(bridge / outward[first])) + np.abs(np.angle(-outward[second] / bridge))
    covered = _at(mask, ends[first] + np.linspace(0, 1, 16)[:, None] * bridge).mean(axis=0)
    length = np.abs(bridge)
    # Between ends that nearly touch, the direction of the bridge means little.
    possible = (turn < MOST_TURN + 4 / length) & (length * (1 - covered) < GAP)
    possible &= first // 2 != second // 2
    links: dict[int, int] = {}
    for pair in np.flatnonzero(possible)[np.argsort((turn + length / 40)[possible], kind="stable")]:
        one, other = int(first[pair]), int(second[pair])
        if one not in links and other not in links:
            links[one], links[other] = other, one
    return links


def _chains(branches: list[Array], links: dict[int, int]) -> list[list[Array]]:
    """Each run of linked branches, all turned the same way. Closed loops come last."""
    chains, used = [], set()
    for start in sorted(range(2 * len(branches)), key=lambda end: end in links):
        chain, end = [], start
        while end >= 0 and end // 2 not in used:
            used.add(end // 2)
            chain.append(branches[end // 2][::-1] if end % 2 else branches[end // 2])
            end = links.get(end ^ 1, -1)
        if chain:
            chains.append(chain)
    return chains


def _at(image: Array, points: Array) -> Array:
    return image[np.rint(points.imag).astype(int), np.rint(points.real).astype(int)]


def _pairs(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])
