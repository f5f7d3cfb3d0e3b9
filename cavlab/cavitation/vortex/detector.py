"""The vortex's detectors, and the choice between them. Both work in the registered frame.

A profile that is fitted across a smooth band gives its diameter to a fraction of a pixel. A
propeller's vortices are rough, cross each other and change from bright to dark, and only the
network follows them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image, Mask, pack, spread
from cavlab._utils.parallel import shared_map
from cavlab.cavitation.detection import (
    Finding,
    Findings,
    KindDetector,
    SeriesContext,
    chosen_or,
    claimed_working,
    unclaimed,
)
from cavlab.cavitation.vortex.finder import VortexFinder, band_mask, polarity, tuned
from cavlab.cavitation.vortex.profiles import ProfileModel
from cavlab.cavitation.vortex.ropes import trace_ropes
from cavlab.cavitation.vortex.scene import MedianScene, registered_frames
from cavlab.cavitation.vortex.settings import STEP, TABLE, VortexSettings
from cavlab.imaging.components import ConnectedComponents, remove_small_objects
from cavlab.imaging.conditioning import RegisteredFrame, Stages
from cavlab.imaging.fixtures import Fixtures
from cavlab.imaging.grid import blur, default_binning, enlarge, enlarge_mask, image_scale, shrink
from cavlab.imaging.morphology import dilate, disc
from cavlab.imaging.network.inference import black_and_white
from cavlab.imaging.network.segmenter import least_logit
from cavlab.imaging.reference import LEAST_CHANGED, ChangeTest

MIN_LENGTH, MAX_DIAMETER = 50.0, 56.0
"""The defaults, in pixels at 800×600; the second grows with larger frames only."""
MARGIN = 3
"""Pixels of blur beside a vortex, which belong to no other kind either."""
AGREEMENT = 0.7
"""The profiles must cover this fraction of the vortex that the network sees."""
LEAST_CONTRAST = 0.045
_COMPARED_FRAMES = 4
_PLAIN_SHEET = 0.01
"""A fraction of the picture."""
_STOUTEST = 0.3
"""A rope's area over the square of its length."""


def learn(context: SeriesContext, settings: VortexSettings) -> KindDetector:
    scale = image_scale(context.series.shape)
    shortest = chosen_or(settings.min_length_px, round(MIN_LENGTH * scale))
    widest = chosen_or(settings.max_diameter_px, round(MAX_DIAMETER * max(scale, 1)))
    evidence = settings.evidence
    if evidence is None and context.method == "classic":
        evidence = "reference"
    elif evidence is None and (
        context.method == "learned" or context.taught or _is_sheet_alone(context, shortest, widest)
    ):
        evidence = "network"
    frames = [] if evidence == "network" else registered_frames(context.series, context.conditioner)
    if frames:
        profiles = ProfileVortexDetector(context, settings, frames, shortest, widest)
        if evidence == "reference" or _profiles_suffice(profiles, frames, context):
            return profiles
    return NetworkVortexDetector(context, settings.sensitivity, shortest, widest)


class ProfileVortexDetector(KindDetector):
    """Fits a profile across each smooth band that differs from the wetted scene."""

    def __init__(
        self,
        context: SeriesContext,
        settings: VortexSettings,
        frames: list[Array],
        shortest: float,
        widest: float,
    ) -> None:
        wetted = registered_frames(context.background, context.conditioner)
        self._scene = MedianScene(frames, wetted, widest)
        finder = VortexFinder(self._scene.image, 1, 0, widest / 2, shortest, widest, ProfileModel())
        changes = [finder.difference(frame, self._scene.gain(frame)) for frame in frames]
        sign = {"bright": 1, "dark": -1}.get(settings.looks or "") or polarity(changes)
        changes = [sign * each for each in changes]
        self._finder = tuned(
            replace(finder, sign=sign), changes, settings.sensitivity, context.series.quantum
        )

    @property
    def chosen(self) -> dict[str, Any]:
        return {
            "evidence": "reference",
            "looks": "bright" if self._finder.sign > 0 else "dark",
            "min_length_px": self._finder.min_length,
            "max_diameter_px": self._finder.max_diameter,
        }

    @property
    def measured(self) -> dict[str, float]:
        return {"vortex_blur_px": self._finder.profile.blur}

    def stations(self, image: Array, stages: Stages | None = None) -> Array:
        return self._finder.find(self._finder.difference(image, self._scene.gain(image)), stages)

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        stations = self.stations(frame.corrected, stages)
        mask = band_mask(stations, frame.counts.shape)
        claimed = pack(dilate(mask, disc(MARGIN)))
        return Finding(unclaimed(pack(mask), earlier), stations, claimed=claimed)


class NetworkVortexDetector(KindDetector):
    """Traces the ropes that the network sees. In a series, those that never change are dropped."""

    uses_network = True

    def __init__(
        self, context: SeriesContext, sensitivity: float, shortest: float, widest: float
    ) -> None:
        self._least_logit, self._shortest, self._widest = least_logit(sensitivity), shortest, widest
        self._change: ChangeTest | None = context.change_test
        self._fixtures = None
        if self._change and context.scene and context.background is None:
            self._fixtures = Fixtures.learn(context.series, context.scene)
        self._novelty = context.novelty_test
        if self._novelty and _has_ropes(context, shortest, widest):
            self._novelty = None
        self.spares_network = self._novelty is not None

    @property
    def chosen(self) -> dict[str, Any]:
        sizes = {"min_length_px": self._shortest, "max_diameter_px": self._widest}
        return {"evidence": "network"} | sizes

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        if frame.spared and not self._may_have_rope(frame, earlier):
            nothing = np.zeros((len(frame.counts), math.ceil(frame.counts.shape[1] / 8)), np.uint8)
            return Finding(nothing, np.empty((0, len(TABLE.columns))), doubt=nothing)
        log_odds, shape = frame.log_odds("vortex") - self._least_logit, frame.counts.shape
        binning = frame.binning
        if frame.alignment is None:
            log_odds = shrink(log_odds, binning := default_binning(shape))
        if stages is not None:
            stages["vortex: network's probability"] = enlarge(
                scipy.special.expit(log_odds), binning, shape
            )
        if (mask := log_odds > 0).any():
            mask = _visible_parts(mask, shrink(frame.image, binning // frame.binning))
        if self._fixtures:
            mask &= ~self._fixtures.in_frame(frame)
        if self._change:
            mask = self._change.changing_parts(mask, frame.image)
        sizes = (size / binning for size in (self._shortest, self._widest, STEP))
        mask, stations = trace_ropes(log_odds, mask, *sizes)
        # A working pixel's centre lies in the middle of the block that it averages.
        stations = (
            stations * (1, binning, binning, binning) + np.multiply((0, 1, 1, 0), binning - 1) / 2
        )
        packed = unclaimed(pack(enlarge_mask(mask, binning, shape)), earlier)
        return Finding(packed, stations, claimed=packed)

    def _may_have_rope(self, frame: RegisteredFrame, earlier: Findings) -> bool:
        assert self._novelty is not None and frame.segmenter is not None
        length = self._shortest / frame.binning
        shapes = self._novelty.new_shapes(frame, claimed_working(earlier))
        diagonals = shapes.diagonals
        new = shapes.select((diagonals >= length) & (shapes.areas < _STOUTEST * diagonals**2))
        patches = frame.segmenter.log_odds_of_patches(frame.image, "vortex", new)
        return any(np.count_nonzero(each > self._least_logit - 1) > length for each in patches)


def _visible_parts(mask: Mask, image: Image) -> Mask:
    """The network was never told what is fainter than this, and sees ropes in a wall's grain."""
    black, white = black_and_white(image)
    around = blur(image, 8.0)
    contrast = np.abs(blur(image, 1.0) - around) / (np.abs(around - black) + 0.15 * (white - black))
    parts = ConnectedComponents(mask)
    return parts.select(parts.count(contrast > LEAST_CONTRAST) > 0.35 * parts.areas)


def _is_sheet_alone(context: SeriesContext, shortest: float, widest: float) -> bool:
    """Whether the network knows the footage, and sees no vortex in it for profiles to measure."""
    if context.scene is None:
        return False
    sheet = np.mean([np.mean(each.labels == 1) for each in context.survey])
    return bool(sheet > _PLAIN_SHEET) and not _has_ropes(context, shortest, widest)


def _has_ropes(context: SeriesContext, shortest: float, widest: float) -> bool:
    """Whether the network sees any in the surveyed frames."""
    assert context.scene is not None
    sizes = [size / context.scene.binning for size in (shortest, widest, STEP)]
    ropes = (each.log_odds["vortex"] for each in context.survey)
    return any(trace_ropes(log_odds, log_odds > 0, *sizes)[0].any() for log_odds in ropes)


def _profiles_suffice(
    detector: ProfileVortexDetector, frames: list[Array], context: SeriesContext
) -> bool:
    """Whether they find a vortex, and all that the network sees of it."""
    shape, quantum = context.series.shape, context.series.quantum
    bands = np.array(shared_map(lambda frame: band_mask(detector.stations(frame), shape), frames))
    if not bands.any():
        return False
    chosen = spread(np.flatnonzero(bands.any(axis=(1, 2))), _COMPARED_FRAMES)
    predictions = context.segmenter().survey([frames[index] for index in chosen], quantum)
    least = MIN_LENGTH * STEP * image_scale(shape) ** 2
    seen = np.array([remove_small_objects(p.log_odds("vortex") > 0, least) for p in predictions])
    if _covered(seen, bands[chosen]) < AGREEMENT:
        return False
    if context.background is not None or _covered(bands[chosen], seen) >= AGREEMENT:
        return True
    if context.scene is None or context.change_test is None:
        return False
    # The network does not know this band. It is no painted line if it changes.
    binning = context.scene.binning
    changed = [context.change_test.changed(shrink(frames[i], binning) / quantum) for i in chosen]
    within = np.array([shrink(band, binning) > 0.5 for band in bands[chosen]])
    return bool(np.sum(within & changed) > LEAST_CHANGED * within.sum())


def _covered(masks: Mask, others: Mask) -> float:
    """The fraction of `masks` that lies on or beside `others`. It is 1 if `masks` are empty."""
    near = np.array([dilate(other, disc(MARGIN)) for other in others])
    return float(near[masks].mean()) if masks.any() else 1.0
