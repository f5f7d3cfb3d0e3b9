"""What the detector of a kind learns from, and what it returns for a frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, Literal, TypeVar

import numpy as np

from cavlab._utils.arrays import Array, Counts, Mask, Packed, Shape, unpack
from cavlab.cavitation.novelty import NoveltyTest
from cavlab.imaging.conditioning import Conditioner, RegisteredFrame, Sample, Stages
from cavlab.imaging.grid import default_binning
from cavlab.imaging.morphology import boundary_packed, disc
from cavlab.imaging.network.segmenter import Segmenter
from cavlab.imaging.reference import ChangeTest
from cavlab.imaging.scene import Scene
from cavlab.imaging.survey import SurveyedFrame, begin_survey, end_survey
from cavlab.imaging.warp import Correction

Method = Literal["auto", "learned", "classic"]
T = TypeVar("T")


def chosen_or(value: T | None, automatic: T) -> T:
    return automatic if value is None else value


@dataclass(frozen=True)
class SeriesContext:
    """All that a kind may learn its detector from. A detector must not keep it."""

    series: Sample
    background: Sample | None
    method: Method
    conditioner: Conditioner
    scene: Scene | None
    """The wetted scene that frames are aligned with, or None if they are not aligned."""
    segmenter: Callable[[], Segmenter]
    """Loads the network when it is first called."""
    taught: bool
    """Whether the network is a model that the user gave."""
    kinds: tuple[str, ...]
    """Those that were asked for."""
    turning: bool
    """Whether the series is one phase of a turning propeller, whose choices hold for all."""

    @property
    def cache(self) -> dict[str, Any]:
        """For slow results that no setting of a kind changes. Previews keep it with the scene."""
        return self.scene.cache if self.scene else {}

    @cached_property
    def survey(self) -> list[SurveyedFrame]:
        """The network's view of a few frames, by which to choose the evidence."""
        scene = self.scene
        assert scene is not None
        if self.taught or not scene.pending_survey:
            pending = begin_survey(scene.aligned, self.segmenter())
            return end_survey(pending, scene.aligned, np.zeros_like(scene.shifts))
        if "survey" not in self.cache:
            self.cache["survey"] = end_survey(scene.pending_survey, scene.aligned, scene.shifts)
        return self.cache["survey"]

    @cached_property
    def change_test(self) -> ChangeTest | None:
        """What checks the network's findings against the series, if the method does that."""
        if self.scene is None or self.method == "learned" or self.sheets_only:
            return None
        return ChangeTest(self.scene.reference)

    @cached_property
    def novelty_test(self) -> NoveltyTest | None:
        """A taught model is asked in every frame, since it was taught in order to be used."""
        if self.change_test is None or self.taught:
            return None
        if "novelty test" not in self.cache:
            self.cache["novelty test"] = NoveltyTest.learn(self.change_test, self.survey)
        return self.cache["novelty test"]

    @property
    def sheets_only(self) -> bool:
        """Whether the network is that of a model of format 1."""
        return self.taught and len(self.segmenter().kinds) == 1


@dataclass(frozen=True)
class Finding:
    """What one kind's detector found in one frame, in the wetted scene's pixel frame."""

    mask: Packed
    """At the camera's resolution."""
    rows: Array = field(default_factory=lambda: np.empty((0, 0)))
    """For the kind's own table, if it has one."""
    measures: dict[str, float] = field(default_factory=dict)
    """For frames.csv. The area and `Kind.frame_measures` are added once the region is applied."""
    doubt: Packed | None = None
    """Camera pixels that may be misjudged either way."""
    claimed: Packed | None = None
    """Camera pixels that later kinds must take out of their masks."""
    claimed_working: Mask | None = None
    """Working pixels that later kinds must not take as evidence."""

    def doubted(self, shape: Shape) -> Packed:
        """`doubt`, or else a working pixel on each side of the outline."""
        if self.doubt is not None:
            return self.doubt
        return boundary_packed(self.mask, shape[1], disc(default_binning(shape)))


Findings = Mapping[str, Finding]


class KindDetector(ABC):
    """One kind's detector for one series. Threads may share it, and a cluster may pickle it."""

    uses_network = False
    """Whether `detect` may read the frame's `prediction`."""
    spares_network = False
    """Whether it does without that in most frames, if the frame is `spared`."""

    @property
    def chosen(self) -> dict[str, Any]:
        """The kind's settings that were left open, as they were chosen."""
        return {}

    @property
    def measured(self) -> dict[str, float]:
        """What was measured on the footage, for the record."""
        return {}

    @abstractmethod
    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        """`earlier` holds what the kinds before this one found. Steps are added to `stages`."""


def unclaimed(mask: Packed, earlier: Findings) -> Packed:
    """`mask` without the camera pixels that earlier kinds have claimed."""
    for finding in earlier.values():
        if finding.claimed is not None:
            mask = mask & ~finding.claimed
    return mask


def claimed_working(earlier: Findings) -> Mask | None:
    """The working pixels that earlier kinds have claimed, if any have."""
    masks = [each.claimed_working for each in earlier.values() if each.claimed_working is not None]
    return reduce(np.logical_or, masks) if masks else None


@dataclass(frozen=True)
class Detection:
    """The findings of all kinds in one frame."""

    frame: Counts
    """As it was recorded, but for the faults that `Repairs` takes out."""
    findings: Findings
    gain: float = np.nan
    """The frame's light over that of a typical frame."""
    shift_px: float = np.nan
    """The largest displacement that was taken out."""
    match: float = np.nan
    """The fraction of the background's edges that the frame has in the same place."""
    correction: Correction | None = None
    """Of light and jitter. A pass applies it while summing, and never makes `image`."""
    measures: dict[str, float] = field(default_factory=dict)
    """The conditioning's further columns of frames.csv."""
    pose: Array | None = None
    """As `Alignment` has it."""

    def mask(self, kind: str) -> Mask:
        return unpack(self.findings[kind].mask, self.frame.shape[1])

    def aligned_labels(self, labels: Array) -> Array:
        """A picture of labels, moved from the recorded frame onto the wetted scene."""
        return labels if self.correction is None else self.correction.moved_labels(labels)

    def recorded_mask(self, kind: str) -> Mask:
        """A kind's mask, moved back from the wetted scene onto the recorded frame."""
        if self.correction is None:
            return self.mask(kind)
        return self.correction.moved_labels(self.mask(kind), back=True)

    def recorded_points(self, points: Array) -> Array:
        """Rows of u and v, moved back from the wetted scene onto the recorded frame."""
        return points if self.correction is None else points + self.correction.shifts_at(points)

    @property
    def image(self) -> Array:
        """The corrected frame, in counts."""
        return self.frame if self.correction is None else self.correction.applied_to(self.frame)
