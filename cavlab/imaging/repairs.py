"""Faults of a recording that can be taken out of each frame before anything else is measured."""

from dataclasses import dataclass

import numpy as np

from cavlab._utils.arrays import Array, Counts, Image
from cavlab.imaging.banding import Banding
from cavlab.imaging.grid import shrink
from cavlab.imaging.stamps import Stamp

LEAST_RELATIVE_NOISE = 0.0025
"""Shot noise is at least this fraction of a level that is real light: 160,000 photoelectrons."""


@dataclass(frozen=True)
class Repairs:
    pedestal: float = 0
    """A constant that was added to all counts, in steps of the camera's quantum."""
    banding: Banding | None = None
    stamps: tuple[Stamp, ...] = ()

    def applied_to(self, counts: Counts, binning: int, quantum: int) -> Counts:
        if not (self.pedestal or self.banding or self.stamps):
            return counts
        frame = counts / np.float32(quantum)
        self.apply(frame, binning)
        most = np.iinfo(counts.dtype).max // quantum
        return frame.round().clip(0, most).astype(counts.dtype) * counts.dtype.type(quantum)

    def apply(self, frame: Image, binning: int = 1) -> None:
        """In place, to a frame that has `binning` pixels for each working pixel."""
        frame -= self.pedestal
        for stamp in self.stamps:
            stamp.erase(frame, binning)
        if self.banding:
            frame /= self.banding.gains(shrink(frame, binning), len(frame))


def find_pedestal(sample: Array, binning: int) -> float:
    """The constant under working frames that hold more than 8 bits, if it dwarfs their contrast.

    `sample` holds some of their rows.
    An even back light is bright everywhere too, but it has the shot noise of real light, and most
    of the picture lies near its brightest.
    """
    thinned = sample[:, :, ::4]
    floor, middle, white = np.percentile(thinned, [0.02, 50, 99.7])
    if floor <= white - floor:
        return 0
    noise = binning * np.percentile(np.abs(np.diff(sample[:, ::4], axis=-1)), 68) / np.sqrt(2)
    mostly_dark = middle - floor < 0.35 * (white - floor) and white - floor > 30 * noise
    if not mostly_dark and noise > LEAST_RELATIVE_NOISE * floor:
        return 0
    return float(np.floor(floor - 0.03 * (white - floor)))
