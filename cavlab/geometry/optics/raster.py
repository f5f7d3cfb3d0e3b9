"""A z-buffer for grids of points."""

import numpy as np

from cavlab._utils.arrays import Array, Image, Shape
from cavlab._utils.compiled import compiled
from cavlab.geometry.blade.mesh import grid_triangles

_MAX_COORDINATE = 1e6


def rasterize(grids: list[Array], shape: Shape, offset: tuple[float, float] = (0, 0)) -> Image:
    """What the nearest surface carries at each pixel centre, moved by `offset` (du, dv).

    Each grid is (rows, columns, 3 + n): u, v, depth and n values to interpolate. The result is
    (1 + n, height, width): the depth, infinite where nothing is seen, and those values.
    """
    buffer = np.zeros((grids[0].shape[-1] - 2, *shape), np.float32)
    buffer[0] = np.inf
    for grid in grids:
        index = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
        triangles = grid_triangles(index)
        vertices = grid.reshape(index.size, -1).copy()
        vertices[:, :2] -= offset
        drawable = np.all(np.abs(vertices[:, :3]) < _MAX_COORDINATE, axis=1)  # NaN is not.
        _fill(buffer, vertices, triangles[drawable[triangles].all(axis=1)])
    return buffer


def depth_of_mesh(vertices: Array, triangles: Array, shape: Shape) -> Image:
    """The depth of the nearest triangle at each pixel centre. Each vertex is u, v and depth."""
    buffer = np.full((1, *shape), np.inf, np.float32)
    drawable = np.all(np.abs(vertices) < _MAX_COORDINATE, axis=1)
    _fill(buffer, vertices, triangles[drawable[triangles].all(axis=1)])
    return buffer[0]


@compiled
def _fill(buffer: Image, vertices: Array, triangles: Array) -> None:
    """Triangles are a few pixels wide, so interpolating them without perspective is enough."""
    channels, height, width = buffer.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ua, ub, uc = vertices[a, 0], vertices[b, 0], vertices[c, 0]
        va, vb, vc = vertices[a, 1], vertices[b, 1], vertices[c, 1]
        area = (ub - ua) * (vc - va) - (uc - ua) * (vb - va)
        if area == 0:
            continue
        for v in range(max(int(min(va, vb, vc)), 0), min(int(max(va, vb, vc)) + 1, height)):
            for u in range(max(int(min(ua, ub, uc)), 0), min(int(max(ua, ub, uc)) + 1, width)):
                wb = ((u - ua) * (vc - va) - (uc - ua) * (v - va)) / area
                wc = ((ub - ua) * (v - va) - (u - ua) * (vb - va)) / area
                wa = 1 - wb - wc
                if min(wa, wb, wc) < -1e-9:
                    continue
                for k in range(channels):
                    j = k + 2
                    value = wa * vertices[a, j] + wb * vertices[b, j] + wc * vertices[c, j]
                    if k == 0 and value >= buffer[0, v, u]:
                        break
                    buffer[k, v, u] = value
