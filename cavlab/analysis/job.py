"""An analysis made ready to run: its inputs checked, its detector learnt, its recipe complete."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cavlab._utils.arrays import Array, Mask, Packed, pack, size_text
from cavlab._utils.errors import InputError
from cavlab._utils.parallel import single_threaded_libraries
from cavlab.analysis.blade_phase import leading_edges, phasing_of
from cavlab.analysis.corrections import Corrections
from cavlab.analysis.editing import corrected
from cavlab.analysis.learning import Footage, PhaseBins
from cavlab.analysis.placement import Placement, place
from cavlab.analysis.recordings import expected_background, expected_frames
from cavlab.cavitation.base import nearest_pixels
from cavlab.cavitation.detection import Detection, Finding
from cavlab.cavitation.methods import Detector, SceneCache
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.registry import KINDS
from cavlab.cavitation.rotation import Phasing
from cavlab.geometry.blade import Blade
from cavlab.geometry.optics.flat import Scale
from cavlab.imaging import roi
from cavlab.imaging.conditioning import Stages
from cavlab.imaging.leading_edges import LeadingEdges
from cavlab.imaging.network.models import load_model, shipped_model
from cavlab.io.frames import Frames, FramesLike, as_frames, open_frames
from cavlab.io.frames.selection import with_range


@dataclass(frozen=True)
class Job:
    frames: Frames
    recipe: Recipe
    """With every automatic choice filled in."""
    detector: Detector
    regions: dict[str, Mask | None]
    """For each kind of cavitation, the pixels to analyse; None for all."""
    inputs: dict[str, Any]
    notes: tuple[str, ...]
    placement: Placement | Scale | None
    bins: PhaseBins | None = None
    """Of a turning propeller. `detector` is then that of the fullest one."""
    turning_rig: Placement | None = None
    corrections: Corrections | None = None

    @property
    def phasing(self) -> Phasing | None:
        return self.bins.phasing if self.bins else None

    def index(self, position: int) -> int:
        """The frame that a pass processes at this place."""
        return position if self.bins is None else int(self.bins.order[position])

    def detect(self, index: int, stages: Stages | None = None) -> Detection:
        """The findings in one frame. Raises FrameError or MisfireError if it is invalid."""
        frame = self.frames[index]
        detector = self.bins.of_frame(index) if self.bins else self.detector
        found = detector.detect(frame, stages, self._leading_edges(index))
        if self.corrections:
            regions = {kind: self.regions[kind] for kind in self.recipe.detect}
            found = corrected(found, self.corrections, index, regions)
        findings = {kind: self._in_region(kind, each) for kind, each in found.findings.items()}
        return replace(found, findings=findings)

    def corrected_frame(self, index: int, least_width: float = np.inf) -> Array:
        """A valid frame with its light and jitter corrected, without running any detector.

        It is binned if that leaves it `least_width` pixels wide.
        """
        detector = self.bins.of_frame(index) if self.bins else self.detector
        frame = detector.conditioner.register(self.frames[index])
        if frame.alignment and frame.image.shape[1] >= least_width:
            return frame.image * frame.quantum
        return frame.corrected

    def _leading_edges(self, index: int) -> LeadingEdges | None:
        """A taught model is not overruled."""
        if self.turning_rig is None or self.phasing is None or self.recipe.model:
            return None
        return leading_edges(self.turning_rig, self.phasing.phases_deg[index])

    def _in_region(self, kind: str, finding: Finding) -> Finding:
        if (region := self.regions[kind]) is None:
            return finding
        rows = finding.rows
        if (table := KINDS[kind].table) and len(rows):
            rows = rows[region[nearest_pixels(table, rows, region.shape)]]
        packed = self._packed_regions[kind]
        doubt = finding.doubted(region.shape) & packed
        return replace(finding, mask=finding.mask & packed, doubt=doubt, rows=rows)

    @cached_property
    def _packed_regions(self) -> dict[str, Packed]:
        return {kind: pack(region) for kind, region in self.regions.items() if region is not None}

    def region(self, kind: str) -> Mask:
        region = self.regions[kind]
        return np.ones(self.frames.shape, bool) if region is None else region


@single_threaded_libraries()
def prepare(
    source: FramesLike,
    background_source: FramesLike | None,
    recipe: Recipe,
    blade: Blade | None = None,
    scenes: SceneCache | None = None,
    corrections: Corrections | None = None,
) -> Job:
    """`scenes` may be shared between calls with the same frames, background and exclusions."""
    notes: list[str] = []
    frames = expected_frames(as_frames(source), recipe, notes)
    identity = frames.identity()
    notes += frames.notes_at(recipe.fps)
    recipe = with_corrections(recipe, corrections, frames, notes)
    if background_source is not None:
        background: Frames | None = as_frames(background_source)
    else:
        background = recorded_background(recipe, identity, notes)
    background = background and expected_background(background, frames)
    inputs: dict[str, Any] = {
        "frames": identity,
        "background": background and background.identity(),
    }
    if background is not None:
        check_background(background, frames)
        notes += [f"Background: {note}" for note in background.notes]
    check_exclusions(recipe, frames)
    if recipe.rotation.source:  # The pass goes phase by phase.
        frames, background = frames.in_any_order(), background and background.in_any_order()

    placement = place(recipe, blade, frames if background is None else background)
    if placement is None and frames.mm_per_px:
        placement = Scale(frames.mm_per_px)
    if isinstance(placement, Placement):
        inputs |= placement.inputs
        notes += placement.notes
    recipe, regions = with_regions(recipe, frames)
    if isinstance(placement, Placement):
        placement.check_regions({kind: regions[kind] for kind in recipe.detect})
    taught = load_model(recipe.model) if recipe.model else None
    footage, phasing = Footage(frames, background, taught), None
    if recipe.rotation.source:
        phasing = phasing_of(frames, background, recipe, placement, notes)
        uncovered = [
            n
            for n in np.unique(phasing.bins)
            if not (phasing.distance_to_bin(phasing.background_deg, n) <= 1).any()
        ]
        if background is not None and uncovered:
            notes.append(
                f"The background has no frame near {len(uncovered)} of the phases, which do "
                "without. Record a whole revolution of it."
            )
        recipe = recipe.replace(rotation={"bin_deg": phasing.width_deg})
        detector = PhaseBins(footage, recipe, phasing).learn(
            int(np.bincount(phasing.bins).argmax())
        )
    else:
        wetted = np.arange(0 if background is None else len(background))
        detector = footage.learn(recipe, np.arange(len(frames)), wetted, notes, scenes)
    model = (taught or shipped_model()) if detector.segmenter else None
    inputs["model"] = model and {"location": model.location, "sha256": model.sha256}
    if model and recipe.source and recipe.source.model_sha256 not in (None, model.sha256):
        notes.append("The model is not the one of the recipe's run, so the masks may differ.")
    record: dict[str, Any] = {}
    for role in ("frames", "background"):
        known = inputs[role] or {}
        location = known.get("location") and with_range(known["location"], known["range"])
        record |= {role: location, f"{role}_sha256": known.get("sha256")}
    record["model_sha256"] = model and model.sha256
    record["corrections_sha256"] = corrections.sha256 if corrections else None
    recipe = recipe.replace(**detector.chosen, source=record)
    if phasing is None:
        job = Job(frames, recipe, detector, regions, inputs, tuple(notes), placement)
        return replace(job, corrections=corrections)
    # A turning blade has no one place in the picture.
    rig, scale = (placement, None) if isinstance(placement, Placement) else (None, placement)
    return Job(
        frames,
        recipe,
        detector,
        regions,
        inputs,
        tuple(notes),
        scale,
        PhaseBins(footage, recipe, phasing),
        rig,
        corrections,
    )


def with_corrections(
    recipe: Recipe, corrections: Corrections | None, frames: Frames, notes: list[str]
) -> Recipe:
    """The recipe takes in the excluded frames, so that nothing is learnt from them either."""
    if corrections:
        corrections.check_recording(frames)
        return recipe.replace(exclude=sorted({*recipe.exclude, *corrections.exclude}))
    source = recipe.source
    if source and source.corrections_sha256 and source.frames_sha256 == frames.identity()["sha256"]:
        notes.append(
            "The recipe comes from a run with corrections, but this run has none. To repeat that "
            "run, give its corrections.toml with --corrections."
        )
    return recipe


def recorded_background(
    recipe: Recipe, identity: dict[str, Any], notes: list[str]
) -> Frames | None:
    """A stored recipe brings its background to its own frames, and to no others."""
    source = recipe.source
    if source is None or source.background_sha256 is None:
        return None
    if source.frames_sha256 != identity["sha256"]:
        notes.append("The recipe comes from a run with a background, but this run has none.")
        return None
    remedy = "Give it with --background, or delete [source] from the recipe to work without one."
    try:
        background = open_frames(source.background or "").as_in(source.background_sha256)
    except InputError:
        where = source.background or "one that was given in Python"
        raise InputError(f"The recipe's background, {where}, cannot be opened.\n{remedy}") from None
    if background.identity()["sha256"] != source.background_sha256:
        notes.append(f"The background, {source.background}, has changed since the recipe's run.")
    return background


def check_background(background: Frames, frames: Frames) -> None:
    remedy = "Record the background with the same camera {}, or leave out --background."
    if background.shape != frames.shape:
        raise InputError(
            f"{background.name} is {size_text(background.shape)}, but the frames are "
            f"{size_text(frames.shape)}.\n{remedy.format('window')}"
        )
    if background.dtype != frames.dtype:
        raise InputError(
            f"{background.name} is stored in {8 * background.dtype.itemsize} bits, but the frames "
            f"in {8 * frames.dtype.itemsize}.\n{remedy.format('settings')}"
        )


def check_exclusions(recipe: Recipe, frames: Frames) -> None:
    if beyond := [index for index in recipe.exclude if index >= len(frames)]:
        raise InputError(
            f"The recipe excludes frame {beyond[0]}, but {frames.name} has frames 0 to "
            f"{len(frames) - 1}.\nCorrect `exclude`, which counts as frames.csv does. "
            "A range in it includes its last frame."
        )


def with_regions(recipe: Recipe, frames: Frames) -> tuple[Recipe, dict[str, Mask | None]]:
    """The recipe with its regions' files taken in, and each kind's pixels."""
    own = {kind: {"roi": roi.embed(getattr(recipe, kind).roi, frames.shape)} for kind in KINDS}
    recipe = recipe.replace(roi=roi.embed(recipe.roi, frames.shape), **own)
    return recipe, {kind: _region(recipe, kind, frames) for kind in KINDS}


def _region(recipe: Recipe, kind: str, frames: Frames) -> Mask | None:
    own = getattr(recipe, kind).roi
    if recipe.roi is None and own is None:
        return None
    region = roi.to_mask(recipe.roi, frames.shape) & roi.to_mask(own, frames.shape)
    if not region.any():
        raise InputError(
            f"The region for {kind} covers no pixel of the {size_text(frames.shape)} frames.\n"
            f"Check the corners. It is where roi and the roi under [{kind}] overlap."
        )
    return region
