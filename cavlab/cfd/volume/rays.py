"""The greatest vapour fraction along each pixel's ray.

The corners of the tetrahedra are projected through the window first. In (u, v, depth) every
refracted ray is a straight line, and over the size of a cell the projection is linear.
"""

import numpy as np

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import compiled

_SLACK = 1e-9
"""In barycentric coordinates, so that a ray along a shared face meets a cell."""


@compiled(error_model="numpy")
def cast_rays(image: Image, ends: Image, vertices: Array, vapour: Array, corners: Array) -> None:
    """Raise `image` to the fraction that each ray meets before the depth `ends`."""
    height, width = image.shape
    slopes = np.empty((4, 3))
    for t in range(len(corners)):
        a, b, c, d = corners[t, 0], corners[t, 1], corners[t, 2], corners[t, 3]
        left, right = _extent(vertices, a, b, c, d, 0, width)
        top, bottom = _extent(vertices, a, b, c, d, 1, height)
        if left >= right or top >= bottom or not _barycentric_slopes(vertices, a, b, c, d, slopes):
            continue
        most = max(vapour[a], vapour[b], vapour[c], vapour[d])
        for v in range(top, bottom):
            for u in range(left, right):
                if image[v, u] >= most:
                    continue
                # The ray is inside where all four coordinates are positive.
                enters, leaves = -np.inf, ends[v, u] - vertices[a, 2]
                value = rise = 0.0
                for k in range(4):
                    start = slopes[k, 0] * (u - vertices[a, 0]) + slopes[k, 1] * (
                        v - vertices[a, 1]
                    )
                    start += k == 0
                    if slopes[k, 2] > 0:
                        enters = max(enters, -(start + _SLACK) / slopes[k, 2])
                    elif slopes[k, 2] < 0:
                        leaves = min(leaves, -(start + _SLACK) / slopes[k, 2])
                    elif start < -_SLACK:
                        enters = np.inf
                    value += start * vapour[corners[t, k]]
                    rise += slopes[k, 2] * vapour[corners[t, k]]
                if enters <= leaves:
                    met = min(value + rise * (leaves if rise > 0 else enters), most)
                    image[v, u] = max(image[v, u], met)


@compiled(inline="always")
def _extent(
    vertices: Array, a: int, b: int, c: int, d: int, axis: int, size: int
) -> tuple[int, int]:
    """The range of the pixel centres that a tetrahedron may cover. NaN covers none."""
    p, q, r, s = vertices[a, axis], vertices[b, axis], vertices[c, axis], vertices[d, axis]
    low, high = min(p, q, r, s), max(p, q, r, s)
    if np.isnan(p + q + r + s) or high < 0 or low > size:
        return 0, 0
    return int(np.ceil(max(low, 0.0))), int(min(high + 1, size))


@compiled(inline="always")
def _barycentric_slopes(vertices: Array, a: int, b: int, c: int, d: int, slopes: Array) -> bool:
    """The gradient of each corner's coordinate. False if the tetrahedron is flat."""
    volume = 0.0
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        bj, bk = vertices[b, j] - vertices[a, j], vertices[b, k] - vertices[a, k]
        cj, ck = vertices[c, j] - vertices[a, j], vertices[c, k] - vertices[a, k]
        dj, dk = vertices[d, j] - vertices[a, j], vertices[d, k] - vertices[a, k]
        slopes[1, i], slopes[2, i], slopes[3, i] = (
            cj * dk - ck * dj,
            dj * bk - dk * bj,
            bj * ck - bk * cj,
        )
        slopes[0, i] = -(slopes[1, i] + slopes[2, i] + slopes[3, i])
        volume += (vertices[b, i] - vertices[a, i]) * slopes[1, i]
    if not abs(volume) > 1e-18:
        return False
    for k in range(4):
        for i in range(3):
            slopes[k, i] /= volume
    return True
