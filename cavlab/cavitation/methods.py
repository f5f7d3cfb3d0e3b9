"""Choose the conditioning that the method and the footage call for, and learn every detector."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from cavlab._utils.arrays import Counts
from cavlab._utils.errors import InputError
from cavlab.cavitation.base import Kind
from cavlab.cavitation.classic import ClassicConditioner
from cavlab.cavitation.detection import Detection, Finding, KindDetector, SeriesContext
from cavlab.cavitation.registry import KINDS
from cavlab.cavitation.settings import DetectorSettings
from cavlab.imaging.aligned import SceneConditioner
from cavlab.imaging.conditioning import Chosen, Conditioner, Conditioning, Sample, Stages
from cavlab.imaging.leading_edges import LeadingEdges
from cavlab.imaging.network.inference import KINDS as NETWORK_KINDS
from cavlab.imaging.network.models import shipped_model
from cavlab.imaging.network.segmenter import Segmenter
from cavlab.imaging.scene import Scene, TooFewFramesError, learn_scene
from cavlab.imaging.unaligned import SingleImageConditioner

ONE_VIEW = 0.15
"""Frames that share fewer of their edges than this are unrelated pictures."""

SceneCache = dict[tuple[Conditioning, bool], Scene]


@dataclass(frozen=True)
class Detector:
    """The conditioning and the kinds' detectors for one series. Threads may share it."""

    conditioner: Conditioner
    kinds: dict[str, KindDetector]
    """In the order in which they run."""
    segmenter: Segmenter | None
    """None if no kind uses the network."""
    checks_network: bool = False
    """Whether the network's findings are checked against the series."""

    @property
    def chosen(self) -> Chosen:
        own = {name: self.kinds[name].chosen for name in KINDS if name in self.kinds}
        return self.conditioner.chosen | {name: each for name, each in own.items() if each}

    @cached_property
    def measured(self) -> dict[str, float]:
        """What was measured on the footage, for the record."""
        metrics = dict(self.conditioner.measured)
        for detector in self.kinds.values():
            metrics |= detector.measured
        return metrics

    def detect(
        self, counts: Counts, stages: Stages | None = None, edges: LeadingEdges | None = None
    ) -> Detection:
        """Raises MisfireError. The steps on the way are added to `stages`."""
        frame, findings = self.conditioner.register(counts, stages), dict[str, Finding]()
        frame.segmenter, frame.checked = self.segmenter, self.checks_network
        frame.leading_edges = edges
        frame.spared = all(
            each.spares_network or not each.uses_network for each in self.kinds.values()
        )
        for name, detector in self.kinds.items():
            findings[name] = detector.detect(frame, findings, stages)
        if (moved := frame.alignment) is None:
            return Detection(counts, findings, frame.gain)
        return Detection(
            frame.counts,
            findings,
            frame.gain,
            moved.shift_px,
            moved.match,
            moved.correction,
            moved.measures,
            moved.pose,
        )


def learn_detector(
    series: Sample,
    background: Sample | None,
    settings: DetectorSettings,
    segmenter: Callable[[], Segmenter],
    taught: bool = False,
    scenes: SceneCache | None = None,
    turning: bool = False,
) -> Detector:
    """`segmenter` is called only if the network is needed. `taught` says that it is the user's.

    `scenes` remembers the slow part, for a caller who tries many settings on the same samples.
    """
    asked = [KINDS[name] for name in settings.detect]
    kinds = asked + [kind for kind in KINDS.values() if kind.always_detected and kind not in asked]
    sheets_only = taught and len(segmenter().kinds) == 1
    if sheets_only:
        settings = _for_first_models(settings)
    conditioner, scene = _condition(series, background, settings, asked, scenes, sheets_only)
    if scene and scene.background_offset_px and series.larger:
        series, background = series.larger, None
    context = SeriesContext(
        series,
        background,
        settings.method,
        conditioner,
        scene,
        segmenter,
        taught,
        settings.detect,
        turning,
    )
    detectors = {
        kind.name: kind.learn(context, getattr(settings, kind.name))
        for kind in sorted(kinds, key=lambda kind: kind.detection_order)
    }
    uses_network = any(detector.uses_network for detector in detectors.values())
    checks = uses_network and not taught and context.change_test is not None
    return Detector(conditioner, detectors, segmenter() if uses_network else None, checks)


def _for_first_models(settings: DetectorSettings) -> DetectorSettings:
    """A model of format 1 knows only sheets, and must give the masks that it always gave."""
    lighting = settings.conditioning.lighting or "front"
    changes = {"conditioning": settings.conditioning.model_copy(update={"lighting": lighting})}
    for name in set(settings.detect) & set(NETWORK_KINDS[1:]):
        own = getattr(settings, name)
        if own.evidence == "network":
            raise InputError(
                f"The model was taught with cavlab 0.1, and its network cannot find {name}.\n"
                f"Teach it again, or leave out `evidence` under [{name}]."
            )
        changes[name] = own.model_copy(update={"evidence": "reference"})
    return settings.model_copy(update=changes)


def _condition(
    series: Sample,
    background: Sample | None,
    settings: DetectorSettings,
    kinds: list[Kind],
    scenes: SceneCache | None,
    sheets_only: bool,
) -> tuple[Conditioner, Scene | None]:
    method, conditioning = settings.method, settings.conditioning
    needed = any(kind.needs_scene(method, getattr(settings, kind.name)) for kind in kinds)
    if method == "classic" and needed:
        return ClassicConditioner(series, background, conditioning, settings.classic), None
    if method == "learned" and not needed:
        return SingleImageConditioner(series, background, conditioning), None
    optional = background is None and not needed
    scenes, key = {} if scenes is None else scenes, (conditioning, sheets_only)
    shipped = None if sheets_only else lambda: shipped_model().segmenter
    try:
        scene = scenes.get(key) or learn_scene(series, background, conditioning, shipped)
    except TooFewFramesError:
        if not optional:
            raise
    else:
        scenes.clear()
        scenes[key] = scene
        # An even back light has no edges to share, but it was itself seen to be steady.
        unrelated = scene.reference.registration.agreement < ONE_VIEW
        if not (optional and unrelated and scene.reference.lighting == "front"):
            return SceneConditioner(series, scene, conditioning), scene
    return SingleImageConditioner(series, None, conditioning), None
