"""When `auto` asks the network, and how it weighs the answer. docs/network.md has the figures.

The comparison with the wetted scene is the more exact, as long as cavities change only what they
cover. Real clouds light up the whole blade, and there the network is more reliable. But it
knows only the looks that it was trained on, and can take a fixture for froth.
"""

from typing import NamedTuple

import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab._utils.parallel import shared_map
from cavlab.cavitation.sheet.comparison import Comparison
from cavlab.cavitation.sheet.finder import SheetFinder
from cavlab.cavitation.sheet.settings import Evidence
from cavlab.imaging.components import remove_small_objects
from cavlab.imaging.morphology import dilate, disc
from cavlab.imaging.network.inference import KINDS
from cavlab.imaging.reference import ChangeTest, Reference
from cavlab.imaging.survey import SurveyedFrame

STRONG_GLOW = 8.0
"""In units of the smallest change that counts."""
LEAST_OVERLAP = 0.5
LEAST_SEEN = 0.15
"""A network that sees less than this fraction of what changes does not know the footage."""
SOLID = 0.75
"""At least this fraction of a cavity differs from the wetted scene. Between specks, none does."""
CLOSE_OVERLAP = 0.93
"""If the two agree this well, the comparison alone is enough. It is far faster."""
IDLE_VOTE = 0.04
"""Without a background, the network is spared if its vote changes less than this of the area."""
CONFIRMED = 0.15
"""The disagreement below which the network confirms the comparison."""
KNOWN = 0.6
"""A network that sees this fraction of what the comparison finds can improve its outline."""
VOTE = 3.0
"""The most that the comparison adds to, or takes from, the network's log-odds."""
_BUBBLES = KINDS.index("bubbles") + 1


class Votes(NamedTuple):
    """What the comparison adds to the log-odds where it finds a cavity, and takes elsewhere."""

    in_favour: float
    against: float


class ComparedFrame(NamedTuple):
    """What the network and the comparison make of one aligned working frame."""

    surveyed: SurveyedFrame
    comparison: Comparison
    compared: Mask

    @classmethod
    def of(cls, finder: SheetFinder, surveyed: SurveyedFrame) -> "ComparedFrame":
        comparison = finder.compare(surveyed.frame)
        return cls(surveyed, comparison, finder.find_in(comparison))


class Survey(NamedTuple):
    """Areas in the surveyed frames, in working pixels for each frame."""

    compared: float
    learnt: float
    """What the network finds, where the frame differs from the wetted scene."""
    both: float
    solid: float
    """Of `compared`, the pixels that do differ from the wetted scene."""
    bubbles: float
    """What the comparison finds, but the network calls bubbles."""
    overruled: float
    """Where the mask would change if the network had a vote. It is 0 with a background."""

    @classmethod
    def of(cls, finder: SheetFinder, reference: Reference, views: list[ComparedFrame]) -> "Survey":
        change = ChangeTest(reference)

        def areas(view: ComparedFrame) -> list[int]:
            labels = view.surveyed.labels
            free = ~dilate(labels > 1, disc(finder.gap / 2))
            compared = view.compared & free
            learnt = (labels == 1) & finder.differs(view.comparison) & free
            solid = compared & change.changed(view.surveyed.frame)
            overruled = np.zeros_like(compared)
            if reference.control_frame is None:
                logits, even = view.surveyed.log_odds["sheet"], votes(finder, False, False)
                overruled = compared ^ (
                    combine(finder, view.comparison, compared, logits, even) & free
                )
            bubbles = view.compared & (labels == _BUBBLES)
            masks = compared, learnt, compared & learnt, solid, bubbles, overruled
            return [int(np.count_nonzero(mask)) for mask in masks]

        return cls(*np.mean(shared_map(areas, views), axis=0).tolist())

    @property
    def either(self) -> float:
        return self.compared + self.learnt - self.both

    def disagreement(self, min_area: float) -> float:
        """The fraction of what either finds that the other does not. Scraps count for little."""
        return (self.either - self.both) / max(self.either, 20 * min_area, 1)


def choose(finder: SheetFinder, reference: Reference, survey: Survey, wary: bool) -> Evidence:
    """`wary` says that the network should keep its vote, even where that changed little."""
    has_background = reference.control_frame is not None
    agree = survey.both > LEAST_OVERLAP * survey.either
    specks = survey.solid < SOLID * survey.compared
    if not agree and specks and (survey.compared > 4 * finder.min_area or not has_background):
        return "network"
    if has_background:
        close = survey.disagreement(finder.min_area) < 1 - CLOSE_OVERLAP
        if survey.both >= KNOWN * survey.compared and not close:
            return "both"
        if not _glows(finder):
            return "reference"
    if agree:
        idle = survey.overruled < IDLE_VOTE * survey.either and survey.both > 4 * finder.min_area
        return "reference" if idle and not (wary or _glows(finder)) else "both"
    # A network that does not see what plainly changes is looking at something new to it. But
    # without a background, much of what changes may be the rotor or its highlights.
    unknown_look = survey.both < LEAST_SEEN * survey.compared
    return "reference" if has_background or unknown_look else "network"


def votes(finder: SheetFinder, has_background: bool, sheets_only: bool) -> Votes:
    """Glow can fake a cavity, and both glow and noise can hide one from the comparison."""
    in_favour = 1.0 if _glows(finder) else VOTE
    if not has_background:
        return Votes(in_favour, in_favour)
    return Votes(in_favour, VOTE if sheets_only else 1.0)


def combine(
    finder: SheetFinder, frame: Comparison, compared: Mask, logits: Image, votes: Votes
) -> Mask:
    """Let the two vote, where the frame differs from the wetted scene at all."""
    found = logits > np.where(compared, np.float32(-votes.in_favour), np.float32(votes.against))
    return remove_small_objects(found & finder.differs(frame), finder.min_area)


def _glows(finder: SheetFinder) -> bool:
    return bool(finder.glow > STRONG_GLOW * finder.usual_limit)
