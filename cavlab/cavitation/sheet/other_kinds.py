"""Keep vortices and bubbles out of a sheet that was found by comparison, asked for or not.

The network is far slower than the comparison, so it is asked only where there is a doubt.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.parallel import shared_map
from cavlab.imaging.components import ConnectedComponents, remove_small_objects
from cavlab.imaging.conditioning import RegisteredFrame
from cavlab.imaging.morphology import binary_opening, dilate, disc, fill_holes
from cavlab.imaging.network.segmenter import labels_of
from cavlab.imaging.survey import SurveyedFrame

NOTICEABLE_ROPES, NOTICEABLE_BUBBLES = 0.01, 0.05
"""The fraction of the sheet that must be something else for every frame to be checked."""
MOSTLY = 0.5
_ROUND, _STOUT = 0.8, 0.45
"""The fraction of its enclosing circle that a disc fills, and that no rope does."""
_VORTEX = 2
_MARGIN, _THIN_RADIUS, _LONG = 3, 14, 115
"""Working pixels."""
_LEAST_ROPE = 500
"""An area in working pixels. The thin front of a sheet looks like a short rope."""


@dataclass(frozen=True)
class OtherKinds:
    usual: Mask | None
    """Where the survey saw the sheet. None if the network must check every frame."""
    has_bubbles: bool
    min_area: float

    @classmethod
    def learn(
        cls, find: Callable[[Image], Mask], survey: list[SurveyedFrame], min_area: float
    ) -> "OtherKinds":
        masks = shared_map(find, [each.frame for each in survey])
        labels = [each.labels for each in survey]
        pairs = list(zip(masks, labels, strict=True))
        has_bubbles = any((mask & _free_bubbles(mask, own)).any() for mask, own in pairs)
        if has_bubbles:
            masks = [_without_discs(mask) for mask in masks]
        rest = [_without(mask, own, min_area) for mask, own in zip(masks, labels, strict=True)]
        has_ropes = any(
            np.count_nonzero(mask & (own == _VORTEX)) > _LEAST_ROPE for mask, own in pairs
        )
        noticeable = NOTICEABLE_ROPES if has_ropes else NOTICEABLE_BUBBLES
        if sum(map(np.count_nonzero, rest)) < (1 - noticeable) * sum(map(np.count_nonzero, masks)):
            return cls(None, has_bubbles, min_area)
        return cls(dilate(np.any(masks, axis=0), disc(_THIN_RADIUS)), has_bubbles, min_area)

    def removed_from(self, mask: Mask, frame: RegisteredFrame) -> Mask:
        if self.has_bubbles:
            mask = _without_discs(mask)
        if not mask.any() or (
            self.usual is not None and not _has_new_rope(mask, self.usual, frame)
        ):
            return mask
        labels = labels_of([frame.log_odds(kind) for kind in frame.prediction.segmenter.kinds])
        return _without(mask, labels, self.min_area)


def _has_new_rope(mask: Mask, usual: Mask, frame: RegisteredFrame) -> bool:
    """Near inception, a vortex appears too seldom for the survey to see it."""
    if np.count_nonzero(new := mask > usual) < _LEAST_ROPE or not _has_long_part(new):
        return False
    assert frame.segmenter is not None
    bands = ConnectedComponents(new & _thin_parts(mask))
    patches = frame.segmenter.log_odds_of_patches(
        frame.image, "vortex", bands.select(bands.diagonals > _LONG)
    )
    return any(np.mean(log_odds > -1) > 0.05 for log_odds in patches)


def _has_long_part(mask: Mask) -> bool:
    return bool(ConnectedComponents(mask).diagonals.max() > _LONG)


def _without_discs(mask: Mask, least_fill: float = _ROUND) -> Mask:
    """Where the survey saw bubbles, a patch that is a plain disc needs no network."""
    rest = mask.astype(np.uint8)
    for outline in cv2.findContours(rest, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        if cv2.contourArea(outline) > least_fill * np.pi * cv2.minEnclosingCircle(outline)[1] ** 2:
            cv2.fillPoly(rest, [outline], 0)
    return rest.view(bool)


def _free_bubbles(mask: Mask, labels: Array) -> Mask:
    """A single bubble has water around it. A smooth part of a cloud has more of the cloud."""
    bubbles = dilate(labels > _VORTEX, disc(_MARGIN))
    parts = ConnectedComponents(dilate(bubbles, disc(_MARGIN)))
    free = parts.count(mask & ~bubbles) < 0.25 * parts.count(~bubbles)
    # In bubbly water the network may give this label to the whole field, and to a cloud in it.
    labelled = labels > _VORTEX
    filled = parts.count(labelled & fill_holes(mask)) > 0.7 * parts.count(labelled)
    return parts.select(free & filled) & labelled


def _thin_parts(mask: Mask) -> Mask:
    return mask & ~dilate(binary_opening(mask, disc(_THIN_RADIUS)), disc(_MARGIN))


def _without(mask: Mask, labels: Array, min_area: float) -> Mask:
    """`labels` are the network's. Scraps that only bordered on another kind go with it."""
    if not (mask & (labels > 1)).any():
        return mask
    # The network may lose a rope for a while, which the comparison still follows.
    bands, ropes = ConnectedComponents(_thin_parts(mask) & (labels != 1)), labels == _VORTEX
    ropes |= bands.select(bands.count(ropes) > 0.1 * bands.areas)
    # The network may call a small, smooth patch a vortex, but a rope is longer than it is wide.
    ropes = _without_discs(remove_small_objects(ropes, _LEAST_ROPE), _STOUT)
    other = dilate(ropes | _free_bubbles(mask, labels), disc(_MARGIN)) & (labels != 1)
    parts = ConnectedComponents(mask & ~other)
    beside = parts.count(dilate(other, disc(2 * _MARGIN)))
    scraps = (beside > 0) & ((parts.areas < min_area) | (beside > MOSTLY * parts.areas))
    return parts.select(~scraps)
