"""The bubbles' detectors, and the choice between them.

Outlines that the wetted scene lacks give the more exact radii, and a circularity. The network
also finds bubbles that touch, that are large or deformed, or whose scene is not known.
"""

from typing import Any

import numpy as np

from cavlab._utils.arrays import Array, pack
from cavlab._utils.parallel import submit_all
from cavlab.cavitation.bubbles.finder import BubbleFinder, discs
from cavlab.cavitation.bubbles.radii import refined_radii
from cavlab.cavitation.bubbles.settings import OVERSIZE, BubbleSettings
from cavlab.cavitation.classic import ClassicConditioner
from cavlab.cavitation.detection import Finding, Findings, KindDetector, SeriesContext, chosen_or
from cavlab.imaging.conditioning import RegisteredFrame, Stages
from cavlab.imaging.grid import image_scale
from cavlab.imaging.network.centres import finest_scale
from cavlab.imaging.network.segmenter import least_logit
from cavlab.imaging.reference import LEAST_CHANGED, ChangeTest
from cavlab.imaging.scene import Scene

MIN_RADIUS = 3.5
MAX_RADIUS = 45.0
"""The defaults at 800×600. Smaller spots are nuclei and dirt that drift with the water."""
LARGEST_RADIUS = 1000.0
MARGIN = 2.5
"""Working pixels of blur around a bubble, which belong to no other kind either."""
_LARGE_MARGIN = 0.1
"""In radii. A large bubble is found in a small copy of the frame, so its centre is rough."""
LEAST_CENTRE_LOGIT = -0.55
"""A focal loss leaves the peaks low: this is where misses and false finds balance."""
SHADOW_CREDIT = 0.6
"""In back light the series confirms each shadow, so fainter peaks are taken: those that touch."""
AGREEMENT = 0.7
_SURVEYED_FRAMES = 3
_NOTICEABLE = 0.001
"""A fraction of the picture."""


def learn(context: SeriesContext, settings: BubbleSettings) -> KindDetector:
    scale, scene = image_scale(context.series.shape), context.scene
    least, most = radius_range(settings, scale, MAX_RADIUS * scale)
    if isinstance(context.conditioner, ClassicConditioner):
        # scikit-image is slow to load.
        from cavlab.cavitation.bubbles.classic import ClassicBubbleDetector

        return ClassicBubbleDetector(context.conditioner.settings, least, most)
    evidence = settings.evidence
    if evidence is None and (context.taught or scene is None):
        evidence = "network"
    elif evidence is None and scene and scene.reference.lighting == "back":
        # Shadows of every shape are common there, and a survey of a few frames can miss them.
        evidence = None if context.background else "network"
    if scene is not None and evidence != "network":
        outlines = SceneBubbleDetector(context, scene, settings.sensitivity, least, most)
        if evidence == "reference" or _outlines_suffice(outlines.finder, context):
            return outlines
    shape = context.series.shape  # The network sees most frames at the camera's resolution.
    least, most = radius_range(settings, min(scale, 1 / finest_scale(shape)), min(shape) / 2)
    return NetworkBubbleDetector(context, settings.sensitivity, least, most)


def radius_range(settings: BubbleSettings, scale: float, usual_most: float) -> tuple[float, float]:
    """The smallest and largest radius in camera pixels, for frames of this `image_scale`."""
    least, most = settings.min_radius_px, settings.max_radius_px
    if least is None:
        least = min(round(max(MIN_RADIUS * scale, 3.0), 1), max((most or np.inf) / 2, 2.0))
    return least, chosen_or(most, min(max(round(usual_most, 1), 2 * least), LARGEST_RADIUS))


class SceneBubbleDetector(KindDetector):
    """Finds round outlines. The network counts the bubbles that are too large for that."""

    def __init__(
        self, context: SeriesContext, scene: Scene, sensitivity: float, least: float, most: float
    ) -> None:
        self._least, self._most, self._change = least, most, context.change_test
        self.uses_network = not context.sheets_only
        # The beads of a rough vortex are round too.
        self._beside_vortex = self.uses_network and any(
            np.mean(each.log_odds["vortex"] > 0) > _NOTICEABLE for each in context.survey
        )
        self._novelty = None if self._beside_vortex else context.novelty_test
        self.spares_network = self._novelty is not None
        usual = MAX_RADIUS * image_scale(context.series.shape)
        self._reach = max(most, round(usual, 1)) if self.uses_network else most
        self.finder = BubbleFinder.learn(
            scene.reference, sensitivity, least / scene.binning, self._reach / scene.binning
        )

    @property
    def chosen(self) -> dict[str, Any]:
        return {"evidence": "reference", "min_radius_px": self._least, "max_radius_px": self._most}

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        rows, binning = self.finder.find(frame.image, stages), frame.binning
        asks = self.uses_network and (not frame.spared or self._may_have_large(frame, rows))
        # A working pixel's centre lies in the middle of the block that it averages.
        rows = rows * (binning, binning, binning, binning**2, 1)
        rows[:, :2] += (binning - 1) / 2
        if self._beside_vortex:
            u, v = _working_pixels(rows[:, 0], rows[:, 1], frame)
            rows = rows[frame.log_odds("vortex")[v, u] < 0]
        if asks:
            large = _network_rows(frame, self._change, 0, self._reach)
            rows = np.vstack([rows, large])
        return _finding(rows, frame, self._most)

    def _may_have_large(self, frame: RegisteredFrame, outlined: Array) -> bool:
        """Whether a new shape, which is no `outlined` bubble, could be a part of a larger one."""
        assert self._novelty is not None
        shapes = self._novelty.new_shapes(frame, discs(outlined, frame.image.shape, MARGIN))
        top, bottom, left, right = shapes.boxes.T
        # Half of a disc is one radius broad, and two long.
        broad = np.minimum(bottom - top, right - left) > self.finder.max_radius
        return bool(np.any(broad & (shapes.diagonals > np.sqrt(5) * self.finder.max_radius)))


class NetworkBubbleDetector(KindDetector):
    """Takes the centres that the network sees. In a series, those that never change are dropped."""

    uses_network = True

    def __init__(
        self, context: SeriesContext, sensitivity: float, least: float, most: float
    ) -> None:
        self._least, self._most, self._change = least, most, context.change_test
        self._least_logit = LEAST_CENTRE_LOGIT + least_logit(sensitivity) / 2
        if self._change and context.scene and context.scene.reference.lighting == "back":
            self._least_logit -= SHADOW_CREDIT

    @property
    def chosen(self) -> dict[str, Any]:
        return {"evidence": "network", "min_radius_px": self._least, "max_radius_px": self._most}

    def detect(self, frame: RegisteredFrame, earlier: Findings, stages: Stages | None) -> Finding:
        rows = _network_rows(frame, self._change, self._least_logit, self._least)
        # Froth consists of bubbles too, but they are not single ones.
        taken = (frame.log_odds("sheet") > 0) | (frame.log_odds("vortex") > 0)
        u, v = _working_pixels(rows[:, 0], rows[:, 1], frame)
        return _finding(rows[~taken[v, u]], frame, self._most)


def _network_rows(
    frame: RegisteredFrame, change: ChangeTest | None, least_logit: float, least_radius: float
) -> Array:
    """Rows of the bubble table. The network measures no circularity."""
    found = frame.prediction.bubbles(least_logit, least_radius)
    centres, radii = frame.aligned_points(found[:, :2]), refined_radii(frame.counts, found)
    rows = np.column_stack([centres, radii, np.pi * radii**2, np.full(len(radii), np.nan)])
    if change is None or not len(rows):
        return rows
    rims = (centres @ [1, 1j])[:, None] + 0.8 * np.outer(radii, np.exp(1j * np.linspace(0, 6, 22)))
    u, v = _working_pixels(rims.real, rims.imag, frame)
    return rows[change.changed(frame.image)[v, u].mean(axis=1) > 2 * LEAST_CHANGED]


def _working_pixels(u: Array, v: Array, frame: RegisteredFrame) -> tuple[Array, Array]:
    height, width = frame.image.shape
    columns, rows = (((place + 0.5) // frame.binning).astype(int) for place in (u, v))
    return columns.clip(0, width - 1), rows.clip(0, height - 1)


def _finding(rows: Array, frame: RegisteredFrame, most: float) -> Finding:
    """A bubble above the radius `most` is only counted, but it is no other kind's either."""
    binning, kept = frame.binning, rows[rows[:, 2] <= most]
    working = (rows[:, :3] - np.multiply((1, 1, 0), binning - 1) / 2) / binning
    working[:, 2] += np.maximum(MARGIN, _LARGE_MARGIN * working[:, 2])
    mask = pack(discs(kept, frame.counts.shape))
    return Finding(
        mask,
        kept,
        {OVERSIZE: len(rows) - len(kept)},
        claimed=mask,
        claimed_working=discs(working, frame.image.shape),
    )


def _outlines_suffice(finder: BubbleFinder, context: SeriesContext) -> bool:
    """Whether they give the plain bubbles that the network sees, and little else."""
    found = seen = both = 0
    views = context.survey[:_SURVEYED_FRAMES]
    by_network = submit_all(
        lambda view: view.bubbles(LEAST_CENTRE_LOGIT, finder.min_radius), views[::-1]
    )
    for view, of_network in zip(views, by_network[::-1], strict=True):
        outlined, centres = finder.find(view.frame), of_network()
        sure = centres[(centres[:, 3] > 0) & (centres[:, 2] > 1.4 * finder.min_radius)]
        if (sure[:, 2] > finder.max_radius).any():
            return False
        seen += len(sure)
        both += _matched(sure, outlined)
        found += len(outlined) - _matched(outlined, centres)
    # The network may not know these bubbles. Only a background tells them from moving glints.
    unknown = context.background is None and found > seen
    return both >= AGREEMENT * seen - 1 and not unknown


def _matched(bubbles: Array, others: Array) -> int:
    """How many of `bubbles` have one of `others` within half their radius."""
    apart = np.abs((bubbles[:, :2] @ [1, 1j])[:, np.newaxis] - others[:, :2] @ [1, 1j])
    return int(np.sum(apart.min(axis=1, initial=np.inf) < bubbles[:, 2] / 2))
