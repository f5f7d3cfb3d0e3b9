"""The network with the small head that a lab's painted frames add to it, and what they predict.

Stored heads depend on `pixel_features` as it stands: changing it needs a new model format.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from cavlab._utils.arrays import Array, Image, Mask, Shape
from cavlab._utils.parallel import shared_map
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.filters import whole
from cavlab.imaging.grid import blur, gradient, shrink
from cavlab.imaging.morphology import binary_closing, disc
from cavlab.imaging.network.centres import as_taught, find_centres
from cavlab.imaging.network.inference import (
    Network,
    View,
    black_and_white,
    network_shape,
    nominal_scale,
    resize,
)

SURE = 6.0
"""Logits are clipped to this before a head sees them, so that it can overrule the network."""
UNSURE = 2.0
"""The network is unsure between these log-odds and their negative: from 12% to 88%."""
_MOST_DOUBT, _SCRAPS = 0.35, 0.01
"""Fractions of the area that is found, and of the picture."""
TAKEN = -8.0
"""The log-odds of a kind where the pixel belongs to another kind."""
_VOTING_SIGMA, _WIDEST_OVEREXPOSED, _SURROUNDINGS = 3.0, 30, 24
"""In the pixels of the network's input."""


def pixel_features(view: View) -> Image:
    """Shape (features, height, width), at half the size of the network's input.

    The first are the network's own logits. Plain filters join its inner features, for looks that
    it has learnt to ignore.
    """
    half = shrink(view.image, 2)
    fine = shrink(np.abs(view.image - blur(view.image, 1.0)), 2)
    coarse, slope = np.abs(half - blur(half, 2.0)), cv2.magnitude(*gradient(half))
    planes = [shrink(plane.clip(-SURE, SURE), 2) for plane in view.logits]
    for plane in (half, fine, coarse, slope):
        planes += [plane, *(blur(plane, sigma) for sigma in (1.0, 2.5, 6.0))]
    planes += [resize(plane, half.shape) for level in view.features for plane in level]
    return np.stack(planes)


@dataclass(frozen=True)
class Head:
    """logits = trust × the network's + output · max(hidden · features + bias, 0) + offset

    `output` and `offset` have a row for each kind, unless the network knows only sheets.
    """

    hidden: Image
    bias: Image
    output: Image
    offset: Image
    trust: float
    invert: bool

    def correction(self, features: Image) -> Image:
        """Shape (kinds, pixels), for features of shape (features, pixels)."""
        active = np.maximum(self.hidden @ features + self.bias[:, None], 0)
        return np.atleast_2d(self.output @ active) + self.offset.reshape(-1, 1)

    def apply(self, view: View) -> Image:
        features = pixel_features(view)
        added = self.correction(features.reshape(len(features), -1))
        planes = [resize(row.reshape(features.shape[1:]), view.image.shape) for row in added]
        return self.trust * view.logits.clip(-SURE, SURE) + np.stack(planes)


@dataclass(frozen=True)
class Segmenter:
    network: Network
    head: Head | None = None

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.network.kinds

    def predict(self, frame: Array, quantum: int = 1, alone: bool = True) -> "Prediction":
        """A network that is not `alone` is checked by the series, and mostly looks only once."""
        return Prediction(self, frame, quantum, alone)

    def log_odds_of_patches(self, frame: Image, kind: str, where: Mask) -> Iterator[Image]:
        """A kind's log-odds in each patch of `where`, from a look at its surroundings alone."""
        if not where.any():
            return
        scale, head = nominal_scale(frame.shape), self.head
        margin = round(_SURROUNDINGS / scale)
        boxes = np.add(ConnectedComponents(where).boxes[1:], [-margin, margin] * 2).clip(0)
        if np.sum(np.diff(boxes[:, :2]) * np.diff(boxes[:, 2:])) > frame.size:
            boxes = whole(frame)
        for top, bottom, left, right in boxes:
            part = frame[top:bottom, left:right]
            height, width = (max(round(scale * side), 1) for side in part.shape)
            view = self.network.view(part, 1, bool(head and head.invert), (height, width), frame)
            logits = (head.apply(view) if head else view.logits)[:, :height, :width]
            log_odds = exclusive_log_odds(logits)[self.kinds.index(kind)]
            yield resize(log_odds, part.shape)[where[top:bottom, left:right]]

    def survey(self, frames: Iterable[Array], quantum: int = 1) -> list["Prediction"]:
        """The predictions for some frames of a series, made on all the cores that may be used."""
        return shared_map(partial(self.predict_now, quantum=quantum), frames)

    def predict_now(self, frame: Array, quantum: int = 1) -> "Prediction":
        """The prediction for one frame of a series, made at once."""
        (prediction := self.predict(frame, quantum, alone=False)).log_odds(self.kinds[0], (1, 1))
        return prediction


class Prediction:
    """What a segmenter sees in one frame. The network runs when it is first asked, and once."""

    def __init__(self, segmenter: Segmenter, frame: Array, quantum: int, alone: bool) -> None:
        self.segmenter, self.frame, self._quantum, self._alone = segmenter, frame, quantum, alone
        # Before Python 3.12, cached_property would make all threads share one lock.
        self._log_odds: Image | None = None
        self._centres: dict[Shape, Image | None] = {}
        self._lesson = np.zeros((1, 1), np.float32)
        """What the head adds to the bubbles' logits."""

    def log_odds(self, kind: str, shape: tuple[int, ...] | None = None) -> Image:
        """Resized to `shape`, or to the frame's. They are above 0 for one kind at most."""
        return resize(self._planes()[self.segmenter.kinds.index(kind)], shape or self.frame.shape)

    def labels(self) -> Array:
        """0 for clear water, and otherwise 1 more than the kind's place in `segmenter.kinds`."""
        return labels_of([self.log_odds(kind) for kind in self.segmenter.kinds])

    def bubbles(self, least_logit: float, least_radius: float = 0) -> Array:
        """Rows of u, v, radius and logit, in the frame's pixels."""
        rows = find_centres(self._centre_map, self.frame.shape, least_logit, least_radius)
        if self.segmenter.head is None:
            return rows
        log_odds = self.log_odds("bubbles")
        rows = as_taught(rows, log_odds, resize(self._lesson, self.frame.shape))
        return rows[rows[:, 2] >= least_radius]

    def _planes(self) -> Image:
        """The log-odds of all kinds, at the size of the network's input."""
        if self._log_odds is not None:
            return self._log_odds
        small = resize(self.frame, network_shape(self.frame.shape))
        view = self._view(small, small.shape)
        self._centres[view.shape] = view.centres
        logits = self._logits(view)
        # The mean with a mirrored view is surer. Format 1 had none.
        if len(view.logits) > 1 and (self._alone or _is_unsure(logits[-1])):
            logits = (logits + self._logits(self._view(small[::-1], small.shape))[:, :, ::-1]) / 2
        self._log_odds = exclusive_log_odds(logits[-1])
        if len(view.logits) > 1:
            _fill_overexposed(self._log_odds, small)
        if self.segmenter.head:
            self._lesson = logits[1, -1] - logits[0, -1]
        return self._log_odds

    def _logits(self, view: View) -> Image:
        """The network's own, and those with the head if there is one, without the padding."""
        stack = view.logits[np.newaxis]
        if head := self.segmenter.head:
            stack = np.stack([view.logits.clip(-SURE, SURE), head.apply(view)])
        return stack[..., : view.shape[0], : view.shape[1]]

    def _centre_map(self, shape: Shape) -> Image:
        usual = network_shape(self.frame.shape)
        if shape == usual:
            self._planes()
        if (centres := self._centres.get(shape)) is None:
            is_tiny = 2 * shape[1] < min(usual[1], self.frame.shape[1] / 2)
            centres = self._view(shrink(self.frame, 2) if is_tiny else self.frame, shape).centres
        assert centres is not None
        return centres

    def _view(self, frame: Array, shape: Shape) -> View:
        head, network = self.segmenter.head, self.segmenter.network
        return network.view(frame, self._quantum, bool(head and head.invert), shape)


def labels_of(log_odds: Sequence[Image]) -> Array:
    """The number, from 1, of the plane that is above 0; or 0 if none is."""
    labels = np.zeros(log_odds[0].shape, np.uint8)
    for label, plane in enumerate(log_odds, 1):
        labels[plane > 0] = label
    return labels


def _is_unsure(logits: Image) -> bool:
    """Whether it leaves much more open than the rim of what it finds."""
    likeliest = logits.max(axis=0)
    found = np.count_nonzero(likeliest > 0) + _SCRAPS * likeliest.size
    return bool(np.count_nonzero(np.abs(likeliest) < UNSURE) > _MOST_DOUBT * found)


def _fill_overexposed(log_odds: Image, frame: Image) -> None:
    """Overexposed froth has no texture and looks like glare, but the sheet lies around it."""
    black, white = black_and_white(frame)
    between = binary_closing(log_odds[0] > 0, disc(_WIDEST_OVEREXPOSED / 2))
    log_odds[0][between & (frame > black + 0.9 * (white - black)) & (log_odds.max(axis=0) <= 0)] = 1


def exclusive_log_odds(logits: Image) -> Image:
    """Give the odds of any cavitation to the likeliest kind, along the first axis.

    So where the network doubts only whether it sees a sheet or a vortex, it still finds one.
    """
    if len(logits) == 1:
        return logits
    odds = np.exp(logits.clip(-30, 30))
    total = odds.sum(axis=0)
    # The neighbours vote, or such a doubt would speckle one cavity with two kinds.
    votes = np.stack([blur(plane, _VOTING_SIGMA) for plane in odds / (1 + total)])
    others = np.where(total > 1, np.float32(TAKEN), logits)
    return np.where(votes == votes.max(axis=0), np.log(total), others)


def least_logit(sensitivity: float) -> float:
    """A sensitivity of 2 takes what the network gives odds of 1 to 4."""
    return -2 * float(np.log(sensitivity))
