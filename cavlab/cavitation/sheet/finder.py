"""Sheet and cloud cavitation: where a frame differs from the wetted scene, and is rough there.

A change of brightness alone is weak evidence, since clouds light up the wetted surface around
them. A change of fine detail is strong evidence, whichever its sign: streaks and froth have it,
and neither paint nor glare does, because the reference holds those too.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cavlab._utils.arrays import Image, Mask, pack, spread, unpack
from cavlab._utils.parallel import shared_map
from cavlab.cavitation.sheet.candidates import candidate_mask
from cavlab.cavitation.sheet.comparison import Comparison, Wetted, compare, count_in_cells
from cavlab.cavitation.sheet.glow import measure_glow
from cavlab.cavitation.sheet.roughness import Roughness, confirm_components, measure_roughness
from cavlab.imaging.clipping import CLIPPED, is_clipped
from cavlab.imaging.components import ConnectedComponents, Holes
from cavlab.imaging.conditioning import Stages
from cavlab.imaging.filters import whole
from cavlab.imaging.grid import CELL, detail, local_mean
from cavlab.imaging.morphology import (
    binary_closing,
    binary_closing_packed,
    binary_opening,
    binary_opening_packed,
    dilate,
    disc,
    fill_holes,
    square,
)
from cavlab.imaging.noise import DETAIL_VARIANCE
from cavlab.imaging.reference import Reference, change_limit

MIN_AREA = 250.0
GAP = 13.0
"""The defaults at 800×600: wider than a fibre or a free bubble, and than a dark streak."""

ROUGH_SIGMAS = 2.5


@dataclass(frozen=True)
class SheetFinder:
    """Works on aligned, evenly lit working frames. Sizes are in working pixels."""

    wetted: Wetted
    min_area: float
    gap: float
    ceiling: float
    """The level of saturated pixels, or infinity."""
    usual_limit: float = np.inf
    """The change limit where the cavitation is."""
    glow: float = np.inf
    """A smooth change up to this size is taken for scattered light."""

    @classmethod
    def learn(
        cls, reference: Reference, sample: Image, min_area: float, gap: float
    ) -> "SheetFinder":
        """`sample` holds aligned frames of the series, on which the glow is measured."""
        image, noise = reference.image, reference.noise
        fine = detail(image)
        # Where the surface was never seen, the stand-in is itself cavitation: any roughness counts.
        hidden = ~dilate(~reference.unseen, square(9))
        sigmas = np.where(hidden, ROUGH_SIGMAS / 2, ROUGH_SIGMAS).astype(np.float32)
        # Roughness is a mean of absolute values, which for Gaussian noise is √(2/π) σ.
        weight = sigmas**2 * (DETAIL_VARIANCE * 2 / np.pi * (1 + reference.uncertainty))
        leftovers = (0.004 * local_mean(image, 9)) ** 2 + (0.15 * local_mean(np.abs(fine), 5)) ** 2
        wetted = Wetted(
            smooth=local_mean(image, 3),
            detail=fine,
            unseen=reference.unseen,
            change_limit=change_limit(reference),
            rough_floor=weight * noise.variance(image) + leftovers,
            rough_per_count=weight * noise.slope,
        )
        finder, frames = cls(wetted, min_area, gap, reference.ceiling), spread(sample, 8)
        changes = [local_mean(frame, 3) - wetted.smooth for frame in frames]
        masks = shared_map(finder.find, frames)
        glow = measure_glow(changes, masks, wetted.change_limit, wetted.unseen)
        limits = wetted.change_limit[np.any(masks, axis=0)]
        usual = float(np.median(limits)) if limits.size else np.inf
        return replace(finder, glow=glow, usual_limit=usual)

    def tuned(self, sensitivity: float, min_area: float, gap: float) -> "SheetFinder":
        """With every limit divided by `sensitivity`."""
        wetted = self.wetted._replace(
            change_limit=self.wetted.change_limit / sensitivity,
            rough_floor=self.wetted.rough_floor / sensitivity**2,
            rough_per_count=self.wetted.rough_per_count / sensitivity**2,
        )
        limit, glow = self.usual_limit / sensitivity, self.glow / sensitivity
        return SheetFinder(wetted, min_area, gap, self.ceiling, limit, glow)

    def compare(self, frame: Image) -> Comparison:
        return Comparison(*compare(np.ascontiguousarray(frame), self.wetted))

    def find(self, frame: Image, moved: float = 0) -> Mask:
        return self.find_in(self.compare(frame), moved)

    def find_in(
        self,
        seen: Comparison,
        moved: float = 0,
        ignore: Mask | None = None,
        stages: Stages | None = None,
    ) -> Mask:
        """The cavitation in one frame, in which the rotor was `moved` by so many pixels.

        Pixels of `ignore` are known to be something else.
        """
        if ignore is not None:
            seen = seen._replace(changed=seen.changed & ~ignore)
        if stages is not None:
            stages["above the noise"] = seen.changed
        if not (cells := self._busy_cells(seen.changed)).any():
            return np.zeros_like(seen.changed)
        evidence = candidate_mask(seen, cells, self.wetted, self.glow)
        if np.isfinite(self.ceiling):
            # Saturation has wiped out the grain of a cavity that is brighter than the scene.
            evidence |= is_clipped(seen.smooth, self.ceiling) & seen.changed
        width = evidence.shape[1]
        solid = binary_closing_packed(pack(evidence), width, disc(self.gap / 4))
        solid = binary_opening_packed(solid, width, disc(self.gap / 6))
        mask = self._tidy(self._confirmed(ConnectedComponents(solid, width), seen, moved))
        if np.isfinite(self.ceiling):
            between = fill_holes(binary_closing(mask, disc(2 * self.gap)))
            mask |= between & is_clipped(seen.smooth + 0.03 * self.ceiling, self.ceiling)
        if stages is not None:
            rough, spans = Roughness.empty(mask.shape), whole(seen.smooth)
            measure_roughness(seen.smooth, self.wetted, spans, spans, rough)
            stages["new edges and grain"] = rough.mean
            stages |= {"before morphology": evidence, "after morphology": mask}
        return mask if ignore is None else mask & ~ignore

    def differs(self, seen: Comparison) -> Mask:
        """Wherever the frame is not the wetted scene, be it for cavitation or for its glow."""
        solid = binary_opening(binary_closing(seen.changed, disc(2)), disc(1))
        return fill_holes(binary_closing(solid, disc(self.gap / 2)))

    def _busy_cells(self, changed: Mask) -> Mask:
        """The cells that are worth a closer look: those that change, in or near a large patch."""
        counts = count_in_cells(changed)
        busy = ConnectedComponents(counts > CELL**2 // 10)
        large = busy.select(busy.count(counts) > self.min_area / 2)
        margin = 2 + int(self.gap) // CELL
        return dilate(large, square(2 * margin + 1)) & (counts > 0)

    def _confirmed(self, parts: ConnectedComponents, seen: Comparison, moved: float) -> Mask:
        needed = np.maximum(self.min_area / 4, parts.areas / 50)
        needed[parts.areas < self.min_area] = np.inf
        reach, clipped = math.ceil(moved) if moved > 1 else 0, CLIPPED * self.ceiling
        rough = Roughness.empty(seen.smooth.shape)
        confirmed = confirm_components(parts.runs, needed, seen, self.wetted, rough, clipped, reach)
        return parts.select(confirmed)

    @cached_property
    def _has_unseen(self) -> bool:
        return bool(self.wetted.unseen.any())

    def _tidy(self, confirmed: Mask) -> Mask:
        width = confirmed.shape[1]
        closed = binary_closing_packed(pack(confirmed), width, disc(self.gap / 2))
        mask, holes = unpack(closed, width), Holes(closed, width)
        holes.fill(mask, 2 * self.gap**2)
        if self._has_unseen:
            holes.fill(enclosed := np.zeros_like(mask))
            mask = fill_holes(mask | (enclosed & self.wetted.unseen), 2 * self.gap**2)
        return mask
