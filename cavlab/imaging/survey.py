"""The network's view of a few frames of a series, by which the detectors choose their evidence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cavlab._utils.arrays import Array, Image, spread
from cavlab._utils.parallel import shared_map, submit_all
from cavlab.imaging.grid import CELL
from cavlab.imaging.network.segmenter import Prediction, Segmenter, labels_of
from cavlab.imaging.warp import Correction

SURVEYED_FRAMES = 6
Pending = Sequence[Callable[[], Prediction]]


class SurveyedFrame(NamedTuple):
    """All of it lies on the wetted scene, in working pixels."""

    frame: Image
    log_odds: dict[str, Image]
    """For each kind that the network knows."""
    labels: Array
    """0 for clear water, and otherwise 1 more than the kind's place in `log_odds`."""
    prediction: Prediction
    correction: Correction
    """From the frame of `prediction` to `frame`."""

    def bubbles(self, least_logit: float, least_radius: float) -> Array:
        """As `Prediction.bubbles`."""
        rows = self.prediction.bubbles(least_logit, least_radius)
        rows[:, :2] -= self.correction.shifts_at(rows[:, :2])
        return rows


def begin_survey(recorded: Image, segmenter: Segmenter) -> Pending:
    """The network sees working frames as they were recorded, so it need not wait for the scene."""
    return submit_all(segmenter.predict_now, spread(recorded, SURVEYED_FRAMES).copy())


def end_survey(pending: Pending, aligned: Image, shifts: Image) -> list[SurveyedFrame]:
    """`aligned` holds all the frames that `begin_survey` was given, and `shifts` moved them."""
    frames, moves = (spread(stack, SURVEYED_FRAMES) for stack in (aligned, shifts))

    def surveyed(index: int) -> SurveyedFrame:
        prediction, frame = pending[index](), frames[index]
        correction = Correction.of(moves[index], CELL, None)
        kinds = prediction.segmenter.kinds
        log_odds = {kind: correction.applied_to(prediction.log_odds(kind)) for kind in kinds}
        labels = labels_of(list(log_odds.values()))
        return SurveyedFrame(frame, log_odds, labels, prediction, correction)

    return shared_map(surveyed, range(len(pending)))
