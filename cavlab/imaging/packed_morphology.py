"""Dilating and eroding a mask 64 pixels at a time, packed into one word."""

import numpy as np

from cavlab._utils.arrays import Array, Mask, Packed
from cavlab._utils.compiled import compiled


@compiled
def filter_words(packed: Packed, width: int, element: Array, erosions: Mask) -> Packed:
    """Dilate or erode, once for each of `erosions`. An erosion dilates the rest of the picture."""
    reaches = np.zeros(len(element), np.int64)  # Half the width of each of the element's rows.
    for row in range(len(element)):
        for column in range(len(element) // 2):
            reaches[row] += element[row, column]
    filtered = np.zeros_like(packed)
    top, bottom, left, right = _bounds(packed, len(reaches) // 2 + 1)
    if top >= bottom:
        return filtered
    height, size, width = bottom - top, right - left, min(width, 8 * right) - 8 * left
    # Each row ends in a spare word, and one more comes first, so that nothing grows into a row.
    stride = (width + 63) // 64 + 1
    words = np.zeros(height * stride + 2, np.uint64)
    rows = words[1:-1].view(np.uint8).reshape(height, -1)
    for v in range(height):
        for byte in range(size):
            rows[v, byte] = packed[top + v, np.uint64(left + byte)]
    _swap_bytes(words)
    spare, inverse = np.zeros_like(words), False
    for erosion in erosions:
        if erosion != inverse:
            _invert(words, stride, width)
        inverse = erosion
        if reaches[0] == len(reaches) // 2:
            _dilate_square(words, spare, stride, width, reaches[0])
        else:
            _dilate_round(words, spare, stride, width, reaches)
    if inverse:
        _invert(words, stride, width)
    _swap_bytes(words)
    for v in range(height):
        for byte in range(size):
            filtered[top + v, np.uint64(left + byte)] = rows[v, byte]
    return filtered


@compiled
def _bounds(packed: Packed, margin: int) -> tuple[int, int, int, int]:
    """The rows and the bytes, as two slices, that hold all within `margin` pixels of the mask."""
    height, size = packed.shape
    top, bottom, left, right = height + margin, -margin, size, 0
    columns = np.zeros(size, np.uint8)
    for v in range(height):
        row = np.uint8(0)
        for byte in range(size):
            columns[byte] |= packed[v, byte]
            row = np.uint8(row | packed[v, byte])
        if row:
            top, bottom = min(top, v), v + 1
    for byte in range(size):
        if columns[byte]:
            left, right = min(left, byte), byte + 1
    across = (margin + 7) // 8
    top, bottom = max(top - margin, 0), min(bottom + margin, height)
    return top, bottom, max(left - across, 0), min(right + across, size)


@compiled
def _dilate_square(words: Array, spare: Array, stride: int, width: int, reach: int) -> None:
    """Each step can be a pixel longer than all before it together."""
    done = 0
    while done < reach:
        step = min(done + 1, reach - done, 63)
        _widen(words, spare, stride, width, step)
        for i in range(len(words)):
            words[i] = spare[i]
        _overlay(words, spare, step * stride)
        _overlay(words, spare, -step * stride)
        done += step


@compiled
def _dilate_round(words: Array, wider: Array, stride: int, width: int, reaches: Array) -> None:
    """The rows are widened a pixel at a time. Each row of the element takes them at its width."""
    wide, middle = words.copy(), len(reaches) // 2
    for reach in range(reaches[middle] + 1):
        if reach:
            _widen(wide, wider, stride, width, 1)
            wide, wider = wider, wide
        for row in range(len(reaches)):
            if reaches[row] == reach:
                _overlay(words, wide, (row - middle) * stride)


@compiled
def _widen(words: Array, wider: Array, stride: int, width: int, step: int) -> None:
    near, far = np.uint64(step), np.uint64(64 - step)
    for i in range(len(words) - 2):
        word, carried = words[i + 1], (words[i] << far) | (words[i + 2] >> far)
        wider[i + 1] = word | (word << near) | (word >> near) | carried
    _clear_margin(wider, stride, width)


@compiled
def _overlay(words: Array, others: Array, shift: int) -> None:
    source, target = others[1 + max(shift, 0) :], words[1 + max(-shift, 0) :]
    for i in range(len(words) - 2 - abs(shift)):
        target[i] |= source[i]


@compiled
def _invert(words: Array, stride: int, width: int) -> None:
    for i in range(len(words) - 2):
        words[i + 1] = ~words[i + 1]
    _clear_margin(words, stride, width)


@compiled
def _clear_margin(words: Array, stride: int, width: int) -> None:
    used = ~np.uint64(0) << np.uint64(-width % 64)
    for i in range(stride, len(words), stride):
        words[i - 1] &= used
        words[i] = 0


@compiled
def _swap_bytes(words: Array) -> None:
    """So that a word's leftmost pixel is its highest bit. It compiles to one instruction."""
    for i in range(len(words)):
        word, swapped = words[i], np.uint64(0)
        for byte in range(8):
            swapped = swapped << np.uint64(8) | word >> np.uint64(8 * byte) & np.uint64(255)
        words[i] = swapped
