"""The pixels of a frame that may be misjudged. Half of their area is the error of the mask's area.

docs/quality.md says how often that interval covers the truth.
"""

import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab.imaging.morphology import dilate, disc, erode
from cavlab.imaging.network.segmenter import UNSURE

_REACH = 15
"""Working pixels."""


def doubtful(mask: Mask, logits: Image, changed: Mask | None = None) -> Mask:
    """A pixel on each side of the outline, and what the network's `logits` leave open.

    Beyond the mask, a pixel is doubted only if it has `changed` from the wetted scene.
    """
    doubt = dilate(mask, disc(1)) & ~erode(mask, disc(1))
    # Where the comparison overruled the network, one of the two is wrong.
    unsure = (np.abs(logits) < UNSURE) | (mask != (logits > 0))
    return doubt | unsure & (mask | (dilate(mask, disc(_REACH)) if changed is None else changed))
