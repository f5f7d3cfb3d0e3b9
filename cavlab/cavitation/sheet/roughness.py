"""Fine detail that the wetted scene lacks. It is costly, so it is measured only where needed."""

from typing import NamedTuple

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.compiled import compiled
from cavlab.cavitation.sheet.comparison import Comparison, Wetted
from cavlab.imaging.filters import (
    Spans,
    fill_mean_of_3,
    fill_over_5,
)

DEFINITE = 2.5
"""Every patch needs some pixels that are this many times rougher than the limit."""
_RUN_STRIDE = 13


class Roughness(NamedTuple):
    """Room for a closer look at a frame. Only the parts that have been measured are defined."""

    level: Image
    new_detail: Image
    mean: Image
    """Of the new detail's size, over 5×5 pixels."""

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Roughness":
        return cls(*(np.empty(shape, np.float32) for _ in range(3)))


@compiled(fastmath=True)
def measure_roughness(
    smooth: Image, wetted: Wetted, around: Spans, spans: Spans, rough: Roughness
) -> None:
    """Fill in `spans`. `around` must reach two pixels beyond them."""
    (level, new_detail, mean), usual = rough, wetted.detail
    fill_mean_of_3(smooth, around, 3, level)
    for span in range(len(around)):
        for v in range(around[span, 0], around[span, 1]):
            for i in range(around[span, 3] - around[span, 2]):
                u = np.uint64(around[span, 2] + i)
                # Scattered light that washes out the surface's own detail is not new detail.
                fine = smooth[v, u] - level[v, u]
                new_detail[v, u] = min(abs(fine - usual[v, u]), abs(fine))
    fill_over_5(new_detail, spans, False, mean)


@compiled
def confirm_components(
    runs: Array,
    needed: Array,
    seen: Comparison,
    wetted: Wetted,
    rough: Roughness,
    clipped: float,
    reach: int,
) -> Mask:
    """For each patch, whether more than `needed` of its pixels are definitely cavitation.

    A changed pixel of the level `clipped` counts as rough: saturation has wiped out its grain.
    No one shift is right where the rotor passes a pipe, or a scratch on the window. So a pixel
    proves nothing if a misplaced piece of the scene, from up to `reach` away, could explain it.
    """
    (smooth, changed), known, limit = seen, wetted.smooth, wetted.change_limit
    counts, (height, width) = np.zeros(len(needed), np.int64), smooth.shape
    span, around = np.empty((1, 4), np.int64), np.empty((1, 4), np.int64)
    for first in range(_RUN_STRIDE):  # A few runs from all over a cavity are mostly enough.
        for i in range(first, len(runs), _RUN_STRIDE):
            v, left, right, label = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3]
            if not counts[label] <= needed[label] < np.inf:
                continue
            span[0, 0], span[0, 1], span[0, 2], span[0, 3] = v, v + 1, left, right
            around[0, 0], around[0, 1] = max(v - 2, 0), min(v + 3, height)
            around[0, 2], around[0, 3] = max(left - 2, 0), min(right + 2, width)
            measure_roughness(smooth, wetted, around, span, rough)
            for u in range(left, right):
                if is_rough(rough, wetted, v, u, DEFINITE) or (
                    changed[v, u] and smooth[v, u] >= clipped
                ):
                    counts[label] += not reach or _beyond(smooth, known, v, u, reach) > limit[v, u]
    return counts > needed


@compiled(inline="always")
def is_rough(rough: Roughness, wetted: Wetted, v: int, u: int, times: float) -> bool:
    brighter = max(rough.level[v, u] - wetted.smooth[v, u], 0)
    usual = wetted.rough_floor[v, u] + wetted.rough_per_count[v, u] * brighter
    return bool(rough.mean[v, u] ** 2 > times**2 * usual)


@compiled(inline="always")
def _beyond(smooth: Image, known: Image, v: int, u: int, reach: int) -> float:
    """How far a pixel lies outside the range of the scene around it."""
    if not (reach < v < smooth.shape[0] - reach - 1 and reach < u < smooth.shape[1] - reach - 1):
        return 0.0  # It came from beyond the frame.
    least = most = known[v, u]
    for row in range(v - reach, v + reach + 1):
        for column in range(u - reach, u + reach + 1):
            least, most = min(least, known[row, column]), max(most, known[row, column])
    return max(smooth[v, u] - most, least - smooth[v, u])
