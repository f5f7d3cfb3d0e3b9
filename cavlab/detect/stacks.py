"""From a sample of camera frames to a stack of well-lit working frames."""

import hashlib

import numpy as np

from cavlab.arrays import Image, size_text
from cavlab.detect.detection import Sample
from cavlab.detect.grid import shrink
from cavlab.detect.light import flash_strength
from cavlab.detect.settings import Conditioning
from cavlab.errors import InputError

SMALLEST_SIDE = 16
FEWEST_WITHOUT_BACKGROUND = 3


def working_stack(sample: Sample, binning: int, conditioning: Conditioning) -> Image:
    """Shape (frames, height, width). Misfires are left out, and so are repeats of a frame.

    Some cameras write a frame twice, and the twins would pass for a view of still water.
    """
    if min(sample.shape) < SMALLEST_SIDE * binning:
        raise InputError(
            f"{sample.name} is {size_text(sample.shape)}, too small to analyse at a binning of "
            f"{binning}.\nFrames need at least {SMALLEST_SIDE * binning} pixels on each side."
        )
    distinct = {}
    for frame in sample.read():
        distinct[hashlib.sha1(frame.tobytes(), usedforsecurity=False).digest()] = shrink(
            frame, binning
        )
    stack = np.stack([distinct.pop(key) for key in list(distinct)])
    strength = flash_strength(stack)
    lit = (strength >= conditioning.misfire_below) & (strength <= conditioning.misfire_above)
    return stack[lit] if lit.any() and not lit.all() else stack


def require_variety(series: Image, sample: Sample) -> None:
    """Without a background, the wetted scene can only be told from several frames."""
    if len(series) < FEWEST_WITHOUT_BACKGROUND:
        raise InputError(
            f"{sample.name} has too few different, well-lit frames ({len(series)}) to tell "
            "cavitation from the scene behind it.\n"
            f"Give at least {FEWEST_WITHOUT_BACKGROUND}, or add --background."
        )
