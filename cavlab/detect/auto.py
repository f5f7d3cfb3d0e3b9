"""The `auto` method: align each frame with the wetted scene, then find what differs from it."""

from typing import Any

import numpy as np

from cavlab.arrays import Array, Counts, Image, Mask
from cavlab.detect import bubbles, sheet
from cavlab.detect.bubbles import BubbleFinder, discs
from cavlab.detect.detection import Detection, MisfireError, Sample
from cavlab.detect.grid import CELL, enlarge, enlarge_mask, image_scale
from cavlab.detect.light import Light
from cavlab.detect.settings import DetectorSettings, chosen_or
from cavlab.detect.sheet import SheetFinder
from cavlab.detect.stacks import learn_scene, working_frame
from cavlab.detect.warp import warp

BUBBLE_MARGIN = 2.5
"""Working pixels of blur around a bubble, which are not sheet either."""


class AutoDetector:
    """Learns everything that it needs from a sample of the series and of its background."""

    def __init__(
        self, series: Sample, background: Sample | None, settings: DetectorSettings
    ) -> None:
        self._shape, self._conditioning = series.shape, settings.conditioning
        self._reference, aligned, binning = learn_scene(series, background, settings.conditioning)
        self._binning, self._quantum = binning, series.quantum

        scale = image_scale(series.shape)
        area = chosen_or(settings.sheet.min_area_px, round(sheet.MIN_AREA * scale**2))
        gap = chosen_or(settings.sheet.gap_px, round(sheet.GAP * scale, 1))
        self.chosen: dict[str, dict[str, Any]] = {
            "conditioning": {"binning": binning},
            "sheet": {"min_area_px": area, "gap_px": gap},
        }
        self._sheet = SheetFinder.learn(
            self._reference, aligned, settings.sheet.sensitivity, area / binning**2, gap / binning
        )
        self._bubbles = None
        if "bubbles" in settings.detect:
            least, most = bubbles.radius_range(settings.bubbles, scale)
            self.chosen["bubbles"] = {"min_radius_px": least, "max_radius_px": most}
            self._bubbles = BubbleFinder.learn(
                self._reference, settings.bubbles.sensitivity, least / binning, most / binning
            )

    @property
    def background(self) -> Image:
        return enlarge(self._reference.image * self._quantum, self._binning, self._shape)

    @property
    def unseen(self) -> Mask:
        return enlarge_mask(self._reference.unseen, self._binning, self._shape)

    @property
    def measured(self) -> dict[str, float]:
        variance = self._reference.noise.variance(np.percentile(self._reference.image, [75]))
        return {
            "noise_counts": float(np.sqrt(variance[0]) * self._binning * self._quantum),
            "glow_counts": self._sheet.glow * self._quantum,
            "agreement": self._reference.registrar.agreement,
        }

    def detect(self, frame: Counts) -> Detection:
        reference, limits, binning = self._reference, self._conditioning, self._binning
        small = working_frame(frame, binning, self._quantum)
        light = reference.meter.measure(small)
        if not limits.misfire_below <= light.gain <= limits.misfire_above:
            raise MisfireError(light.gain)
        pose, match = reference.registrar.locate(small, light)
        if not limits.jitter:
            pose = np.zeros(3)
        shifts = reference.motion.shifts(pose)
        correction = light if limits.flicker else None
        aligned = warp(small, shifts, CELL, correction)
        _patch_border(aligned, reference.image, pose[1:])
        image = aligned
        if binning > 1 or self._quantum > 1:
            in_counts = correction and Light(light.gains, light.offset * self._quantum)
            image = warp(frame, shifts * binning, CELL * binning, in_counts)
        return Detection(
            image,
            *self._find(aligned, reference.registrar.largest_shift(pose * (1, 0, 0))),
            gain=light.gain,
            shift_px=binning * reference.registrar.largest_shift(pose),
            match=match,
        )

    def _find(self, aligned: Image, moved: float) -> tuple[Mask, Array, Mask | None]:
        binning = self._binning
        if self._bubbles is None:
            mask = enlarge_mask(self._sheet.find(aligned, moved), binning, self._shape)
            return mask, np.empty((0, 5)), None
        found = self._bubbles.find(aligned)
        mask = self._sheet.find(aligned, moved, discs(found, aligned.shape, BUBBLE_MARGIN))
        # A working pixel's centre lies in the middle of the block that it averages.
        found = found * (binning, binning, binning, binning**2, 1)
        found[:, :2] += (binning - 1) / 2
        return enlarge_mask(mask, binning, self._shape), found, discs(found, self._shape)

    def steady_outline(self, mean: Image, cop: Image) -> Mask:
        """Where the averaged image has gone more than half-way from wetted to cavitating.

        That is where COP exceeds a half. A threshold on the mean's brightness cannot find that
        line: froth is far brighter than glassy sheet, whose streaks average out.
        """
        return cop > 0.5


def _patch_border(aligned: Image, reference: Image, shake: Array) -> None:
    """Where a knock took the scene out of the frame, repeated pixels would pass for streaks."""
    for pixels, known, shift in zip(
        (aligned.T, aligned), (reference.T, reference), shake, strict=True
    ):
        if (width := int(abs(shift))) > 1:
            lost = slice(-width - 1, None) if shift > 0 else slice(width + 1)
            pixels[lost] = known[lost]
