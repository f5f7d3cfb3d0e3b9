"""The rim of what a series without a background never showed wetted.

A place is known only where two frames show a whole cell of it wetted. So the unseen part ends a
little behind the shortest cavity, and its rim would count as covered in every frame.
"""

import numpy as np

from cavlab._utils.arrays import Array, Mask
from cavlab.cavitation.sheet.comparison import Wetted
from cavlab.imaging.grid import CELL, blur
from cavlab.imaging.morphology import dilate, disc

RIM = CELL + 2
"""Working pixels."""
LEAST_CHANGE = 0.12
"""The fraction of its level by which a guessed surface may be wrong."""
LEAST_COVERED = 0.8
"""The fraction of the rim's inner edge that a cavity of the usual length covers."""
_BLURRED = 3
"""Working pixels beside the unseen part, which may have some of its cavity in them."""


def with_rim_guessed(wetted: Wetted) -> Wetted:
    """The rim is taken to be plain, and as bright as the surface beside it."""
    rim = wetted.unseen & dilate(~wetted.unseen, disc(RIM))
    seen = (~dilate(wetted.unseen, disc(_BLURRED))).astype(np.float32)
    weight = blur(seen, RIM / 2)
    rim &= weight > 1e-4
    level = blur(wetted.smooth * seen, RIM / 2) / np.maximum(weight, 1e-4)
    limit = np.maximum(LEAST_CHANGE * level, wetted.change_limit)
    return wetted._replace(
        smooth=np.where(rim, level, wetted.smooth),
        detail=np.where(rim, np.float32(0), wetted.detail),
        unseen=wetted.unseen & ~rim,
        change_limit=np.where(rim, limit, wetted.change_limit),
    )


def inner_edge(wetted: Wetted) -> Array:
    """The flat indices of the pixels just outside what is still unseen."""
    return np.flatnonzero(dilate(wetted.unseen, disc(2)) & ~wetted.unseen)


def has_retreated(mask: Mask, edge: Array) -> bool:
    """Whether the cavity may end within the unseen part, where only the network can follow it."""
    return bool(np.count_nonzero(mask.take(edge)) < LEAST_COVERED * len(edge))
