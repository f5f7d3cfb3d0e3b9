"""What a series without a background shows to be cavitation, before its scene is learnt."""

from typing import NamedTuple

import cv2
import numpy as np

from cavlab._utils.arrays import Image, Mask
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.grid import CELL, blur, enlarge_mask, local_mean, median_frame, shrink
from cavlab.imaging.morphology import binary_closing, dilate, disc, erode, fill_holes, square
from cavlab.imaging.survey import Pending

LASTING = 0.25
"""The median frame keeps at least this fraction of the energy of edges that stay in place."""
_WIDEST_BAND = 62
"""Working pixels."""


class Unsteady(NamedTuple):
    region: Mask
    """It moves by itself, and the alignment must not follow it."""
    sheet: Mask
    """Where the network mostly sees a sheet."""


def find_unsteady(sample: Image, survey: Pending) -> Unsteady:
    """For working frames of shape (frames, height, width).

    Specks drift together as a rotor would turn, but the median frame does not have them. A vortex
    may be the sharpest edge in every frame, and to follow it would hide its bending.
    """
    halved = np.stack([shrink(frame, 2) for frame in sample])
    usual = median_frame(np.stack([_edge_energy(frame) for frame in halved]))
    middle = median_frame(halved)
    passing = (_edge_energy(middle) < LASTING * usual) | _is_lone_band(middle)
    predictions = [each() for each in survey[::2]]
    sheet = np.mean([each.log_odds("sheet") > 0 for each in predictions], axis=0)
    vortex = np.any([_long_parts(each.log_odds("vortex") > 0) for each in predictions], axis=0)
    region = enlarge_mask(passing, CELL, sample[0].shape) | dilate(vortex, disc(CELL))
    return Unsteady(region, sheet > 0.5)


def _long_parts(mask: Mask) -> Mask:
    """A short part may be a fixture, by which the frames can be aligned."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return mask & (np.hypot(boxes[:, 2], boxes[:, 3]) > 1.5 * _WIDEST_BAND)[labels]


def _is_lone_band(halved: Image) -> bool:
    """Whether the scene has nothing but one thin band, which the network may not know."""
    energy = _edge_energy(halved)
    energy = np.maximum(energy - 5 * np.percentile(energy, 10), 0)
    edges = binary_closing(energy > 0.02 * energy.max(), disc(3))
    by_part = np.bincount(ConnectedComponents(edges).labels.ravel(), energy.ravel(), 2)
    if by_part[1:].max() < 0.85 * energy.sum() or fill_holes(edges).sum() > 1.1 * edges.sum():
        return False
    if erode(np.pad(edges, 1), disc(_WIDEST_BAND / CELL)).any():
        return False
    wide = halved
    for operation in (cv2.MORPH_OPEN, cv2.MORPH_CLOSE):
        wide = cv2.morphologyEx(wide, operation, square(_WIDEST_BAND // 2))
    return bool(_edge_energy(wide)[edges].sum() < 0.05 * energy.sum())


def _edge_energy(halved: Image) -> Image:
    """For each cell of the working frame."""
    edges = blur(halved, 1.0) - local_mean(halved, 11)
    return local_mean(shrink(edges * edges, CELL // 2), 3)
