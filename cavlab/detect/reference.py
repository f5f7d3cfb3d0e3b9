"""Everything that `auto` learns from a sample of frames before it judges any one of them."""

from dataclasses import dataclass

import numpy as np

from cavlab.arrays import Image, Mask
from cavlab.detect import wetted
from cavlab.detect.grid import CELL, median_frame
from cavlab.detect.light import LightMeter, even_out
from cavlab.detect.motion import Motion, learn_motion
from cavlab.detect.noise import Noise, measure_noise
from cavlab.detect.registration import Registrar
from cavlab.detect.settings import Conditioning
from cavlab.detect.warp import warp


@dataclass(frozen=True)
class Reference:
    """The wetted scene on the working grid, in the light of a typical frame of the series."""

    image: Image
    unseen: Mask
    """Where no frame showed the wetted surface, so that `image` is only a stand-in."""
    uncertainty: float
    """The variance of `image` as a share of one frame's."""
    noise: Noise
    meter: LightMeter
    motion: Motion
    registrar: Registrar


def learn_reference(
    series: Image,
    background: Image | None,
    step: float,
    full_scale: float,
    conditioning: Conditioning,
) -> tuple[Reference, Image]:
    """Learn from well-lit working frames, each stack of shape (frames, height, width).

    Returns the reference, and `series` aligned to it and evenly lit.
    `step` is the size of one count on the working grid, and `full_scale` the largest count.
    """
    first = 0 if background is None else len(background)
    sample = series.copy() if background is None else np.concatenate([background, series])
    anchors = first or len(series)
    if conditioning.flicker:
        even_out(sample, median_frame(sample[:anchors]), typical=slice(first, None))
    motion, poses = Motion.still(sample.shape[1:]), np.zeros((len(sample), 3))
    if conditioning.jitter:
        motion, poses = learn_motion(sample, anchors)
        for frame, pose in zip(sample, poses, strict=True):
            frame[:] = warp(frame, motion.shifts(pose), CELL)
    noise = measure_noise(sample, step)
    aligned = sample[first:]
    if background is None:
        image, unseen = wetted.from_series(aligned, noise, full_scale)
    else:
        image = wetted.from_background(sample[:first], noise)
        unseen = np.zeros(image.shape, bool)
    reference = Reference(
        image=image,
        unseen=unseen,
        uncertainty=1 / first if first else 0.5,
        noise=noise,
        meter=LightMeter.learn(series, image),
        motion=motion,
        registrar=Registrar.learn(aligned, image, noise, motion, poses[first:].mean(axis=0)),
    )
    return reference, aligned
