"""The sheet's detectors: by comparison, in back light, by the network, or as published."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from cavlab._utils.arrays import Image, Mask, pack
from cavlab._utils.parallel import shared_map
from cavlab.cavitation.classic import ClassicConditioner
from cavlab.cavitation.detection import (
    Finding,
    Findings,
    KindDetector,
    SeriesContext,
    chosen_or,
    claimed_working,
    unclaimed,
)
from cavlab.cavitation.sheet import evidence
from cavlab.cavitation.sheet.classic import ClassicSheetDetector
from cavlab.cavitation.sheet.clutter import CLUTTERED, SecondOpinion, clutter
from cavlab.cavitation.sheet.comparison import Comparison
from cavlab.cavitation.sheet.doubt import doubtful
from cavlab.cavitation.sheet.finder import GAP, MIN_AREA, SheetFinder
from cavlab.cavitation.sheet.other_kinds import OtherKinds
from cavlab.cavitation.sheet.settings import SheetSettings
from cavlab.cavitation.sheet.shadows import ShadowFinder
from cavlab.cavitation.sheet.unseen import has_retreated, inner_edge, with_rim_guessed
from cavlab.imaging.components import remove_small_objects
from cavlab.imaging.conditioning import RegisteredFrame, Stages
from cavlab.imaging.grid import enlarge_packed, image_scale
from cavlab.imaging.morphology import boundary_packed, disc
from cavlab.imaging.network.segmenter import least_logit
from cavlab.imaging.scene import Scene

NETWORK_MIN_AREA, SHADOW_MIN_AREA = 20.0, 120.0
"""The defaults at 800×600, where the network is the only evidence, and in back light."""
_TIGHT_WINDOW = 0.6


def learn(context: SeriesContext, settings: SheetSettings) -> KindDetector:
    if isinstance(context.conditioner, ClassicConditioner):
        return ClassicSheetDetector(context.conditioner)
    if context.scene is None:
        return NetworkSheetDetector(context, settings)
    compares = settings.evidence != "network" if settings.evidence else not context.taught
    if context.scene.reference.lighting == "back" and context.method != "learned" and compares:
        return ShadowSheetDetector(context, context.scene, settings)
    return SceneSheetDetector(context, context.scene, settings)


def steady_outline(detector: KindDetector | None, mean: Image, cop: Image) -> Mask:
    """The quasi-steady cavity: where the averaged image is more cavitating than wetted.

    That is where COP exceeds a half. A threshold on the mean's brightness cannot find that line:
    froth is far brighter than glassy sheet, whose streaks average out. The classic method uses
    such a threshold all the same, as its paper does.
    """
    return (
        detector.steady_outline(mean) if isinstance(detector, ClassicSheetDetector) else cop > 0.5
    )


class NetworkSheetDetector(KindDetector):
    """The network sees each frame on its own."""

    uses_network = True

    def __init__(self, context: SeriesContext, settings: SheetSettings) -> None:
        self._least_logit = least_logit(settings.sensitivity)
        usual_area = round(NETWORK_MIN_AREA * image_scale(context.series.shape) ** 2)
        self._area = chosen_or(settings.min_area_px, usual_area)

    @property
    def chosen(self) -> dict[str, Any]:
        return {"evidence": "network", "min_area_px": self._area}

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        logits = _free_logits(frame, self._least_logit, claimed_working(earlier), stages)
        mask = remove_small_objects(logits > 0, self._area)
        return Finding(unclaimed(pack(mask), earlier), doubt=pack(doubtful(mask, logits)))


class ShadowSheetDetector(KindDetector):
    """Finds the shadows on a bright field."""

    def __init__(self, context: SeriesContext, scene: Scene, settings: SheetSettings) -> None:
        scale, binning = image_scale(context.series.shape), scene.binning
        self._area = chosen_or(settings.min_area_px, round(SHADOW_MIN_AREA * scale**2))
        self._gap = chosen_or(settings.gap_px, round(GAP * scale, 1))
        self._finder = ShadowFinder.learn(
            scene.reference.image,
            settings.sensitivity,
            self._area / binning**2,
            self._gap / binning,
        )
        self._others = _other_kinds(context, self._finder)
        self.uses_network = self._others is not None
        self.spares_network = bool(self._others and self._others.usual is not None)

    @property
    def chosen(self) -> dict[str, Any]:
        return {"evidence": "reference", "min_area_px": self._area, "gap_px": self._gap}

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        mask = self._finder.find(frame.image, claimed_working(earlier), stages)
        if self._others:
            mask = self._others.removed_from(mask, frame)
        return Finding(
            unclaimed(enlarge_packed(pack(mask), frame.binning, frame.counts.shape), earlier)
        )


class SceneSheetDetector(KindDetector):
    """Finds what differs from the wetted scene, with the network's help where that is needed."""

    def __init__(self, context: SeriesContext, scene: Scene, settings: SheetSettings) -> None:
        reference, binning, cache = scene.reference, scene.binning, context.cache
        wanted = settings.evidence
        if context.method == "learned" or (context.taught and wanted is None):
            wanted = "network"  # A model was taught in order to be used.
        scale = image_scale(context.series.shape)
        if reference.meter.roughness is not None and scale < _TIGHT_WINDOW:
            scale = 1  # A cavity fills these few pixels: they are a part of a larger picture.
        self._gap = chosen_or(settings.gap_px, round(GAP * scale, 1))
        # The glow, and which evidence to trust, belong to the footage and not to the settings.
        if "sheet finder" not in cache:
            usual = round(MIN_AREA * scale**2) / binning**2, round(GAP * scale, 1) / binning
            learnt = SheetFinder.learn(reference, scene.aligned, *usual)
            if reference.unseen.any() and not context.sheets_only:
                learnt = replace(learnt, wetted=with_rim_guessed(learnt.wetted))
            cache["sheet finder"] = learnt
        finder: SheetFinder = cache["sheet finder"]
        has_background = reference.control_frame is not None
        self._disagreement, self._evidence, self._second_opinion = np.nan, wanted, None
        if context.method != "learned" and not context.sheets_only:
            survey, opinion = _surveyed(context, scene, finder)
            self._disagreement = survey.disagreement(finder.min_area)
            wary = _may_mislead(survey, context, scene, finder.min_area)
            self._evidence = wanted or evidence.choose(finder, reference, survey, wary)
            # Over a guessed scene, the network's vote already outweighs the comparison's.
            self._second_opinion = opinion if has_background or self._evidence != "both" else None
        self._votes = evidence.votes(finder, has_background, context.sheets_only)
        usual_area = NETWORK_MIN_AREA if self._evidence == "network" else MIN_AREA
        self._area = chosen_or(settings.min_area_px, round(usual_area * scale**2))
        self._finder = finder.tuned(
            settings.sensitivity, self._area / binning**2, self._gap / binning
        )
        self._reference, self._glow_counts = reference, finder.glow * context.series.quantum
        self._least_logit, self._change = least_logit(settings.sensitivity), context.change_test
        self._others = _other_kinds(context, self._finder) if self._evidence != "network" else None
        self._untuned, confirmed = finder, self._disagreement < evidence.CONFIRMED
        self._unseen_edge = inner_edge(finder.wetted) if confirmed else np.empty(0, int)
        self.uses_network = self._evidence != "reference" or self._others is not None
        seldom = self._others is not None and self._others.usual is not None
        self.spares_network = seldom and self._evidence == "reference"

    @property
    def chosen(self) -> dict[str, Any]:
        return {"evidence": self._evidence, "min_area_px": self._area, "gap_px": self._gap}

    @property
    def measured(self) -> dict[str, float]:
        metrics = {"glow_counts": self._glow_counts, "disagreement": self._disagreement}
        if (control := self._reference.control_frame) is not None:
            metrics["background_cavitation"] = float(self._finder.find(control, moved=3).mean())
        return metrics

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        seen = self._finder.compare(frame.image)
        mask, logits, cluttered = self._find(frame, seen, claimed_working(earlier), stages)
        found = pack(mask)
        if logits is None:
            doubt = boundary_packed(found, mask.shape[1], disc(1))
        else:
            doubt = pack(doubtful(mask, logits, seen.changed))
        packed = [
            enlarge_packed(each, frame.binning, frame.counts.shape) for each in (found, doubt)
        ]
        return Finding(
            unclaimed(packed[0], earlier), measures={"clutter": cluttered}, doubt=packed[1]
        )

    def _find(
        self, frame: RegisteredFrame, seen: Comparison, ignore: Mask | None, stages: Stages | None
    ) -> tuple[Mask, Image | None, float]:
        """The mask, the network's log-odds if it was asked, and the frame's clutter."""
        assert frame.alignment is not None
        finder, image = self._finder, frame.image
        if self._evidence == "network":
            logits = _free_logits(frame, self._least_logit, ignore, stages)
            mask = remove_small_objects(logits > 0, finder.min_area)
            mask = self._change.changing_parts(mask, image) if self._change else mask
            return mask, logits, clutter(self._untuned, seen, mask)
        turned = self._reference.registration.largest_shift(frame.alignment.pose * (1, 0, 0))
        mask = finder.find_in(seen, turned, ignore, stages)
        cluttered = clutter(self._untuned, seen, mask)
        if self._others:
            mask = self._others.removed_from(mask, frame)
        opinion = self._second_opinion if cluttered > CLUTTERED else None
        in_doubt = (opinion and mask.any()) or has_retreated(mask, self._unseen_edge)
        if self._evidence == "reference" and not in_doubt:
            return mask, None, cluttered
        logits = _free_logits(frame, self._least_logit, ignore, stages)
        if opinion:
            return opinion.applied(finder, seen, mask, logits), logits, cluttered
        found = evidence.combine(finder, seen, mask, logits, self._votes)
        if edges := frame.aligned_edges:
            found = edges.continued(found, mask, finder.gap)
        return found, logits, cluttered


def _surveyed(
    context: SeriesContext, scene: Scene, finder: SheetFinder
) -> tuple[evidence.Survey, SecondOpinion]:
    cache = {} if context.taught else context.cache
    if "sheet survey" not in cache:
        views = shared_map(partial(evidence.ComparedFrame.of, finder), context.survey)
        survey = evidence.Survey.of(finder, scene.reference, views)
        cache["sheet survey"] = survey, SecondOpinion.learn(finder, views)
    return cache["sheet survey"]


def _may_mislead(
    survey: evidence.Survey, context: SeriesContext, scene: Scene, min_area: float
) -> bool:
    """Whether the other frames may need the network, although the surveyed ones do not."""
    # Bubbles that touch pass for sheet in the comparison, unless they are found first.
    stray = survey.bubbles > min_area / 2 and "bubbles" not in context.kinds
    # A scene that is pieced together from few frames fits those better than any others.
    few = len(scene.aligned) < 2 * len(context.survey)
    return stray or few or context.turning or scene.background_offset_px > 0


def _free_logits(
    frame: RegisteredFrame, least: float, ignore: Mask | None, stages: Stages | None
) -> Image:
    """The network's log-odds above `least`, apart from the pixels of `ignore`."""
    logits = frame.log_odds("sheet") - least
    if stages is not None:
        stages["network's probability"] = scipy.special.expit(logits)
    if ignore is not None:
        logits[ignore] = -np.inf
    return logits


def _other_kinds(context: SeriesContext, finder: SheetFinder | ShadowFinder) -> OtherKinds | None:
    if context.sheets_only:
        return None
    return OtherKinds.learn(finder.find, context.survey, finder.min_area)
