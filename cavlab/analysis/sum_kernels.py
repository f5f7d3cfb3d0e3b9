"""The compiled loops of `Sums`. Those of frames add a stripe that starts at the row `top`."""

import numpy as np

from cavlab._utils.arrays import Array, Counts, Image, Packed
from cavlab._utils.compiled import compiled
from cavlab.imaging.warp import Correction, correct_rows

STEPS_PER_COUNT = 4
"""Corrected frames are rounded to quarter counts. Ten million 16-bit frames still fit the sums."""
GROUP = 8
"""Frames that are added at once. The sums are far larger than the processor's cache, and
fetching them takes longer than the adding."""
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)).view(np.uint64)
"""Each byte's bits as eight bytes, which can be added as one word."""


@compiled
def add_counts(frames: tuple[Counts, ...], top: int, levels: Array, squares: Array) -> None:
    a, b, c, d, e, f, g, h = frames  # Named, so that a pixel's sums stay in registers.
    for row in range(len(levels)):
        v = np.uint64(top + row)
        for u in range(levels.shape[1]):
            level = square = np.int64(0)
            for count in (a[v, u], b[v, u], c[v, u], d[v, u], e[v, u], f[v, u], g[v, u], h[v, u]):
                level += np.int64(count)
                square += np.int64(count) * np.int64(count)
            levels[row, u] += STEPS_PER_COUNT * level
            squares[row, u] += STEPS_PER_COUNT**2 * square


@compiled
def add_corrected(
    frames: tuple[Counts, ...],
    corrections: tuple[Correction, ...],
    count: int,
    top: int,
    levels: Array,
    squares: Array,
) -> None:
    cell, (height, width) = corrections[0].cell, levels.shape
    bands = np.zeros((GROUP, cell, width), np.float32)
    for first in range(0, height, cell):
        rows = slice(first, min(first + cell, height))
        for k in range(count):
            correct_rows(frames[k], corrections[k], top + first, bands[k, : rows.stop - first])
        _add_steps(bands.reshape(GROUP, -1), levels[rows].reshape(-1), squares[rows].reshape(-1))


@compiled(fastmath={"contract"})
def _add_steps(values: Image, levels: Array, squares: Array) -> None:
    for i in range(len(levels)):
        level = square = np.int64(0)
        for k in range(GROUP):
            # By way of 32 bits, which processors convert and multiply several at a time.
            steps = np.int64(np.int32(np.rint(values[k, i] * np.float32(STEPS_PER_COUNT))))
            level += steps
            square += steps * steps
        levels[i] += level
        squares[i] += square


@compiled
def add_bit(mask: Packed, planes: Packed) -> None:
    """Add a mask to counts that are kept as a stack of masks, one for each binary digit."""
    carry = np.empty(mask.shape[1], np.uint8)
    for v in range(len(mask)):
        left = np.uint8(0)
        for byte in range(len(carry)):
            carry[byte] = mask[v, byte]
            left = np.uint8(left | carry[byte])
        for digit in range(len(planes)):
            if not left:
                break
            left = np.uint8(0)
            for byte in range(len(carry)):
                old = planes[digit, v, byte]
                planes[digit, v, byte], carry[byte] = old ^ carry[byte], old & carry[byte]
                left = np.uint8(left | carry[byte])


@compiled
def add_planes(masks: Packed, covered: Array) -> None:
    """Add up to eight binary digits to each pixel's count. A single mask is one such digit."""
    words, busy = np.empty(masks.shape[2], np.uint64), np.empty(masks.shape[2], np.uint8)
    for v in range(len(covered)):
        busy[:] = 0
        for k in range(len(masks)):
            for byte in range(len(busy)):
                busy[byte] |= masks[k, v, byte]
        first, last = 0, len(busy)  # The counts of the empty ends need not pass through the cache.
        while first < last and not busy[first]:
            first += 1
        while first < last and not busy[last - 1]:
            last -= 1
        words[:] = 0
        for k in range(len(masks)):
            part = masks[k, v, first:last]
            for byte in range(len(part)):
                words[byte] += _BITS[part[byte]] << np.uint64(k)
        counts, row = words.view(np.uint8), covered[v, 8 * first : 8 * last]
        for u in range(len(row)):
            row[u] += counts[u]
