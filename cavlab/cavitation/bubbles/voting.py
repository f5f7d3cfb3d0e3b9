"""The compiled steps by which edges vote for the centres that they face."""

from typing import Any

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.compiled import compiled

LEAST_SLOPE = 0.8
"""For each pixel, in units of the smallest change that counts."""
_BITS = 24
_ONE = 2**_BITS
"""A pixel, in the whole numbers by which a vote is carried along its ray."""
_FINE = 12
"""Beyond this radius, the aim is so rough that every second pixel of a ray is enough."""


@compiled(fastmath=True)
def steep(change: Image, limit: Image) -> Mask:
    """The edges, apart from the frame's outermost pixels."""
    edges = np.zeros(change.shape, np.bool_)
    for v in range(1, change.shape[0] - 1):
        for u in range(change.shape[1] - 2):
            du, dv = _slopes(change, v, u)
            least = np.float32(LEAST_SLOPE) * limit[v, u + 1]
            edges[v, u + 1] = du * du + dv * dv > least * least
    return edges


@compiled(inline="always")
def _slopes(image: Image, v: int, left: int) -> tuple[Any, Any]:
    """Sobel's, along u and v, at the pixel to the right of `left`."""
    above, below, u, right = v - 1, v + 1, left + 1, left + 2
    falling = image[below, right] - image[above, left]
    rising = image[above, right] - image[below, left]
    across, down = image[v, right] - image[v, left], image[below, u] - image[above, u]
    eighth = np.float32(1 / 8)
    return (falling + rising + across + across) * eighth, (falling - rising + down + down) * eighth


@compiled(fastmath=True, error_model="numpy")
def vote(change: Image, edges: Mask, nearest: int, farthest: int) -> Image:
    height, width = edges.shape
    votes = np.zeros(height * width, np.float32)
    radii, weights, count = np.empty(farthest, np.int64), np.empty(farthest, np.float32), 0
    radius = nearest
    while radius <= farthest:
        step = 1 if radius < _FINE else 2
        # A larger circle has more voters, but their aim is worse.
        radii[count], weights[count] = radius, step / radius**0.75
        radius, count = radius + step, count + 1
    for v in range(height):
        for u in range(width):
            if not edges[v, u]:
                continue
            du, dv = _slopes(change, v, u - 1)
            slope, x, y = np.sqrt(du * du + dv * dv), u * _ONE + _ONE // 2, v * _ONE + _ONE // 2
            for way in (-_ONE / slope, _ONE / slope):
                across, down = int(way * du), int(way * dv)
                for i in range(count):
                    column = np.uint64((x + radii[i] * across) >> _BITS)
                    row = np.uint64((y + radii[i] * down) >> _BITS)
                    if column >= np.uint64(width) or row >= np.uint64(height):
                        break  # Unsigned, a place before the frame is far beyond it.
                    votes[row * np.uint64(width) + column] += weights[i]
    return votes.reshape(height, width)


@compiled
def peaks(votes: Image, places: Array) -> Array:
    """Those of the flat `places` that are the highest of the 5×5 pixels around them."""
    (height, width), kept, count = votes.shape, np.empty_like(places), 0
    for place in places:
        v, u = divmod(place, width)
        highest = True
        for row in range(max(v - 2, 0), min(v + 3, height)):
            for column in range(max(u - 2, 0), min(u + 3, width)):
                highest &= votes[row, column] <= votes[v, u]
        kept[count] = place
        count += highest
    return kept[:count]
