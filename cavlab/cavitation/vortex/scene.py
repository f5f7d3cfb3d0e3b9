"""The wetted scene and the lamp's brightness, at the camera's resolution."""

from contextlib import suppress
from itertools import islice

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image
from cavlab.imaging.conditioning import Conditioner, MisfireError, Sample
from cavlab.imaging.grid import blur, median_frame

_LEARNT_FRAMES = 12
_LEAST_GAIN = 1e-3


class MedianScene:
    def __init__(self, frames: list[Array], wetted: list[Array], widest: float) -> None:
        """`wetted` holds the background's frames, if any. `widest` is the largest diameter."""
        self.image = _median(wetted) if wetted else _without_bands(_median(frames), widest)
        coarse = self.image[::8, ::8]
        self._lit = coarse >= np.quantile(coarse, 0.5)
        self._levels = np.maximum(coarse[self._lit], 1)

    def gain(self, frame: Array) -> float:
        """A dark field says nothing of the lamp, and then every frame counts as lit."""
        if np.median(self._levels) < 8:
            return 1.0
        return max(float(np.median(frame[::8, ::8][self._lit] / self._levels)), _LEAST_GAIN)


def registered_frames(sample: Sample | None, conditioner: Conditioner) -> list[Array]:
    """The sample's first well-lit frames, corrected as the frames of the pass will be."""
    frames = []
    for counts in islice(sample.read() if sample else (), 2 * _LEARNT_FRAMES):
        with suppress(MisfireError):
            frames.append(conditioner.register(counts).corrected)
    lights = [frame[::8, ::8].mean() for frame in frames]
    least = np.quantile(lights or [0], 0.75) / 2
    return [frame for frame, light in zip(frames, lights, strict=True) if light >= least]


def _median(frames: list[Array]) -> Image:
    return median_frame(np.array(frames[:_LEARNT_FRAMES], np.float32))


def _without_bands(image: Image, widest: float) -> Image:
    """Without a background the vortex may be in every frame, so all that is so thin is removed."""
    factor = max(int(widest) // 6, 1)
    small = cv2.resize(image, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    small = scipy.ndimage.median_filter(small, 2 * int(1.5 * widest / factor) + 1, mode="reflect")
    return cv2.resize(blur(small, 1.5), image.shape[::-1], interpolation=cv2.INTER_CUBIC)
