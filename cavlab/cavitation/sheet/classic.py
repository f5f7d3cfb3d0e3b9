"""The sheet procedure of Lee, Chow and Chang (2017): a threshold, then a maximum and a minimum."""

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask, Packed, unpack
from cavlab._utils.compiled import compiled
from cavlab.cavitation.classic import ClassicConditioner
from cavlab.cavitation.detection import Finding, Findings, KindDetector, unclaimed
from cavlab.imaging.conditioning import RegisteredFrame, Stages
from cavlab.imaging.morphology import binary_closing, binary_closing_packed, dilate, square


class ClassicSheetDetector(KindDetector):
    def __init__(self, conditioner: ClassicConditioner) -> None:
        self._background, self._window = conditioner.background, conditioner.settings.window_px or 1
        self._level = conditioner.background + conditioner.threshold
        # Whole counts exceed a level just when they exceed its floor, and compare much faster.
        self._whole_level = np.floor(self._level).clip(0, 65535).astype(np.uint16)

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        counts = frame.counts
        mask = sheet_mask(counts, self._whole_level, self._window)
        if stages is not None:
            above = counts > self._whole_level
            stages["difference"] = np.subtract(counts, self._background, dtype=np.float32)
            stages["above the threshold"] = above
            stages["maximum filter"] = dilate(above, square(self._window))
            stages["minimum filter"] = unpack(mask, counts.shape[1])
        return Finding(unclaimed(mask, earlier))

    def steady_outline(self, mean: Image) -> Mask:
        """The same procedure, applied to the averaged image."""
        return binary_closing(mean > self._level, square(self._window))


def sheet_mask(frame: Array, threshold_level: Array, window: int) -> Packed:
    """Binarise against background + threshold, then a maximum and a minimum filter."""
    return binary_closing_packed(_above(frame, threshold_level), frame.shape[1], square(window))


@compiled
def _above(frame: Array, level: Array) -> Packed:
    """pack(frame > level), without the mask in between."""
    packed = np.empty((len(frame), (frame.shape[1] + 7) // 8), np.uint8)
    row = np.zeros(8 * packed.shape[1], np.uint8)
    words = row.view(np.uint64)
    for v in range(len(frame)):
        for u in range(frame.shape[1]):
            row[u] = frame[v, u] > level[v, u]
        for byte in range(len(words)):  # The product gathers a bit of each byte in its top byte.
            packed[v, byte] = (words[byte] * np.uint64(0x8040201008040201)) >> np.uint64(56)
    return packed
