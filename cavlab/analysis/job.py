"""An analysis made ready to run: its inputs checked, its detector learnt, its recipe complete."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cavlab.analysis import roi
from cavlab.analysis.placement import Placement, place
from cavlab.analysis.recipe import Recipe
from cavlab.arrays import Counts, Mask, Packed, pack, size_text
from cavlab.blade import Blade
from cavlab.detect.detection import Detection, Detector, Sample, Stages
from cavlab.detect.methods import learn_detector
from cavlab.detect.settings import Conditioning
from cavlab.detect.stacks import Scene
from cavlab.errors import InputError
from cavlab.frames import FrameError, Frames, FramesLike, as_frames, open_frames
from cavlab.frames.selection import with_range
from cavlab.models import load_model, shipped_model
from cavlab.optics.flat import Scale
from cavlab.parallel import one_pool

SERIES_SAMPLE = 32
SERIES_SAMPLE_WITH_BACKGROUND = 12
BACKGROUND_SAMPLE = 16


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

    def detect(self, index: int, stages: Stages | None = None) -> Detection:
        """The findings in one frame. Raises FrameError or MisfireError if it is invalid."""
        found = self.detector.detect(self.frames[index], stages)
        masks = {
            kind: mask & self._packed_regions[kind] if kind in self._packed_regions else mask
            for kind, mask in found.masks.items()
        }
        bubbles = found.bubbles
        if (region := self.regions["bubbles"]) is not None:
            u, v = np.rint(bubbles[:, :2]).astype(int).T
            bubbles = bubbles[region[v.clip(0, len(region) - 1), u.clip(0, region.shape[1] - 1)]]
        return replace(found, masks=masks, bubbles=bubbles)

    @cached_property
    def _packed_regions(self) -> dict[str, Packed]:
        return {kind: pack(region) for kind, region in self.regions.items() if region is not None}

    def region(self, kind: str) -> Mask:
        region = self.regions[kind]
        return np.ones(self.frames.shape, bool) if region is None else region


@one_pool()
def prepare(
    source: FramesLike,
    background_source: FramesLike | None,
    recipe: Recipe,
    blade: Blade | None = None,
    scenes: dict[Conditioning, Scene] | None = None,
) -> Job:
    """`scenes` may be shared between calls with the same frames, background and exclusions."""
    frames = as_frames(source)
    identity = frames.identity()
    notes = list(frames.notes)
    if background_source is not None:
        background: Frames | None = as_frames(background_source)
    else:
        background = recorded_background(recipe, identity, notes)
    inputs: dict[str, Any] = {
        "frames": identity,
        "background": background and background.identity(),
    }
    if background is not None:
        check_background(background, frames)
        notes += [f"Background: {note}" for note in background.notes]
    check_exclusions(recipe, frames)

    placement = place(recipe, blade, frames.shape)
    if placement is None and frames.mm_per_px:
        placement = Scale(frames.mm_per_px)
    if isinstance(placement, Placement):
        inputs |= placement.inputs
        notes += placement.notes
    if recipe.model and recipe.sheet.evidence is None:  # It was taught in order to be used.
        recipe = recipe.replace(sheet={"evidence": "network"})
    recipe, regions = with_regions(recipe, frames)
    if isinstance(placement, Placement):
        placement.check_regions({kind: regions[kind] for kind in recipe.detect})
    wanted = SERIES_SAMPLE if background is None else SERIES_SAMPLE_WITH_BACKGROUND
    taught = load_model(recipe.model) if recipe.model else None
    detector = learn_detector(
        _sample(frames, wanted, recipe.exclude),
        None if background is None else _sample(background, BACKGROUND_SAMPLE, (), notes),
        recipe,
        lambda: (taught or shipped_model()).segmenter,
        scenes,
    )
    uses_network = detector.chosen.get("sheet", {}).get("evidence") in ("network", "both")
    model = (taught or shipped_model()) if uses_network else None
    inputs["model"] = model and {"location": model.location, "sha256": model.sha256}
    if model and recipe.source and recipe.source.model_sha256 not in (None, model.sha256):
        notes.append("The model is not the one of the recipe's run, so the masks may differ.")
    record: dict[str, Any] = {}
    for role in ("frames", "background"):
        known = inputs[role] or {}
        place_of = known.get("location") and with_range(known["location"], known["range"])
        record |= {role: place_of, f"{role}_sha256": known.get("sha256")}
    record["model_sha256"] = model and model.sha256
    recipe = recipe.replace(**detector.chosen, source=record)
    return Job(frames, recipe, detector, regions, inputs, tuple(notes), placement)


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
        background = open_frames(source.background or "")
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
            f"{len(frames) - 1}.\nCorrect `exclude`, which counts as frames.csv does."
        )


def with_regions(recipe: Recipe, frames: Frames) -> tuple[Recipe, dict[str, Mask | None]]:
    """The recipe with its regions' files taken in, and each kind's pixels."""
    recipe = recipe.replace(
        roi=roi.embed(recipe.roi, frames.shape),
        sheet={"roi": roi.embed(recipe.sheet.roi, frames.shape)},
        bubbles={"roi": roi.embed(recipe.bubbles.roi, frames.shape)},
    )
    return recipe, {kind: _region(recipe, kind, frames) for kind in ("sheet", "bubbles")}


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


def _sample(
    frames: Frames, wanted: int, exclude: tuple[int, ...], notes: list[str] | None = None
) -> Sample:
    """Up to `wanted` readable frames, spaced so that no shedding cycle can keep step with them."""
    usable = np.setdiff1d(np.arange(len(frames)), exclude)
    if len(usable) > wanted:
        golden = np.arange(8 * wanted) * (np.sqrt(5) - 1) / 2 % 1
        usable = usable[list(dict.fromkeys((golden * len(usable)).astype(int)))]

    def read() -> Iterator[Counts]:
        count = 0
        for index in usable:
            try:
                yield frames[index]
            except FrameError as error:
                note = f"The background's {frames.source(index)} was left out: {error.reason}."
                if notes is not None and note not in notes:
                    notes.append(note)
                continue
            if (count := count + 1) == wanted:
                break
        if not count:
            raise InputError(f"{frames.name} has no frame left to use.\nExclude fewer of them.")

    return Sample(frames.name, frames.shape, frames.full_scale, frames.quantum, read)
