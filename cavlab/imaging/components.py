"""The connected patches of a mask, kept as runs of pixels: a few thousand stand for a frame."""

from functools import cached_property

import numpy as np

from cavlab._utils.arrays import Array, Mask, Packed, pack
from cavlab._utils.compiled import brief, compiled


class ConnectedComponents:
    """Patches that touch at a corner are one. They are labelled from 1, in reading order."""

    runs: Array
    """A row for each run: v, its first u, the u after its last, and its label."""
    areas: Array
    """In pixels, for each label; 0 for label 0, which is no patch."""

    def __init__(self, mask: Mask | Packed, width: int | None = None) -> None:
        """A mask that is packed comes with its `width`."""
        packed = pack(mask.view(bool)) if width is None else np.ascontiguousarray(mask)
        self._shape = len(mask), mask.shape[1] if width is None else width
        self.runs, self.areas = _label_runs(packed, self._shape[1], True)

    @cached_property
    def labels(self) -> Array:
        """Each pixel's label."""
        return self._painted(np.arange(len(self.areas), dtype=np.int32))

    @property
    def boxes(self) -> Array:
        """A row for each label: top, bottom, left and right, as slices have them."""
        return _boxes(self.runs, len(self.areas))

    @property
    def diagonals(self) -> Array:
        """For each label, that of its box."""
        top, bottom, left, right = self.boxes.T
        return np.hypot(bottom - top, right - left)

    def count(self, where: Array) -> Array:
        """For each label, the sum of a mask or of whole numbers over its pixels."""
        return _tally(self.runs, np.ascontiguousarray(where), len(self.areas))

    def select(self, keep: Mask) -> Mask:
        """The patches whose entry in `keep` is true."""
        return self._painted(keep)

    def _painted(self, values: Array) -> Array:
        picture = np.zeros(self._shape, values.dtype)
        _paint(self.runs, values, picture)
        return picture


class Holes:
    """What a packed mask encloses. What reaches the border is no hole."""

    def __init__(self, packed: Packed, width: int) -> None:
        self._runs, areas = _label_runs(~packed, width, False)
        v, starts, stops, labels = self._runs.T
        self._areas = areas.astype(float)
        self._areas[
            labels[(v == 0) | (v == len(packed) - 1) | (starts == 0) | (stops == width)]
        ] = np.nan

    def fill(self, mask: Mask, area: float = np.inf) -> None:
        """Set the holes of at most `area` pixels in `mask`."""
        _paint(self._runs, self._areas <= area, mask)


def remove_small_objects(mask: Mask, area: float) -> Mask:
    patches = ConnectedComponents(mask)
    return patches.select(patches.areas >= area)


@compiled
def _label_runs(packed: Packed, width: int, diagonal: bool) -> tuple[Array, Array]:
    """The runs and the areas, by union–find. A patch's first run is its root."""
    ends, stride, reach = _ends_of_runs(packed, width), width + 1, 1 if diagonal else 0
    count = len(ends) // 2
    runs, parents = np.empty((count, 4), np.int64), np.empty(count, np.int64)
    above = v = 0
    for i in range(count):
        start, stop = ends[2 * i], ends[2 * i + 1]
        while start >= (v + 1) * stride:
            v += 1
        runs[i, 0], runs[i, 1], runs[i, 2] = v, start - v * stride, stop - v * stride
        parents[i] = i
        while ends[2 * above + 1] + reach <= start - stride:
            above += 1
        other = above
        while ends[2 * other] < stop - stride + reach:
            one, two = _root(parents, i), _root(parents, other)
            parents[max(one, two)] = min(one, two)
            other += 1
    labels, areas = 0, np.zeros(count + 1, np.int64)
    for i in range(count):
        labels += parents[i] == i
        runs[i, 3] = labels if parents[i] == i else runs[parents[i], 3]
        areas[runs[i, 3]] += runs[i, 2] - runs[i, 1]
    return runs, areas[: labels + 1]


@compiled
def _ends_of_runs(packed: Packed, width: int) -> Array:
    """Where runs start and stop by turns, as places in rows that are one pixel wider."""
    ends, count = np.empty(len(packed) * (width + 1), np.int32), 0
    for v in range(len(packed)):
        first, unchanged = v * (width + 1), 0
        for byte in range(packed.shape[1]):
            if packed[v, byte] == unchanged:
                continue
            for u in range(8 * byte, min(8 * byte + 8, width)):
                ends[count] = first + u
                count += (packed[v, byte] >> (7 - u % 8) & 1) != count % 2
            unchanged = 255 * (count % 2)
        if count % 2:
            ends[count] = first + width
            count += 1
    return ends[:count]


@compiled(inline="always")
def _root(parents: Array, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@brief
def _boxes(runs: Array, size: int) -> Array:
    boxes = np.zeros((size, 4), np.int64)
    for i in range(len(runs)):
        v, start, stop, box = runs[i, 0], runs[i, 1], runs[i, 2], boxes[runs[i, 3]]
        if not box[1]:
            box[0], box[2] = v, start
        box[1], box[2], box[3] = v + 1, min(box[2], start), max(box[3], stop)
    return boxes


@brief
def _tally(runs: Array, where: Mask, size: int) -> Array:
    counts = np.zeros(size, np.int64)
    for i in range(len(runs)):
        for inside in where[runs[i, 0], runs[i, 1] : runs[i, 2]]:
            counts[runs[i, 3]] += inside
    return counts


@brief
def _paint(runs: Array, values: Array, picture: Array) -> None:
    for i in range(len(runs)):
        if values[runs[i, 3]]:
            picture[runs[i, 0], runs[i, 1] : runs[i, 2]] = values[runs[i, 3]]
