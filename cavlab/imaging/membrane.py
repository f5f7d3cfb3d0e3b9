"""A field of vectors that follows its measurements where they are sure, and is smooth elsewhere."""

import numpy as np

from cavlab._utils.arrays import Array
from cavlab._utils.compiled import compiled

_ANCHOR = 1e-4
"""A faint pull to zero, as a fraction of the stiffness. Without measurements, the field is 0."""


def smooth_field(weight: Array, pull: Array, stiffness: float) -> Array:
    """Solve (weight + stiffness × Laplacian) · field = pull, on a grid of (rows, columns).

    `weight` has a 2×2 inverse variance for each node, and `pull` that times the measured vector.
    """
    rows, columns = pull.shape[:2]
    if columns > rows:  # The shorter side gives the narrower band.
        return (
            smooth_field(weight.swapaxes(0, 1), pull.swapaxes(0, 1), stiffness)
            .swapaxes(0, 1)
            .copy()
        )
    v, u = np.ogrid[:rows, :columns]
    neighbours = np.add(v > 0, v < rows - 1, dtype=int) + (u > 0) + (u < columns - 1)
    band = np.zeros((rows, columns, 2, 2 * columns + 1))
    band[..., -1] = np.diagonal(weight, 0, 2, 3) + stiffness * (neighbours[..., None] + _ANCHOR)
    band[..., 1, -2] = weight[..., 1, 0]
    band[:, 1:, :, -3] = band[1:, :, :, 0] = -stiffness
    return _solve_banded(band.reshape(-1, band.shape[-1]), pull.flatten()).reshape(pull.shape)


@compiled(fastmath=True, error_model="numpy")
def _solve_banded(band: Array, values: Array) -> Array:
    """By Cholesky, in place. A row of `band` is a row of the matrix, up to its diagonal.

    SciPy has this too, but takes longer to load than a whole scene takes to learn.
    """
    size, reach = band.shape[0], band.shape[1] - 1
    for i in range(size):
        for j in range(max(i - reach, 0), i + 1):
            place, total = reach - (i - j), 0.0
            for k in range(place):
                total += band[i, k] * band[j, np.uint64(k + i - j)]
            if j < i:
                band[i, place] = (band[i, place] - total) / band[j, reach]
                values[i] -= band[i, place] * values[j]
            else:
                band[i, reach] = np.sqrt(max(band[i, reach] - total, 1e-12))
        values[i] /= band[i, reach]
    for i in range(size - 1, -1, -1):
        values[i] /= band[i, reach]
        for j in range(max(i - reach, 0), i):
            values[j] -= band[i, reach - (i - j)] * values[i]
    return values
