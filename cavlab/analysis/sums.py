"""What a pass keeps of its frames. The sums are integers, so their order does not matter."""

from dataclasses import dataclass, field

import numba
import numpy as np

from cavlab.arrays import Array, Image, Mask, Shape

STEPS_PER_COUNT = 4
"""Corrected frames are rounded to quarter counts. Ten million 16-bit frames still fit the sums."""


@dataclass
class Sums:
    levels: Array
    squares: Array
    covered: dict[str, Array] = field(default_factory=dict)
    """For each kind of cavitation, the number of frames in which it covers each pixel."""
    frames: int = 0

    @classmethod
    def empty(cls, shape: Shape, kinds: list[str]) -> "Sums":
        covered = {kind: np.zeros(shape, np.int32) for kind in kinds}
        return cls(np.zeros(shape, np.int64), np.zeros(shape, np.int64), covered)

    def add(self, image: Array, masks: dict[str, Mask]) -> None:
        _add_levels(image.reshape(-1), self.levels.reshape(-1), self.squares.reshape(-1))
        for kind, mask in masks.items():
            _add_mask(mask.view(np.uint8), self.covered[kind])
        self.frames += 1

    def mean(self) -> Image:
        return (self.levels / (STEPS_PER_COUNT * self.frames)).astype(np.float32)

    def std(self) -> Image:
        """The sample standard deviation; NaN for a single frame."""
        if self.frames < 2:
            return np.full(self.levels.shape, np.nan, np.float32)
        scatter = np.maximum(self.squares - self.levels.astype(np.float64) ** 2 / self.frames, 0)
        return (np.sqrt(scatter / (self.frames - 1)) / STEPS_PER_COUNT).astype(np.float32)


@numba.njit(nogil=True, cache=True)
def _add_levels(image: Array, levels: Array, squares: Array) -> None:
    for i in range(image.size):
        steps = np.int64(np.int32(np.rint(np.float32(image[i]) * np.float32(STEPS_PER_COUNT))))
        levels[i] += steps
        squares[i] += steps * steps


@numba.njit(nogil=True, cache=True)
def _add_mask(mask: Array, covered: Array) -> None:
    for v in range(mask.shape[0]):
        busy = np.uint8(0)
        for u in range(mask.shape[1]):
            busy |= mask[v, u]
        if busy:  # Most rows are empty, and their counts need not pass through the cache.
            for u in range(mask.shape[1]):
                covered[v, u] += mask[v, u]
