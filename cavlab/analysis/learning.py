"""Detectors that are learnt from a recording: one for it all, or one for each phase."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cavlab._utils.arrays import Array, Counts
from cavlab._utils.errors import InputError
from cavlab.cavitation.methods import Detector, SceneCache, learn_detector
from cavlab.cavitation.recipe import Recipe
from cavlab.cavitation.rotation import Phasing
from cavlab.imaging.aligned import SceneConditioner
from cavlab.imaging.conditioning import Sample
from cavlab.imaging.motion import Motion
from cavlab.imaging.network.models import Model, shipped_model
from cavlab.io.frames import FrameError, Frames

SERIES_SAMPLE = 32
SERIES_SAMPLE_WITH_BACKGROUND = 12
BACKGROUND_SAMPLE = 16
_MAX_CACHED_BINS = 8


@dataclass(frozen=True)
class Footage:
    frames: Frames
    background: Frames | None
    taught: Model | None

    def learn(
        self,
        recipe: Recipe,
        series: Array,
        wetted: Array,
        notes: list[str] | None = None,
        scenes: SceneCache | None = None,
    ) -> Detector:
        """From the frames and the background's frames of these numbers."""
        background = self.background if len(wetted) else None
        usable = np.setdiff1d(series, recipe.exclude)
        sample = _sample(self.frames, SERIES_SAMPLE, usable)
        if background is not None:
            # The background of a turning propeller is never at quite the same phase.
            larger = None if recipe.rotation.source else sample
            sample = _sample(self.frames, SERIES_SAMPLE_WITH_BACKGROUND, usable)
            sample = replace(sample, larger=larger)
        return learn_detector(
            sample,
            None if background is None else _sample(background, BACKGROUND_SAMPLE, wetted, notes),
            recipe,
            lambda: (self.taught or shipped_model()).segmenter,
            self.taught is not None,
            scenes,
            bool(recipe.rotation.source),
        )


@dataclass(frozen=True)
class PhaseBins:
    """Each bin's detector is learnt when it is asked for, so a pass goes bin by bin."""

    footage: Footage
    recipe: Recipe
    phasing: Phasing

    def __getstate__(self) -> dict[str, Any]:
        return {"footage": self.footage, "recipe": self.recipe, "phasing": self.phasing}

    @cached_property
    def numbers(self) -> Array:
        return self.phasing.bins

    @cached_property
    def order(self) -> Array:
        return np.argsort(self.numbers, kind="stable")

    def of_frame(self, index: int) -> Detector:
        number = int(self.numbers[index])
        cache = vars(self).setdefault("_cache", {})
        with _CACHE_LOCK:
            lock, learnt = cache.setdefault(number, (threading.Lock(), []))
            for old in list(cache)[:-_MAX_CACHED_BINS]:
                del cache[old]
        with lock:
            if not learnt:
                learnt.append(self.learn(number))
                if isinstance(conditioner := learnt[0].conditioner, SceneConditioner):
                    self._motions[number] = conditioner.motion
            return learnt[0]

    def motion(self, index: int) -> tuple[Motion, int]:
        """By which a registered frame was moved onto its bin's scene, and the binning."""
        if (number := int(self.numbers[index])) not in self._motions:
            self.of_frame(index)
        return self._motions[number]

    @cached_property
    def _motions(self) -> dict[int, tuple[Motion, int]]:
        """They are small, so they outlive their detectors."""
        return {}

    def learn(self, number: int) -> Detector:
        """A thin bin borrows its neighbours' nearest frames."""
        phasing, picked = self.phasing, []
        for phases, reach in ((phasing.phases_deg, 1.5), (phasing.background_deg, 1.0)):
            distance = phasing.distance_to_bin(phases, number)
            nearest = np.argsort(distance, kind="stable")[: max(np.sum(distance <= 0.5), 4)]
            picked.append(np.sort(nearest[distance[nearest] <= reach]))
        return self.footage.learn(self.recipe, picked[0], picked[1])


_CACHE_LOCK = threading.Lock()


def _sample(frames: Frames, wanted: int, usable: Array, notes: list[str] | None = None) -> Sample:
    """Up to `wanted` readable frames, spaced so that no shedding cycle can keep step with them."""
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
