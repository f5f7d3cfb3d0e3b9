"""Find what is new in a frame, so that the network need not see the frames with nothing new.

If the survey saw none of a kind, that kind may still come now and then, as it does near inception.
It must then change the picture, and mostly where nothing changed in the surveyed frames.
"""

from dataclasses import dataclass

import numpy as np

from cavlab._utils.arrays import Image, Mask, Packed, pack
from cavlab._utils.parallel import shared_map
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.conditioning import RegisteredFrame
from cavlab.imaging.morphology import binary_closing_packed, dilate, disc
from cavlab.imaging.network.inference import KINDS
from cavlab.imaging.reference import ChangeTest
from cavlab.imaging.survey import SurveyedFrame

MOST_USUAL = 0.5
"""A fraction of the picture."""
_GAP, _MARGIN = 3, 10
"""Radii in working pixels: of the gaps that are bridged in a faint shape, and around the usual."""
_BUBBLES = KINDS.index("bubbles") + 1


@dataclass(frozen=True)
class NoveltyTest:
    change: ChangeTest
    unusual: Packed
    """Where no surveyed frame had a change, apart from specks and bubbles."""

    @classmethod
    def learn(cls, change: ChangeTest, survey: list[SurveyedFrame]) -> "NoveltyTest | None":
        """None if so much of the picture changes that something new could hide in it."""

        def usual(view: SurveyedFrame) -> Mask:
            labels = view.labels
            parts = ConnectedComponents(_solid(change, view.frame), labels.shape[1])
            large = parts.select(parts.diagonals > 2 * _MARGIN)
            return (large | (labels == 1)) & ~dilate(labels == _BUBBLES, disc(_MARGIN))

        hidden = dilate(np.any(shared_map(usual, survey), axis=0), disc(_MARGIN))
        return cls(change, pack(~hidden)) if hidden.mean() < MOST_USUAL else None

    def new_shapes(self, frame: RegisteredFrame, ignore: Mask | None) -> ConnectedComponents:
        if frame.new_shapes is None:
            frame.new_shapes = _solid(self.change, frame.image) & self.unusual
        new = frame.new_shapes if ignore is None else frame.new_shapes & ~pack(ignore)
        return ConnectedComponents(new, frame.image.shape[1])


def _solid(change: ChangeTest, frame: Image) -> Packed:
    return binary_closing_packed(pack(change.changed(frame)), frame.shape[1], disc(_GAP))
