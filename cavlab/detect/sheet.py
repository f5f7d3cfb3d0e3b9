"""Sheet and cloud cavitation: where a frame differs from the wetted scene, and is rough there.

A change of brightness alone is weak evidence, since clouds light up the wetted surface around
them. A change of fine detail is strong evidence, whichever its sign: streaks and froth have it,
and neither paint nor glare does, because the reference holds those too.
"""

from dataclasses import dataclass, replace

import cv2
import numba
import numpy as np

from cavlab.arrays import Image, Mask
from cavlab.detect.detection import Stages
from cavlab.detect.glow import measure_glow
from cavlab.detect.grid import CELL, cell_means, detail, gradient, local_mean
from cavlab.detect.morphology import (
    Patches,
    close_gaps,
    disc,
    drop_threads,
    fill_holes,
    grow,
    square,
)
from cavlab.detect.noise import DETAIL_VARIANCE
from cavlab.detect.reference import Reference

MIN_AREA = 250.0
GAP = 13.0
"""The defaults at 800×600: wider than a fibre or a free bubble, and than a dark streak."""

CHANGE_SIGMAS = 3.0
ROUGH_SIGMAS = 2.5
OUTLINE = 0.42
"""Blur spreads a cavity's edge. The outline lies where the change is this share of its crest."""
DEFINITE = 2.5
"""Every patch needs some pixels that are this many times rougher than the limit."""

Box = tuple[slice, slice]


@dataclass(frozen=True)
class SheetFinder:
    """Judges aligned, evenly lit working frames. Limits are in counts, sizes in working pixels."""

    smooth: Image
    detail: Image
    unseen: Mask
    change_limit: Image
    rough_floor: Image
    """The square of the roughness limit, apart from what the frame's own noise adds."""
    rough_per_count: Image
    min_area: float
    gap: float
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
        hidden = ~grow(~reference.unseen, square(9))
        sigmas = np.where(hidden, ROUGH_SIGMAS / 2, ROUGH_SIGMAS).astype(np.float32)
        # Roughness is a mean of absolute values, which for Gaussian noise is √(2/π) σ.
        weight = sigmas**2 * (DETAIL_VARIANCE * 2 / np.pi * (1 + reference.uncertainty))
        leftovers = (0.004 * local_mean(image, 9)) ** 2 + (0.15 * local_mean(np.abs(fine), 5)) ** 2
        finder = cls(
            smooth=local_mean(image, 3),
            detail=fine,
            unseen=reference.unseen,
            change_limit=change_limit(reference),
            rough_floor=weight * noise.variance(image) + leftovers,
            rough_per_count=weight * noise.slope,
            min_area=min_area,
            gap=gap,
        )
        frames = sample[:: -(-len(sample) // 8)]
        changes = [local_mean(frame, 3) - finder.smooth for frame in frames]
        masks = [finder.find(frame) for frame in frames]
        glow = measure_glow(changes, masks, finder.change_limit, finder.unseen)
        limits = finder.change_limit[np.any(masks, axis=0)]
        usual = float(np.median(limits)) if limits.size else np.inf
        return replace(finder, glow=glow, usual_limit=usual)

    def tuned(self, sensitivity: float, min_area: float, gap: float) -> "SheetFinder":
        """With every limit divided by `sensitivity`."""
        return replace(
            self,
            change_limit=self.change_limit / sensitivity,
            rough_floor=self.rough_floor / sensitivity**2,
            rough_per_count=self.rough_per_count / sensitivity**2,
            usual_limit=self.usual_limit / sensitivity,
            glow=self.glow / sensitivity,
            min_area=min_area,
            gap=gap,
        )

    def find(
        self,
        frame: Image,
        moved: float = 0,
        ignore: Mask | None = None,
        stages: Stages | None = None,
    ) -> Mask:
        """The cavitation in one frame, in which the rotor was `moved` by so many pixels.

        Pixels of `ignore` are known to be something else.
        """
        mask = np.zeros(frame.shape, bool)
        smooth = local_mean(frame, 3)
        change = cv2.absdiff(smooth, self.smooth)
        changed = (change > self.change_limit) | self.unseen
        if ignore is not None:
            changed &= ~ignore
        if stages is not None:
            stages["above the noise"] = changed
        if (box := self._busy_box(changed)) is None:
            return mask
        change, unseen = change[box], self.unseen[box]
        changed = changed[box] & ((change > self._outline_level(change)) | unseen)
        rough, definite = self._roughness(frame[box], smooth[box], box)
        if moved > 1:
            definite &= self._not_from_alignment(smooth, int(np.ceil(moved)), box)
        evidence = changed & (rough | (change > self.glow))
        mask[box] = self._tidy(evidence, definite, unseen)
        if stages is not None:
            for name, part in (("new edges and grain", rough), ("before morphology", evidence)):
                stages[name] = np.zeros_like(mask)
                stages[name][box] = part
            stages["after morphology"] = mask
        return mask if ignore is None else mask & ~ignore

    def differs(self, frame: Image) -> Mask:
        """Wherever the frame is not the wetted scene, be it for cavitation or for its glow."""
        changed = (cv2.absdiff(local_mean(frame, 3), self.smooth) > self.change_limit) | self.unseen
        solid = drop_threads(close_gaps(changed, disc(2)), disc(1))
        return fill_holes(close_gaps(solid, disc(self.gap / 2)))

    def _busy_box(self, changed: Mask) -> Box | None:
        """The part of the frame that is worth a closer look."""
        cover = cell_means(changed.view(np.uint8))
        count, labels, stats, _ = cv2.connectedComponentsWithStats((cover > 0.1).view(np.uint8))
        areas = CELL**2 * np.bincount(labels.ravel(), cover.ravel(), count)
        large = stats[1:][areas[1:] > self.min_area / 2]
        if not len(large):
            return None
        margin = 2 + int(self.gap) // CELL
        left, top = CELL * np.maximum(large[:, :2].min(axis=0) - margin, 0)
        right, bottom = CELL * ((large[:, :2] + large[:, 2:4]).max(axis=0) + margin)
        return slice(top, bottom), slice(left, right)

    def _outline_level(self, change: Image) -> Image:
        crest = cv2.dilate(change, square(5))
        if not np.isfinite(self.glow):
            return OUTLINE * crest
        # Just outside a bright cavity the glow is strongest, and the filters find roughness too.
        halo = np.minimum(OUTLINE * cv2.dilate(crest, square(5)), self.glow)
        return cv2.max(OUTLINE * crest, halo)

    def _roughness(self, frame: Image, smooth: Image, box: Box) -> tuple[Mask, Mask]:
        """Where the frame has fine detail that the reference lacks, and where it has much."""
        level = local_mean(frame, 9)
        roughness = local_mean(_new_detail(smooth, level, self.detail[box]), 5)
        return _grade(
            roughness,
            cv2.dilate(roughness, square(11)),
            level - self.smooth[box],
            self.rough_floor[box],
            self.rough_per_count[box],
        )

    def _not_from_alignment(self, smooth: Image, reach: int, box: Box) -> Mask:
        """Pixels that no misplaced piece of the scene, from up to `reach` away, could explain.

        No one shift is right where the rotor passes a pipe, or a scratch on the window. Pixels
        that came from beyond the frame prove nothing either.
        """
        known, around = self.smooth[box], square(2 * reach + 1)
        beyond = cv2.max(
            smooth[box] - cv2.dilate(known, around), cv2.erode(known, around) - smooth[box]
        )
        inside = np.zeros(smooth.shape, bool)
        inside[reach + 1 : -reach - 1, reach + 1 : -reach - 1] = True
        return inside[box] & (beyond > self.change_limit[box])

    def _tidy(self, evidence: Mask, definite: Mask, unseen: Mask) -> Mask:
        solid = drop_threads(close_gaps(evidence, disc(self.gap / 4)), disc(self.gap / 6))
        patches = Patches(solid)
        proven = patches.count(definite) > np.maximum(self.min_area / 4, patches.areas / 50)
        mask = patches.select(proven & (patches.areas >= self.min_area))
        mask = close_gaps(mask, disc(self.gap / 2))
        if unseen.any():
            mask |= unseen & fill_holes(mask)
        return fill_holes(mask, 2 * self.gap**2)


def change_limit(reference: Reference) -> Image:
    """How far a wetted 3×3 mean may stray from the reference's, in counts.

    The three parts are noise, uneven flicker, and a fifth of a pixel of leftover jitter at edges.
    """
    smooth = local_mean(reference.image, 3)
    variance = reference.noise.variance(smooth) / 9 * (1 + reference.uncertainty)
    steepest = cv2.dilate(np.hypot(*gradient(smooth)), square(3))
    return np.sqrt(CHANGE_SIGMAS**2 * variance + (0.015 * smooth) ** 2 + (0.2 * steepest) ** 2)


@numba.njit(nogil=True, cache=True, fastmath=True)
def _new_detail(smooth: Image, level: Image, known: Image) -> Image:
    """Scattered light that washes out the surface's own detail is not new detail."""
    out = np.empty(level.shape, np.float32)
    for v in range(level.shape[0]):
        for u in range(level.shape[1]):
            fine = smooth[v, u] - level[v, u]
            out[v, u] = min(abs(fine - known[v, u]), abs(fine))
    return out


@numba.njit(nogil=True, cache=True, fastmath=True)
def _grade(
    roughness: Image, nearby: Image, brighter: Image, floor: Image, per_count: Image
) -> tuple[Mask, Mask]:
    rough, definite = np.empty(floor.shape, np.bool_), np.empty(floor.shape, np.bool_)
    for v in range(floor.shape[0]):
        for u in range(floor.shape[1]):
            limit = np.sqrt(floor[v, u] + per_count[v, u] * max(brighter[v, u], np.float32(0)))
            # The filters smear a rough cavity's detail over its smooth surroundings.
            rough[v, u] = roughness[v, u] > max(limit, np.float32(0.3) * nearby[v, u])
            definite[v, u] = roughness[v, u] > np.float32(DEFINITE) * limit
    return rough, definite
