"""Resample a frame through a field of small displacements, and correct its light, in one loop."""

import numba
import numpy as np

from cavlab.arrays import Array, Image
from cavlab.detect.light import Light


def warp(frame: Array, shifts: Image, cell: int, light: Light | None = None) -> Image:
    """Return frame(u + du, v + dv), interpolated linearly, with `light` taken out.

    `shifts` holds (du, dv) in pixels for each block of `cell`² pixels: shape (rows, columns, 2).
    Samples from beyond the frame repeat its border.
    """
    gains, offset = light or (np.ones(shifts.shape[:2], np.float32), 0)
    out = np.empty(frame.shape, np.float32)
    _warp(frame, shifts, cell, 1 / gains, np.float32(offset), out)
    return out


@numba.njit(nogil=True, cache=True, fastmath=True)
def _warp(frame: Array, shifts: Image, cell: int, scales: Image, offset: float, out: Image) -> None:
    height, width = frame.shape
    rows, columns = shifts.shape[:2]
    across = np.empty(columns * cell, np.float32)
    down, scale = np.empty_like(across), np.empty_like(across)
    whole = np.empty((columns, 2), np.int64)
    for row in range(rows):
        for column in range(columns):
            for axis in range(2):
                whole[column, axis] = np.floor(shifts[row, column, axis])
            for u in range(column * cell, (column + 1) * cell):
                across[u] = shifts[row, column, 0] - whole[column, 0]
                down[u] = shifts[row, column, 1] - whole[column, 1]
                scale[u] = scales[row, column]
        # Within a run of cells that share their whole-pixel shift the source pixels are
        # consecutive, so the loop vectorises; a general remap has to gather each one.
        first = 0
        while first < columns:
            du, dv = whole[first, 0], whole[first, 1]
            last = first + 1
            while last < columns and whole[last, 0] == du and whole[last, 1] == dv:
                last += 1
            start, stop = first * cell, min(last * cell, width)
            a = min(max(start, -du), stop)
            b = max(min(stop, width - 1 - du), a)
            for v in range(row * cell, min((row + 1) * cell, height)):
                upper = frame[min(max(v + dv, 0), height - 1)]
                lower = frame[min(max(v + dv + 1, 0), height - 1)]
                source = slice(a + du, b + du + 1)
                _blend(upper[source], lower[source], across[a:b], down[a:b], out[v, a:b])
                for u in range(start, a):
                    out[v, u] = upper[0] * (1 - down[u]) + lower[0] * down[u]
                for u in range(b, stop):
                    out[v, u] = upper[-1] * (1 - down[u]) + lower[-1] * down[u]
            first = last
        for v in range(row * cell, min((row + 1) * cell, height)):
            for u in range(width):
                out[v, u] = (out[v, u] - offset) * scale[u]


@numba.njit(nogil=True, cache=True, fastmath=True, inline="always")
def _blend(upper: Array, lower: Array, across: Image, down: Image, out: Image) -> None:
    for i in range(out.size):
        top, bottom = np.float32(upper[i]), np.float32(lower[i])
        top += across[i] * (np.float32(upper[i + 1]) - top)
        bottom += across[i] * (np.float32(lower[i + 1]) - bottom)
        out[i] = top + down[i] * (bottom - top)


@numba.njit(nogil=True, cache=True, inline="always")
def sample_at(image: Image, u: float, v: float) -> float:
    """Linear interpolation, with the border repeated."""
    u = min(max(u, 0.0), image.shape[1] - 1.001)
    v = min(max(v, 0.0), image.shape[0] - 1.001)
    i, j = int(v), int(u)
    top = image[i, j] + (u - j) * (image[i, j + 1] - image[i, j])
    bottom = image[i + 1, j] + (u - j) * (image[i + 1, j + 1] - image[i + 1, j])
    return top + (v - i) * (bottom - top)
