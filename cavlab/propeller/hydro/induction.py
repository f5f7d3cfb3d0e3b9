"""The velocity that straight vortex and source segments induce."""

import numpy as np

from cavlab._utils.arrays import Array
from cavlab._utils.compiled import compiled


def induced(points: Array, lines: Array, signs: Array, *, sources: bool = False) -> Array:
    """The velocity at each point from each line of unit strength: shape (lines, points, 3).

    `lines` has the shape (copies, lines, nodes, 3). A line's copies, which are the other blades
    and the images in the hub, are summed with their `signs`. A source line's strength is the
    volume that each of its segments gives off.
    """
    columns = np.ascontiguousarray(points.reshape(-1, 3).T, float)
    found = _sum_segments(columns, np.ascontiguousarray(lines, float), signs / (4 * np.pi), sources)
    return found.transpose(0, 2, 1)


@compiled(fastmath=True, error_model="numpy")
def _sum_segments(points: Array, lines: Array, weights: Array, sources: bool) -> Array:
    """With a and b from the ends to the point, both laws share |a||b| + a·b. It vanishes only on
    the segment itself, which then induces nothing."""
    x, y, z = points[0], points[1], points[2]
    out = np.zeros((lines.shape[1], 3, len(x)))
    u, v, w = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for line in range(lines.shape[1]):
        u[:], v[:], w[:] = 0.0, 0.0, 0.0
        for copy in range(len(lines)):
            nodes, weight = lines[copy, line], weights[copy]
            for k in range(len(nodes) - 1):
                x0, y0, z0 = nodes[k, 0], nodes[k, 1], nodes[k, 2]
                x1, y1, z1 = nodes[k + 1, 0], nodes[k + 1, 1], nodes[k + 1, 2]
                for i in range(len(x)):
                    ax, ay, az = x[i] - x0, y[i] - y0, z[i] - z0
                    bx, by, bz = x[i] - x1, y[i] - y1, z[i] - z1
                    a = np.sqrt(ax * ax + ay * ay + az * az)
                    b = np.sqrt(bx * bx + by * by + bz * bz)
                    gap = a * b + ax * bx + ay * by + az * bz
                    scale = weight / (a * b * gap) if gap > 1e-12 * a * b + 1e-30 else 0.0
                    if sources:
                        u[i] += scale * (ax * b + bx * a)
                        v[i] += scale * (ay * b + by * a)
                        w[i] += scale * (az * b + bz * a)
                    else:
                        u[i] += scale * (a + b) * (ay * bz - az * by)
                        v[i] += scale * (a + b) * (az * bx - ax * bz)
                        w[i] += scale * (a + b) * (ax * by - ay * bx)
        for i in range(len(x)):
            out[line, 0, i], out[line, 1, i], out[line, 2, i] = u[i], v[i], w[i]
    return out
