"""Everything that `auto` learns from a sample of frames before it processes any one of them."""

from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab.imaging import background as wetted
from cavlab.imaging.backlight import bright_field, is_back_lit, silhouettes
from cavlab.imaging.clipping import find_ceiling, is_clipped, restore_ceiling
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.conditioning import Conditioning, Lighting
from cavlab.imaging.grid import CELL, gradient, local_mean, median_frame
from cavlab.imaging.illumination import LightMeter, calmest_if_crowded, even_out
from cavlab.imaging.morphology import square
from cavlab.imaging.motion import Motion, learn_motion
from cavlab.imaging.noise import Noise, measure_noise
from cavlab.imaging.registration import POOR_AGREEMENT, Registration
from cavlab.imaging.unsteady import Unsteady
from cavlab.imaging.warp import warp

CHANGE_SIGMAS = 3.0
LEAST_CHANGED = 0.15
"""The fraction of a cavity that differs from the wetted scene. Its glassy part may not."""


@dataclass(frozen=True)
class Reference:
    """The wetted scene on the working grid, in the light of a typical frame of the series."""

    image: Image
    unseen: Mask
    """Where no frame showed the wetted surface, so that `image` is only a stand-in."""
    uncertainty: float
    """The variance of `image` as a fraction of one frame's."""
    noise: Noise
    meter: LightMeter
    motion: Motion
    registration: Registration
    control_frame: Image | None
    """One aligned background frame, in which the detector should find nothing."""
    saturated_fraction: float
    """The fraction of the picture that is overexposed in the background, but not in the series."""
    lighting: Lighting
    ceiling: float
    """The level of saturated pixels, or infinity if the series has few."""


def learn_reference(
    series: Image,
    background: Image | None,
    step: float,
    full_scale: float,
    conditioning: Conditioning,
    unsteady: Unsteady | None = None,
    blocky: bool = False,
) -> tuple[Reference, Image, Image]:
    """Learn from well-lit working frames, each stack of shape (frames, height, width).

    Returns the reference, `series` aligned to it and evenly lit, and the shifts that aligned it.
    `step` is the size of one count on the working grid, and `full_scale` the largest count.
    """
    first = 0 if background is None else len(background)
    sample = series.copy() if background is None else np.concatenate([background, series])
    anchors = first or len(series)
    calmest = calmest_if_crowded(sample, anchors)
    if conditioning.flicker:
        wetted_view = median_frame(sample[:anchors]) if first or calmest is None else calmest
        even_out(sample, wetted_view, slice(first, None), calmest is not None)
    lighting = conditioning.lighting or ("back" if is_back_lit(sample) else "front")
    motion, poses = Motion.still(sample.shape[1:]), np.zeros((len(sample), 3))
    outlines, moving, least_px = sample, unsteady.region if unsteady else None, 0.0
    if lighting == "back" and background is None:
        outlines, shadows = silhouettes(sample)
        moving = shadows if moving is None else moving | shadows
        least_px = 0.5  # Silhouettes have no noise, so the least wobble would seem significant.
    if conditioning.jitter:
        motion, poses = learn_motion(outlines, anchors, moving, least_px)
        for frame, pose in zip(sample, poses, strict=True):
            frame[:] = warp(frame, motion.shifts(pose), CELL)
    usual = poses[first:].mean(axis=0)
    camera_moved = np.hypot(*usual[1:]) > 2
    if camera_moved and conditioning.flicker:  # The first fit compared the wrong places.
        even_out(sample, median_frame(sample[:anchors]), slice(first, None), calmest is not None)
    ceiling = find_ceiling(series) if lighting == "front" else np.inf
    if np.isfinite(ceiling):
        recorded = chain(() if background is None else background, series)
        for frame, raw, pose in zip(sample, recorded, poses, strict=True):
            restore_ceiling(frame, is_clipped(raw, ceiling), motion.shifts(pose), ceiling)
    # A background shows the noise alone, where the series may show little but cavitation.
    alone = first > 1 and (blocky or calmest is not None)
    noise = measure_noise(sample[:first] if alone else sample, step, ceiling, alone and blocky)
    aligned = sample[first:]
    if background is None and lighting == "back":
        image, unseen = bright_field(aligned, unsteady.sheet if unsteady else None)
    elif background is None:
        image, unseen = wetted.from_series(aligned, noise, full_scale)
    else:
        image = wetted.from_background(sample[:first], noise)
        unseen = np.zeros(image.shape, bool)
    # Light is measured before a frame is aligned, so against the scene as the series has it.
    as_recorded = warp(image, motion.shifts(-usual), CELL) if camera_moved else image
    registration = Registration.learn(aligned, image, noise, motion, usual, moving)
    if least_px and registration.agreement < POOR_AGREEMENT:  # The only dark shape is the cavity.
        registration = Registration.still()
    reference = Reference(
        image=image,
        unseen=unseen,
        uncertainty=1 / first if first else 0.5,
        noise=noise,
        meter=LightMeter.learn(series, as_recorded, calmest is not None),
        motion=motion,
        control_frame=sample[first // 2].copy() if first else None,
        saturated_fraction=0.0
        if background is None
        else _saturated_fraction(background, series, full_scale),
        registration=registration,
        lighting=lighting,
        ceiling=ceiling,
    )
    return reference, aligned, np.stack([motion.shifts(pose) for pose in poses[first:]])


def _saturated_fraction(background: Image, series: Image, full_scale: float) -> float:
    top = 0.98 * max(full_scale, background.max())
    return float(np.mean((background.min(axis=0) >= top) & (series.max(axis=0) < 0.9 * top)))


def change_limit(reference: Reference) -> Image:
    """How far a wetted 3×3 mean may stray from the reference's, in counts.

    The three parts are noise, uneven flicker, and a fifth of a pixel of leftover jitter at edges.
    """
    smooth = local_mean(reference.image, 3)
    variance = reference.noise.variance(smooth) / 9 * (1 + reference.uncertainty)
    steepest = cv2.dilate(np.hypot(*gradient(smooth)), square(3))
    return np.sqrt(CHANGE_SIGMAS**2 * variance + (0.015 * smooth) ** 2 + (0.2 * steepest) ** 2)


class ChangeTest:
    """What stands still with the tunnel, or repeats exactly with the rotor, is not cavitation."""

    def __init__(self, reference: Reference) -> None:
        self._smooth, self._limit = local_mean(reference.image, 3), change_limit(reference)

    def changed(self, frame: Image) -> Mask:
        """Where an aligned, evenly lit working frame differs from the wetted scene."""
        return cv2.absdiff(local_mean(frame, 3), self._smooth) > self._limit

    def changing_parts(self, mask: Mask, frame: Image) -> Mask:
        """`mask` without its connected components that look as they do in the wetted scene."""
        parts = ConnectedComponents(mask)
        return parts.select(parts.count(self.changed(frame)) > LEAST_CHANGED * parts.areas)
