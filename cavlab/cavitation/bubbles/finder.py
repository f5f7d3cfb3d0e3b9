"""Single bubbles: round outlines that the wetted scene does not have.

Edges vote for the centres that they face. Each likely centre is then checked along rays, which
must find the outline on a circle, with calm water outside it.
"""

from dataclasses import dataclass

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask, Shape
from cavlab._utils.compiled import brief
from cavlab.cavitation.bubbles import voting
from cavlab.cavitation.bubbles.outline import trace_outlines
from cavlab.imaging.conditioning import Stages
from cavlab.imaging.grid import blur, local_mean
from cavlab.imaging.reference import Reference, change_limit

SMOOTHING = 0.7
LEAST_VOTES = 3.0
MOST_CANDIDATES = 3000


@dataclass(frozen=True)
class BubbleFinder:
    """Works on aligned, evenly lit working frames. Sizes are in working pixels."""

    reference: Image
    limit: Image
    min_radius: float
    max_radius: float

    @classmethod
    def learn(
        cls, reference: Reference, sensitivity: float, min_radius: float, max_radius: float
    ) -> "BubbleFinder":
        # A whole circle is much less likely to be noise than one pixel is.
        limit = 0.7 * change_limit(reference) / sensitivity
        return cls(blur(reference.image, SMOOTHING), limit, min_radius, max_radius)

    def find(self, frame: Image, stages: Stages | None = None) -> Array:
        """A row of the bubble table for each bubble."""
        change = blur(frame, SMOOTHING) - self.reference
        centres = self._candidates(change, stages)
        rows = trace_outlines(change, self.limit, self.reference, centres, self.max_radius)
        rows = rows[(rows[:, 2] >= self.min_radius) & (rows[:, 2] <= self.max_radius)]
        return _distinct(rows)[:, :-1]

    def _candidates(self, change: Image, stages: Stages | None) -> Array:
        edges = voting.steep(change, self.limit)
        # Froth is edges everywhere, and would vote for everything.
        edges &= local_mean(edges.view(np.uint8) * np.uint8(255), 15) < round(0.8 * 255)
        votes = voting.vote(
            change, edges, max(int(self.min_radius) - 1, 2), int(self.max_radius) + 2
        )
        votes = blur(votes, 1.2)
        if stages is not None:
            stages |= {"bubble edges": edges, "votes for bubble centres": votes}
        v, u = np.divmod(voting.peaks(votes, np.flatnonzero(votes > LEAST_VOTES)), votes.shape[1])
        best = np.argsort(-votes[v, u], kind="stable")[:MOST_CANDIDATES]
        return np.column_stack([u, v])[best].astype(np.float64)


def discs(bubbles: Array, shape: Shape, margin: float = 0) -> Mask:
    """The pixels whose centres lie within a bubble's radius plus `margin`."""
    mask = np.zeros(shape, bool)
    _fill_discs(np.add(bubbles[:, :3], (0, 0, float(margin))), mask)
    return mask


@brief
def _fill_discs(circles: Array, mask: Mask) -> None:
    for i in range(len(circles)):
        u, v, radius = circles[i, 0], circles[i, 1], circles[i, 2]
        for row in range(max(int(v - radius), 0), min(int(v + radius) + 1, mask.shape[0])):
            for column in range(max(int(u - radius), 0), min(int(u + radius) + 1, mask.shape[1])):
                mask[row, column] |= (column - u) ** 2 + (row - v) ** 2 <= radius**2


def _distinct(rows: Array) -> Array:
    """Drop repeats and highlights: whatever has its centre inside a larger or better bubble."""
    kept: list[int] = []
    for i in np.argsort(-rows[:, 2] * rows[:, -1] ** 2, kind="stable"):
        apart = np.hypot(*(rows[kept, :2] - rows[i, :2]).T)
        larger, smaller = (
            np.maximum(rows[kept, 2], rows[i, 2]),
            np.minimum(rows[kept, 2], rows[i, 2]),
        )
        if np.all(apart > larger - smaller / 2):
            kept.append(i)
    return rows[kept]
