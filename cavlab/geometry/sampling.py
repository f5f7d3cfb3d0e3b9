"""Which pixel shows each node of the grid."""

from dataclasses import dataclass

import numpy as np
import scipy

from cavlab._utils.arrays import Array, Mask
from cavlab.geometry.optics.view import PixelMaps, View, nearest_pixel
from cavlab.geometry.surface_grid import Grid

MIN_FACING = 0.1
"""The surface counts as seen up to 84° from its normal. Beyond, a pixel is smeared tenfold."""
_TOLERANCE_PX = 1.5


@dataclass(frozen=True)
class Sampling:
    grid: Grid
    maps: PixelMaps
    seen: Mask
    facing: Array
    """On the grid; NaN where it is not seen."""
    v: Array
    u: Array
    """The pixel of each seen node."""

    @classmethod
    def of(cls, view: View, grid: Grid) -> "Sampling":
        maps, sight = view.pixel_maps(), view.sight(*grid.nodes)
        v, u, inside = nearest_pixel(sight.pixels, maps.span.shape)
        # A node on the outline may fall on the pixel next to the blade.
        gap, nearest = scipy.ndimage.distance_transform_edt(
            np.isnan(maps.span), return_indices=True
        )
        seen = inside & (gap[v, u] <= _TOLERANCE_PX) & (sight.facing > MIN_FACING)
        v, u = nearest[:, v, u]
        # The blade can hide a part of itself: then the pixel shows another place.
        shown = grid.surface.points(maps.side[v, u], maps.span[v, u], maps.x_over_c[v, u])
        distance = np.linalg.norm(shown - grid.points, axis=-1) * sight.facing
        seen &= distance < 4 * _TOLERANCE_PX * sight.metres_per_pixel
        return cls(grid, maps, seen, np.where(seen, sight.facing, np.nan), v[seen], u[seen])

    def on_grid(self, values: Array, unseen: float = np.nan) -> Array:
        """Values of the seen nodes, along the last axis, in the grid's shape."""
        full = np.full((*values.shape[:-1], *self.grid.shape), unseen, values.dtype)
        full[..., self.seen] = values
        return full

    def of_map(self, image: Array) -> Array:
        return self.on_grid(image[self.v, self.u])

    def of_packed(self, packed: Array) -> Mask:
        """The seen nodes' values in a mask of 8 pixels a byte."""
        return np.unpackbits(packed, axis=1).view(np.bool_)[self.v, self.u]
