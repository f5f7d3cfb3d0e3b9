"""Frames that differ from the wetted scene all over: in free gas, in haze, or when compressed.

The comparison then joins specks and artefacts into patches, so the network is asked as well.
"""

import math
from dataclasses import dataclass

import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab._utils.compiled import compiled
from cavlab.cavitation.sheet import evidence
from cavlab.cavitation.sheet.comparison import Comparison, Wetted
from cavlab.cavitation.sheet.finder import SheetFinder
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.grid import local_mean
from cavlab.imaging.morphology import binary_opening, dilate, disc

CLUTTERED = 0.03
"""The fraction of the pixels beside the cavity with new detail. Noise alone gives about 0.01."""
_VOTE = 2.0
"""What the comparison adds to the network's log-odds."""
_POINTS, _MARGIN = 4000, 6
"""How many points are looked at, and how far from the cavity, in working pixels."""


def clutter(finder: SheetFinder, seen: Comparison, mask: Mask) -> float:
    """The fraction of a working frame, outside `mask`, whose fine detail is not the scene's."""
    step = max(round(math.sqrt(mask.size / _POINTS)), 3)
    return _clutter(seen.smooth, np.ascontiguousarray(mask), finder.wetted, step)


@compiled(fastmath=True)
def _clutter(frame: Image, mask: Mask, wetted: Wetted, step: int) -> float:
    """The detail is the change of the smoothed `frame`, less that of the 9×9 mean around it."""
    smooth, _, unseen, limit, _, _ = wetted
    points = beside = new = 0
    for v in range(_MARGIN, frame.shape[0] - _MARGIN, step):
        for u in range(_MARGIN, frame.shape[1] - _MARGIN, step):
            points += 1
            covered = False
            for y in range(v - _MARGIN, v + _MARGIN + 1, _MARGIN):
                for x in range(u - _MARGIN, u + _MARGIN + 1, _MARGIN):
                    covered |= mask[y, x] | unseen[y, x]
            if covered:
                continue
            inner = frame[v, u] - smooth[v, u]
            around = _mean_of_9(frame, v, u) - _mean_of_9(smooth, v, u)
            beside += 1
            new += abs(inner - around) > limit[v, u]
    # A cavity that fills the picture leaves too little to judge by.
    return new / max(beside, points / 2, 1)


@compiled(fastmath=True, inline="always")
def _mean_of_9(smooth: Image, v: int, u: int) -> float:
    """Of the 9×9 pixels around (u, v), from their 3×3 means."""
    total = np.float32(0)
    for row in (-3, 0, 3):
        for column in (-3, 0, 3):
            total += smooth[np.uint64(v + row), np.uint64(u + column)]
    return float(total / 9)


@dataclass(frozen=True)
class SecondOpinion:
    knows_footage: bool
    """Whether the network saw the large cavities that the comparison found in the survey."""

    @classmethod
    def learn(cls, finder: SheetFinder, views: list[evidence.ComparedFrame]) -> "SecondOpinion":
        large = seen = 0
        for view in views:
            cores = _cores(finder, view.comparison, view.compared)
            large += int(np.count_nonzero(cores))
            seen += int(
                np.count_nonzero(cores & (view.surveyed.log_odds["sheet"] > -evidence.VOTE))
            )
        return cls(seen >= evidence.LEAST_OVERLAP * large)

    def applied(
        self, finder: SheetFinder, frame: Comparison, compared: Mask, logits: Image
    ) -> Mask:
        """The outline is the comparison's and the network's, but each patch needs the network."""
        if not self.knows_footage:
            logits = np.where(_cores(finder, frame, compared), np.float32(1), logits)
        found = logits > np.where(compared, -_VOTE, evidence.VOTE)
        parts = ConnectedComponents(found & finder.differs(frame))
        seen = parts.count(logits > 0) > np.maximum(parts.areas / 3, finder.min_area / 2)
        return parts.select(seen & (parts.areas >= finder.min_area))


def _cores(finder: SheetFinder, frame: Comparison, mask: Mask) -> Mask:
    """The parts that are too wide and too solid to be a chance cluster of specks."""
    solid = local_mean(frame.changed.astype(np.float32), 15) > 0.9
    return mask & dilate(binary_opening(mask & solid, disc(finder.gap / 2)), disc(finder.gap))
