"""The few small filters that every frame passes through, at twice the speed of OpenCV's.

Those that take `spans` fill only these parts of `out`. They read the image around the spans, and
repeat the image's border.
"""

from typing import Any

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.compiled import brief, compiled

Spans = Array
"""Rectangles that do not overlap: rows of top, bottom, left and right, as slices have them."""
_1, _2, _3, _4 = map(np.uint64, (1, 2, 3, 4))
"""Unsigned indices spare a loop the checks for negative ones."""


def whole(image: Image) -> Spans:
    return np.array([[0, image.shape[0], 0, image.shape[1]]], np.int64)


@brief
def spans_of(cells: Mask, margin: int, side: int, height: int, width: int) -> Spans:
    """The pixels within `margin` cells of the square `cells`. A row of cells is one span."""
    rows, columns = (height + side - 1) // side, (width + side - 1) // side
    spans, count = np.empty((rows * columns, 4), np.int64), 0
    near = np.empty(columns, np.bool_)
    for row in range(rows):
        near[:] = False
        for other in range(max(row - margin, 0), min(row + margin + 1, rows)):
            for column in range(columns):
                near[column] |= cells[other, column]
        first = count
        for column in range(columns):
            if not near[column]:
                continue
            left = max(column - margin, 0) * side
            if count == first or left > spans[count - 1, 3]:
                spans[count, 0], spans[count, 1] = row * side, min((row + 1) * side, height)
                spans[count, 2] = left
                count += 1
            spans[count - 1, 3] = min((column + margin + 1) * side, width)
    return spans[:count]


def mean_of_3(image: Image, step: int = 1) -> Image:
    """The mean of 3×3 pixels that are `step` apart. Steps of 1 and then 3 give that of 9×9."""
    out = np.empty(image.shape, np.float32)
    fill_mean_of_3(np.ascontiguousarray(image), whole(image), step, out)
    return out


@compiled
def fill_mean_of_3(image: Image, spans: Spans, step: int, out: Image) -> None:
    sums = np.empty(image.shape[1] + 2 * step, np.float32)
    for span in range(len(spans)):
        for v in range(spans[span, 0], spans[span, 1]):
            fill_row_mean_of_3(image, v, spans[span, 2], spans[span, 3], step, sums, out)


@compiled(inline="always")
def fill_row_mean_of_3(
    image: Image, v: int, left: int, right: int, step: int, sums: Image, out: Image
) -> None:
    """A part of one row of `mean_of_3`. `sums` is room for a row and `step` more at each end."""
    height, width = image.shape
    up, down, first = max(v - step, 0), min(v + step, height - 1), max(left - step, 0)
    one = np.uint64(step)
    for i in range(min(right + step, width) - first):
        u = np.uint64(first + i)
        sums[u + one] = image[up, u] + image[v, u] + image[down, u]
    _repeat_ends(sums, step)
    for i in range(right - left):
        u = np.uint64(left + i)
        out[v, u] = (sums[u] + sums[u + one] + sums[u + one + one]) * np.float32(1 / 9)


@compiled(fastmath={"nnan", "nsz"})
def fill_over_5(image: Image, spans: Spans, largest: bool, out: Image) -> None:
    """The mean of 5×5 pixels, or their `largest`."""
    height, width = image.shape
    row = np.empty(width + 4, np.float32)
    for span in range(len(spans)):
        left, right = spans[span, 2], spans[span, 3]
        first, last = max(left - 2, 0), min(right + 2, width)
        for v in range(spans[span, 0], spans[span, 1]):
            a, b = max(v - 2, 0), max(v - 1, 0)
            d, e = min(v + 1, height - 1), min(v + 2, height - 1)
            for i in range(last - first):
                u = np.uint64(first + i)
                column = image[a, u], image[b, u], image[v, u], image[d, u], image[e, u]
                row[u + _2] = _of_five(column, largest)
            _repeat_ends(row, 2)
            for i in range(right - left):
                u = np.uint64(left + i)
                line = row[u], row[u + _1], row[u + _2], row[u + _3], row[u + _4]
                out[v, u] = _of_five(line, largest)


@compiled(inline="always")
def _repeat_ends(row: Image, margin: int) -> None:
    for i in range(margin):
        row[i], row[len(row) - 1 - i] = row[margin], row[len(row) - 1 - margin]


@compiled(inline="always")
def _of_five(values: tuple[float, ...], largest: bool) -> Any:
    a, b, c, d, e = values
    return max(a, b, c, d, e) if largest else (a + b + c + d + e) * np.float32(0.2)


@compiled(inline="always")
def largest_around(image: Image, v: int, u: int, step: int) -> float:
    """The largest of the 3×3 pixels `step` apart. It widens `over_5`'s maximum by that much."""
    up, down = max(v - step, 0), min(v + step, image.shape[0] - 1)
    left, right = max(u - step, 0), min(u + step, image.shape[1] - 1)
    most = image[v, u]
    for row in (up, v, down):
        most = max(most, image[row, left], image[row, u], image[row, right])
    return most
