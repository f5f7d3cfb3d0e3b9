"""Tell the attached sheet from the clouds that it has shed.

Every pixel gets a station along the leading edge and a distance behind it. At each station the
sheet reaches from the edge to the first wetted gap; what lies behind that gap has been shed, even
if it still touches the sheet somewhere else.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image, Mask
from cavlab.imaging.components import ConnectedComponents
from cavlab.imaging.grid import image_scale
from cavlab.imaging.morphology import binary_opening, dilate, disc, fill_holes, square

STATION = 4.0
REACH = 20.0
"""A sheet may start this far behind the edge."""
GAP = 4.0
SMALLEST_CLOUD = 12.0
"""The radius of a cloud that still touches the sheet. All four are pixels at 800×600."""


class Parts(NamedTuple):
    attached: Mask
    cloud: Mask
    lengths: Array
    """The attached sheet's length at each station of the span, in pixels; 0 where it has none."""


@dataclass(frozen=True)
class LeadingEdge:
    station: Array
    behind: Array
    """Whole pixels; negative ahead of the edge."""
    span: Mask
    """For each station, whether the edge passes through it."""
    line: Array
    """Points (u, v) along the edge, to draw it."""

    @classmethod
    def along(cls, points: Array, cop: Image) -> "LeadingEdge":
        """A straight or curved line. Distances are perpendicular to it, toward most of `cop`."""
        arc = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        count = int(np.clip(arc[-1] / (STATION * image_scale(cop.shape)), 1, 5000)) + 2
        # The two end points take whatever lies beyond them, and are no part of the span.
        line = np.column_stack(
            [np.interp(np.linspace(0, arc[-1], count), arc, a) for a in points.T]
        )
        pixels = np.indices(cop.shape)[::-1].transpose(1, 2, 0)
        station = scipy.spatial.KDTree(line).query(pixels)[1]
        tangent = np.gradient(line, axis=0)
        normal = tangent[:, ::-1] * (1, -1) / (np.hypot(*tangent.T)[:, None] + 1e-9)
        behind = np.sum((pixels - line[station]) * normal[station], axis=-1)
        if np.nansum(behind * cop) < 0:
            behind = -behind
        span = np.all((line >= -1) & (line <= cop.shape[::-1]), axis=1)
        span[[0, -1]] = False
        behind = np.rint(behind).clip(-sum(cop.shape), sum(cop.shape)).astype(int)
        return cls(station, behind, span, points)

    @classmethod
    def across(cls, flow_deg: float, cop: Image, points: Array | None = None) -> "LeadingEdge":
        """Distances along the flow: from a given line, or from where `cop` begins.

        0° is a flow to the right, and 90° one to the top of the picture.
        """
        width = STATION * image_scale(cop.shape)
        cos, sin = np.cos(np.radians(flow_deg)), np.sin(np.radians(flow_deg))
        axes = np.array([[cos, -sin], [sin, cos]]).round(12)  # Along the flow, and across it.
        v, u = np.indices(cop.shape)
        down, side = (a * u + b * v for a, b in axes)
        origin = np.array([down.min(), side.min()])
        down, station = down - origin[0], ((side - origin[1]) / width).astype(int)
        centres = (np.arange(station.max() + 1) + 0.5) * width
        if points is None:
            start, span = _where_cop_begins(np.nan_to_num(cop), station, np.rint(down).astype(int))
        else:
            known = points @ axes.T - origin
            known = known[np.argsort(known[:, 1])]
            start = np.interp(centres, known[:, 1], known[:, 0])
            span = (centres >= known[0, 1]) & (centres <= known[-1, 1])
        line = (np.column_stack([start, centres])[span] + origin) @ axes
        return cls(station, np.rint(down - start[station]).astype(int), span, line)


class Splitter:
    def __init__(self, edge: LeadingEdge, region: Mask) -> None:
        self._edge, self.line, self._scale = edge, edge.line, image_scale(region.shape)
        self._step = max(round(2 * self._scale), 2)
        self._reach = round(REACH * self._scale)
        self._at_edge = (np.abs(edge.behind) <= self._reach) & edge.span[edge.station]
        distance = edge.behind.clip(0) // self._step
        self._grid = (len(edge.span), int(distance.max()) + 1)
        self._cell = np.ravel_multi_index((edge.station, distance), self._grid)
        self._capacity = self._count(edge.behind >= 0)
        self.span = edge.span & self._count(region & self._at_edge).any(axis=1)

    def split(self, mask: Mask) -> Parts:
        components = ConnectedComponents(mask)
        rooted = components.select(components.count(self._at_edge) > 0)
        # A hole in the sheet does not end it.
        lengths, gaps = self._first_gaps(fill_holes(rooted, (2 * self._reach) ** 2))
        beyond = rooted & (self._edge.behind > gaps[self._edge.station])
        # The ragged end of a sheet is not a cloud.
        factor = max(int(self._scale), 1)
        core = binary_opening(
            beyond[::factor, ::factor].copy(), disc(SMALLEST_CLOUD * self._scale / factor)
        )
        core = cv2.resize(core.view(np.uint8), mask.shape[::-1], interpolation=cv2.INTER_NEAREST)
        rest = ConnectedComponents(beyond)
        attached = rooted & ~rest.select(rest.count(dilate(core, square(3))) > 0)
        return Parts(attached, mask & ~attached, lengths[self.span])

    def _count(self, where: Mask) -> Array:
        return np.bincount(self._cell[where], minlength=np.prod(self._grid)).reshape(self._grid)

    def _first_gaps(self, mask: Mask) -> tuple[Array, Array]:
        """For each station, how far the vapour reaches, and where a wetted gap ends it."""
        covered = self._count(mask & (self._edge.behind >= 0))
        vapour = 2 * covered > self._capacity
        index = np.arange(self._grid[1])
        first = np.where(vapour.any(axis=1), vapour.argmax(axis=1), len(index))
        # The last vapour so far, for each cell; a cell that the picture does not hold is no gap.
        last = np.maximum.accumulate(np.where(vapour, index, -1), axis=1)
        gap = max(round(GAP * self._scale / self._step), 1)
        closed = (index - last >= gap) & (last >= 0) & (self._capacity > 0)
        end = np.where(closed.any(axis=1), closed.argmax(axis=1), index[-1])
        cells = last[np.arange(len(end)), end] + 1
        lengths, rooted = cells * self._step, first * self._step <= self._reach
        if rooted.any():  # A notch in the sheet's front does not make a cloud of what follows it.
            rooted |= first * self._step < np.median(lengths[rooted]) / 2
        lengths = np.where(rooted, lengths, 0)
        # Beside the span, and where a curved edge's stations run together, nothing is known.
        ended = self._edge.span & (closed.any(axis=1) | ~rooted)
        gaps = np.where(ended, lengths + self._step, np.iinfo(np.int32).max)
        lengths, gaps = (
            scipy.ndimage.median_filter(each, 7, mode="nearest") for each in (lengths, gaps)
        )
        return lengths, gaps


def _where_cop_begins(cop: Image, station: Array, down: Array) -> tuple[Array, Mask]:
    """At each station, how far down the flow COP first reaches half of its height there."""
    grid = np.zeros((station.max() + 1, down.max() + 1), np.float32)
    np.maximum.at(grid, (station[cop > 0], down[cop > 0]), cop[cop > 0])
    top = grid.max(axis=1)
    span = top > top.max() / 2
    if not span.any():
        return np.zeros(len(top)), span
    start = scipy.ndimage.median_filter(
        (grid[span] >= top[span, None] / 2).argmax(axis=1), 7, mode="nearest"
    )
    return np.interp(np.arange(len(top)), np.flatnonzero(span), start), span
