"""The procedure of Lee, Chow and Chang (2017), doi:10.6119/JMST-016-1111-1, step for step.

It corrects neither flicker nor jitter, and rejects no frame. The paper gives no thresholds or
sizes, apart from the circularity: those that the recipe leaves open are taken from the frames.
The steps for each kind are in that kind's classic.py.
"""

from typing import Self

import cv2
import numpy as np
from pydantic import Field, model_validator

from cavlab._utils.arrays import Counts, Image, Mask
from cavlab._utils.settings import Settings
from cavlab.cavitation.detection import chosen_or
from cavlab.imaging.conditioning import Chosen, Conditioning, RegisteredFrame, Sample, Stages
from cavlab.imaging.grid import enlarge, enlarge_mask, image_scale
from cavlab.imaging.scene import learn_scene

THRESHOLD_SIGMAS = 3.0


class ClassicSettings(Settings):
    """The parameters of the procedure of Lee, Chow and Chang (2017)."""

    threshold: float | None = Field(
        None, ge=0, le=65535, description="Counts above the background at which a pixel is sheet."
    )
    window_px: int | None = Field(
        None, ge=1, le=501, description="Side of the square maximum and minimum filters."
    )
    canny_sigma_px: float | None = Field(None, gt=0, le=100, description="Canny's smoothing.")
    canny_low: float = Field(0.1, ge=0, description="Weak edges, on an image from 0 to 1.")
    canny_high: float = Field(0.2, ge=0, description="Strong edges, on an image from 0 to 1.")
    dilation_px: int | None = Field(None, ge=0, le=100, description="Radius of the dilating disc.")
    erosion_px: int | None = Field(None, ge=0, le=100, description="Radius of the eroding disc.")
    circularity: float = Field(0.4, ge=0, le=1, description="A bubble's 4πA/S² is above this.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.canny_low > self.canny_high:
            raise ValueError("canny_low must not be above canny_high")
        if self.window_px and not self.window_px % 2:
            raise ValueError("window_px must be odd, or the filters would shift the mask")
        return self


class ClassicConditioner:
    """The background and the parameters that the procedures of all kinds share."""

    def __init__(
        self,
        series: Sample,
        background: Sample | None,
        conditioning: Conditioning,
        given: ClassicSettings,
    ) -> None:
        if background is None:
            self.background, self.unseen = _from_series(series, conditioning)
        else:
            self.background, self.unseen = _lit_mean(background), np.zeros(series.shape, bool)
        scale = image_scale(series.shape)
        # Misfires may be the majority, and must set neither the usual light nor the threshold.
        lights = np.array([_light(frame) for frame in series.read()])
        self._usual_light = float(np.median(lights[lights >= np.percentile(lights, 90) / 2]))
        threshold = given.threshold
        if threshold is None:
            threshold = _threshold(series, self.background, self._usual_light / 2)
        chosen = {
            "threshold": threshold,
            "window_px": chosen_or(given.window_px, 2 * round(3 * scale) + 1),
            "canny_sigma_px": chosen_or(given.canny_sigma_px, round(1.5 * scale, 2)),
            "dilation_px": chosen_or(given.dilation_px, round(2 * scale)),
            "erosion_px": chosen_or(given.erosion_px, round(3 * scale)),
        }
        self.chosen: Chosen = {"classic": chosen}
        self.measured: dict[str, float] = {}
        self.settings, self.threshold = given.model_copy(update=chosen), threshold
        self._quantum = series.quantum

    def register(self, counts: Counts, stages: Stages | None = None) -> RegisteredFrame:
        return RegisteredFrame(counts, self._quantum, _light(counts) / self._usual_light)


def _light(frame: Counts) -> float:
    return cv2.mean(frame[::8])[0] + 1e-6


def _lit_mean(background: Sample) -> Image:
    """The mean of the background's frames, apart from misfires, in float64."""
    least = np.percentile([_light(frame) for frame in background.read()], 75) / 2
    total, count = np.zeros(background.shape), 0
    for frame in background.read():
        if _light(frame) >= least:
            total += frame
            count += 1
    return total / count


def _from_series(series: Sample, conditioning: Conditioning) -> tuple[Image, Mask]:
    """The paper always has a background. Without one, `auto`'s stands in."""
    scene = learn_scene(series, None, conditioning, repair=False)
    reference, binning = scene.reference, scene.binning
    return (
        enlarge(reference.image * series.quantum, binning, series.shape),
        enlarge_mask(reference.unseen, binning, series.shape),
    )


def _threshold(series: Sample, background: Image, least_light: float) -> float:
    """A multiple of the robust spread of frame − background, where the scene is well lit."""
    levels = background[::4, ::4]
    lit = levels >= np.percentile(levels, 60)
    frames = (frame for frame in series.read() if _light(frame) >= least_light)
    differences = np.concatenate([(frame[::4, ::4] - levels)[lit] for frame in frames])
    spread = 1.4826 * np.median(np.abs(differences))
    return round(float(max(THRESHOLD_SIGMAS * spread, series.full_scale / 255)), 1)
