"""Resample a frame through a field of small displacements, and correct its light, in one loop."""

from typing import Any, NamedTuple

import numpy as np

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import compiled
from cavlab.imaging.illumination import Light


class Correction(NamedTuple):
    """corrected(u, v) = (frame(u + du, v + dv) − offset) × scale"""

    shifts: Image
    """(du, dv) in pixels for each block of `cell`² pixels: shape (rows, columns, 2)."""
    cell: int
    scales: Image
    offset: float

    @classmethod
    def of(cls, shifts: Image, cell: int, light: Light | None) -> "Correction":
        gains, offset = light or (np.ones(shifts.shape[:2], np.float32), 0)
        return cls(np.ascontiguousarray(shifts), cell, 1 / gains, float(offset))

    def applied_to(self, frame: Array) -> Image:
        out = np.empty(frame.shape, np.float32)
        correct_rows(np.ascontiguousarray(frame), self, 0, out)
        return out

    def shifts_at(self, points: Array) -> Image:
        """For rows of u and v, rows of du and dv."""
        u, v = (points // self.cell).astype(int).T
        return self.shifts[v.clip(0, len(self.shifts) - 1), u.clip(0, self.shifts.shape[1] - 1)]

    def moved_labels(self, labels: Array, back: bool = False) -> Array:
        """Labels moved as the frame is, or `back`, but by whole pixels so that none are mixed."""
        v, u = np.ogrid[: labels.shape[0], : labels.shape[1]]
        steps = np.rint(-self.shifts if back else self.shifts).astype(np.int32)
        rows, columns = steps.shape[:2]
        steps = steps[(v // self.cell).clip(0, rows - 1), (u // self.cell).clip(0, columns - 1)]
        return labels[(v + steps[..., 1]).clip(0, v.max()), (u + steps[..., 0]).clip(0, u.max())]


def warp(frame: Array, shifts: Image, cell: int, light: Light | None = None) -> Image:
    """Return frame(u + du, v + dv), interpolated linearly, with `light` taken out.

    Samples from beyond the frame repeat its border.
    """
    return Correction.of(shifts, cell, light).applied_to(frame)


@compiled(fastmath={"contract"})
def correct_rows(frame: Array, correction: Correction, top: int, out: Image) -> None:
    """Fill `out` with the corrected rows from `top` on, which is the first row of a cell.

    Neighbouring cells mostly move by the same whole pixels. The source pixels of such a run are
    consecutive, so the loop vectorises where a general remap has to gather each one.
    """
    shifts, cell, scales, offset = correction
    (height, width), columns, bottom = frame.shape, shifts.shape[1], top + len(out)
    weights = np.empty((5, columns * cell), np.float32)
    whole = np.empty((columns, 2), np.int64)
    for v0 in range(top, bottom, cell):
        _spread_weights(shifts[v0 // cell], scales[v0 // cell], offset, cell, whole, weights)
        first = 0
        while first * cell < width:
            (du, dv), last = whole[first], first + 1
            while last < columns and whole[last, 0] == du and whole[last, 1] == dv:
                last += 1
            start, stop = first * cell, min(last * cell, width)
            # Between these, no source pixel lies beyond the frame.
            left = min(max(start, -du), stop)
            right = max(min(stop, width - 1 - du), left)
            for v in range(v0, min(v0 + cell, bottom)):
                y0, y1 = min(max(v + dv, 0), height - 1), min(max(v + dv + 1, 0), height - 1)
                # Unsigned indices spare the loop the checks for negative ones.
                for i in range(right - left):
                    u, x = np.uint64(left + i), np.uint64(left + du + i)
                    out[v - top, u] = _blend(frame, y0, y1, x, x + np.uint64(1), weights, u)
                for i in range(left - start + stop - right):
                    rim = start + i if start + i < left else start + i + right - left
                    x0, x1 = min(max(rim + du, 0), width - 1), min(max(rim + du + 1, 0), width - 1)
                    out[v - top, rim] = _blend(frame, y0, y1, x0, x1, weights, rim)
            first = last


@compiled(fastmath={"contract"})
def _spread_weights(
    shifts: Image, scales: Image, offset: float, cell: int, whole: Array, weights: Image
) -> None:
    """For a row of cells: each one's `whole` pixels, and each pixel's four weights and black."""
    for column in range(len(shifts)):
        du, dv = np.floor(shifts[column, 0]), np.floor(shifts[column, 1])
        whole[column, 0], whole[column, 1] = du, dv
        across, down, scale = shifts[column, 0] - du, shifts[column, 1] - dv, scales[column]
        w11 = across * down * scale
        w01, w10 = across * scale - w11, down * scale - w11
        w00, black = scale - w01 - w10 - w11, np.float32(offset) * scale
        for i in range(cell):
            u = np.uint64(column * cell + i)
            weights[0, u], weights[1, u], weights[2, u], weights[3, u] = w00, w01, w10, w11
            weights[4, u] = black


@compiled(inline="always")
def _blend(frame: Array, y0: int, y1: int, x0: Any, x1: Any, weights: Image, u: Any) -> Any:
    upper = weights[0, u] * np.float32(frame[y0, x0]) + weights[1, u] * np.float32(frame[y0, x1])
    lower = weights[2, u] * np.float32(frame[y1, x0]) + weights[3, u] * np.float32(frame[y1, x1])
    return upper + lower - weights[4, u]


@compiled(inline="always")
def sample_at(image: Image, u: float, v: float) -> float:
    """Linear interpolation, with the border repeated."""
    u = min(max(u, 0.0), image.shape[1] - 1.001)
    v = min(max(v, 0.0), image.shape[0] - 1.001)
    # Unsigned indices spare the checks for negative ones.
    i, j, one = np.uint64(int(v)), np.uint64(int(u)), np.uint64(1)
    across, down = u - int(u), v - int(v)
    top = image[i, j] + across * (image[i, j + one] - image[i, j])
    bottom = image[i + one, j] + across * (image[i + one, j + one] - image[i + one, j])
    return top + down * (bottom - top)
