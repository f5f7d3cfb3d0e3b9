"""The changed pixels that may be cavitation: those within an outline, and no mere glow."""

import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab._utils.compiled import compiled
from cavlab.cavitation.sheet.comparison import Comparison, Wetted
from cavlab.cavitation.sheet.roughness import Roughness, is_rough, measure_roughness
from cavlab.imaging.filters import (
    Spans,
    fill_over_5,
    largest_around,
    spans_of,
)
from cavlab.imaging.grid import CELL

OUTLINE = 0.42
"""Blur spreads a cavity's edge. The outline lies where the change is this fraction of its crest."""


def candidate_mask(seen: Comparison, cells: Mask, wetted: Wetted, glow: float) -> Mask:
    """The changed pixels of `cells` within an outline that are rough or change more than `glow`."""
    smooth, changed = seen
    # The filters together reach less than a cell, so what lies further off is never read.
    spans, around = spans_of(cells, 0, CELL, *smooth.shape), spans_of(cells, 1, CELL, *smooth.shape)
    change, crest = np.empty_like(smooth), np.empty_like(smooth)
    outlined, faint = _outlined(smooth, changed, wetted, around, spans, glow, change, crest)
    if faint.any():
        spans, around = (spans_of(faint, margin, CELL, *smooth.shape) for margin in (0, 1))
        measure_roughness(smooth, wetted, around, around, rough := Roughness.empty(smooth.shape))
        _drop_glow(outlined, wetted, around, spans, glow, change, crest, rough)
    return outlined


@compiled(fastmath={"nsz"})
def _outlined(
    smooth: Image,
    changed: Mask,
    wetted: Wetted,
    around: Spans,
    spans: Spans,
    glow: float,
    change: Image,
    crest: Image,
) -> tuple[Mask, Mask]:
    """The changed pixels within an outline, and the cells in which some might be mere glow."""
    known, unseen = wetted.smooth, wetted.unseen
    fraction, most = np.float32(OUTLINE), np.float32(glow)
    for span in range(len(around)):
        for v in range(around[span, 0], around[span, 1]):
            for i in range(around[span, 3] - around[span, 2]):
                u = np.uint64(around[span, 2] + i)
                change[v, u] = abs(smooth[v, u] - known[v, u])
    fill_over_5(change, around, True, crest)
    outlined = np.zeros_like(changed)
    faint = np.zeros((len(smooth) // CELL + 1, smooth.shape[1] // CELL + 1), np.bool_)
    for span in range(len(spans)):
        left, right = spans[span, 2], spans[span, 3]
        for v in range(spans[span, 0], spans[span, 1]):
            any_faint = False
            for i in range(right - left):
                u = np.uint64(left + i)
                within = changed[v, u] & ((change[v, u] > fraction * crest[v, u]) | unseen[v, u])
                outlined[v, u] = within
                any_faint |= within & (change[v, u] <= most)
            for x in range(left, right if any_faint else left):
                faint[v // CELL, x // CELL] |= outlined[v, x] & (change[v, x] <= most)
    return outlined, faint


@compiled
def _drop_glow(
    outlined: Mask,
    wetted: Wetted,
    around: Spans,
    spans: Spans,
    glow: float,
    change: Image,
    crest: Image,
    rough: Roughness,
) -> None:
    nearby, most, unseen = np.empty_like(change), np.float32(glow), wetted.unseen
    fill_over_5(rough.mean, around, True, nearby)
    for span in range(len(spans)):
        for v in range(spans[span, 0], spans[span, 1]):
            for u in range(spans[span, 2], spans[span, 3]):
                if not outlined[v, u] or change[v, u] > most:
                    continue
                outlined[v, u] = (
                    is_rough(rough, wetted, v, u, 1.0)
                    # The filters smear a rough cavity's detail over its smooth surroundings.
                    and rough.mean[v, u] > 0.3 * largest_around(nearby, v, u, 3)
                    # Just outside a bright cavity the glow is strongest, and it seems rough too.
                    and (
                        unseen[v, u]
                        or most == np.inf
                        or change[v, u] > np.float32(OUTLINE) * largest_around(crest, v, u, 2)
                    )
                )
