"""What a pass keeps of its frames. The sums are integers, so their order does not matter."""

import math
import threading
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cavlab._utils.arrays import Array, Counts, Image, Packed, Shape, strips
from cavlab.analysis import sum_kernels
from cavlab.analysis.sum_kernels import GROUP, STEPS_PER_COUNT
from cavlab.imaging.warp import Correction

_STRIPES, _DIGITS = 8, 8


class FrameContribution(NamedTuple):
    """What one valid frame adds."""

    frame: Counts
    correction: Correction | None
    masks: dict[str, Packed]


class Sums:
    """Threads may add to one at the same time: each works down its stripes, behind the last."""

    def __init__(
        self, levels: Array, squares: Array, covered: dict[str, Array], frames: int = 0
    ) -> None:
        self.levels, self.squares, self.frames = levels, squares, frames
        self._covered, self._locks = covered, [threading.Lock() for _ in range(_STRIPES)]
        self._masks_lock = threading.RLock()
        # The latest masks are counted while still packed, which is faster.
        self._latest: dict[str, Packed] = {}
        self._latest_count = 0

    @property
    def covered(self) -> dict[str, Array]:
        """For each kind of cavitation, the number of frames in which it covers each pixel."""
        self._settle()
        return self._covered

    def __reduce__(self) -> tuple[Any, ...]:
        return Sums, (self.levels, self.squares, self.covered, self.frames)

    @classmethod
    def empty(cls, shape: Shape, kinds: Iterable[str]) -> "Sums":
        covered = {kind: np.zeros(shape, np.int32) for kind in kinds}
        return cls(np.zeros(shape, np.int64), np.zeros(shape, np.int64), covered)

    def add(self, group: Sequence[FrameContribution]) -> None:
        """Up to `GROUP` frames, with a correction for each or for none."""
        frames, corrections, masks = zip(*group, strict=True)
        cell = corrections[0].cell if corrections[0] else 1
        rows = cell * math.ceil(len(self.levels) / (cell * _STRIPES))
        # Numba compiles anew for each length of tuple, so a short group is filled with blanks.
        spare = GROUP - len(group)
        frames += (np.zeros_like(frames[0]),) * spare if spare else ()
        for lock, top in zip(self._locks, range(0, len(self.levels), rows), strict=False):
            stripe = (top, self.levels[top:][:rows], self.squares[top:][:rows])
            with lock:
                if corrections[0]:
                    padded = corrections + corrections[:1] * spare
                    sum_kernels.add_corrected(frames, padded, len(group), *stripe)
                else:
                    sum_kernels.add_counts(frames, *stripe)
        with self._masks_lock:
            if self._latest_count + len(group) >= 2**_DIGITS:
                self._settle()
            for each in masks:
                for kind, mask in each.items():
                    if kind not in self._latest:
                        self._latest[kind] = np.zeros((_DIGITS, *mask.shape), np.uint8)
                    sum_kernels.add_bit(np.ascontiguousarray(mask), self._latest[kind])
            self._latest_count += len(group)
            self.frames += len(group)

    def _settle(self) -> None:
        with self._masks_lock:
            for kind, planes in self._latest.items():
                sum_kernels.add_planes(planes, self._covered[kind])
            self._latest, self._latest_count = {}, 0

    def merge(self, other: "Sums") -> None:
        self.levels += other.levels
        self.squares += other.squares
        for kind, counts in other.covered.items():
            self.covered[kind] += counts
        self.frames += other.frames

    def cop(self, kind: str) -> Image:
        with self._masks_lock:
            return np.divide(self.covered[kind], self.frames, dtype=np.float32)

    def mean(self) -> Image:
        return (self.levels / (STEPS_PER_COUNT * self.frames)).astype(np.float32)

    def std(self) -> Image:
        """The sample standard deviation; NaN for a single frame."""
        if self.frames < 2:
            return np.full(self.levels.shape, np.nan, np.float32)
        std = np.empty(self.levels.shape, np.float32)
        for rows in strips(std.shape):
            scatter = self.squares[rows] - self.levels[rows].astype(np.float64) ** 2 / self.frames
            std[rows] = np.sqrt(scatter.clip(0) / (self.frames - 1)) / STEPS_PER_COUNT
        return std
