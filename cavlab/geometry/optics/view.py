"""What a camera sees of the key blade, past the other blades and the hub."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image, Mask, Shape
from cavlab.geometry.blade import BACK, FACE, Blade, spacing
from cavlab.geometry.optics.camera import Camera
from cavlab.geometry.optics.raster import rasterize

_KEY, _OTHER = 1, 2
_MESH, _COARSE_MESH = (140, 100), (40, 24)
_DEPTH_TOLERANCE = 0.06
"""In propeller radii."""


class PixelMaps(NamedTuple):
    """The place on the surface at each pixel, and NaN off it."""

    side: Image
    span: Image
    """r/R on a blade; the fraction of the span on a foil."""
    x_over_c: Image
    other_parts: Mask
    """The other blades and the hub."""


class Sight(NamedTuple):
    """How places on the surface appear."""

    pixels: Array
    facing: Array
    """The cosine of the angle between the line of sight and the normal; negative from behind."""
    metres_per_pixel: Array


class View(Protocol):
    def pixel_maps(self) -> PixelMaps: ...
    def sight(self, side: Array, span: Array, x_over_c: Array) -> Sight: ...


@dataclass(frozen=True)
class BladeView:
    blade: Blade
    camera: Camera
    phase_deg: float

    def sight(self, side: Array, span: Array, x_over_c: Array) -> Sight:
        points = self.blade.points(side, span, x_over_c, self.phase_deg)
        normals = self.blade.normals(side, span, x_over_c, self.phase_deg)
        facing = -np.vecdot(normals, self.camera.arrival(points))
        return Sight(self.camera.project(points), facing, self.camera.metres_per_pixel(points))

    def pixel_maps(self) -> PixelMaps:
        _, part, *values = rasterize(self._grids(_MESH), self.camera.shape)
        side, r, x = np.where(np.rint(part) == _KEY, values, np.nan)
        side = np.where(side == 0, BACK, np.sign(side)).astype(np.float32)
        return PixelMaps(side, r, x.clip(0, 1), np.rint(part) == _OTHER)

    def shows(self, points: Array, margin_px: int = 0) -> Mask:
        """Whether points of any blade are in the image, with no other part in front of them
        or within `margin_px` of that.

        It cannot tell the two sides of a thin blade apart.
        """
        v, u, inside = nearest_pixel(self.camera.project(points), self.camera.shape)
        depth = np.linalg.norm(points - self.camera.position, axis=-1)
        nearest = (
            scipy.ndimage.minimum_filter(self._depth, 2 * margin_px + 1)
            if margin_px
            else self._depth
        )
        return inside & (depth < nearest[v, u] + _DEPTH_TOLERANCE * self.blade.radius)

    def depth_map(self) -> Image:
        """The distance from the camera to the nearest blade or the hub; infinite beside them."""
        return rasterize([grid[..., :3] for grid in self._grids(_MESH)], self.camera.shape)[0]

    @cached_property
    def _depth(self) -> Image:
        grids = [grid[..., :3] for grid in self._grids(_COARSE_MESH)]
        return rasterize(grids, self.camera.shape)[0]

    def _grids(self, mesh: tuple[int, int]) -> list[Array]:
        blade = self.blade
        r = spacing.radii(blade.root, blade.tip, mesh[0])[:, np.newaxis]
        # Once around the section, and across a blunt trailing edge.
        x = spacing.stations(mesh[1])
        x = np.concatenate([x[::-1], x, [1]])
        side = np.repeat([FACE, BACK, FACE], [mesh[1], mesh[1], 1])
        points = blade.points(side, r, x, self.phase_deg)
        grids = [
            self._vertices(points, _KEY, side, r, x),
            self._vertices(self._hub(points), _OTHER),
        ]
        for number in range(1, blade.blades):
            grids.append(self._vertices(blade.turned(points, 360 * number / blade.blades), _OTHER))
        return grids

    def _vertices(self, points: Array, part: int, *carried: Array) -> Array:
        depth = np.linalg.norm(points - self.camera.position, axis=-1)
        values = np.broadcast_arrays(depth, part, *(carried or (0, 0, 0)))
        return np.dstack([self.camera.project(points), *values])

    def _hub(self, blade_points: Array) -> Array:
        """A closed cylinder that reaches its own radius beyond the blade's root, at either end."""
        radius, root = self.blade.hub_ratio * self.blade.radius, blade_points[0, :, 0]
        x = np.pad(np.linspace(root.min() - radius, root.max() + radius, 40), 1, "edge")[:, None]
        r, turn = np.pad(np.full(40, radius), 1)[:, None], np.linspace(0, 2 * np.pi, 181)
        return np.dstack(np.broadcast_arrays(x, r * np.sin(turn), r * np.cos(turn)))


def nearest_pixel(pixels: Array, shape: Shape) -> tuple[Array, Array, Mask]:
    """Rows and columns that are safe to index with, and whether each lies in the image."""
    u, v = np.moveaxis(np.rint(np.nan_to_num(pixels, nan=-1).clip(-1, 1e6)).astype(np.intp), -1, 0)
    inside = (u >= 0) & (u < shape[1]) & (v >= 0) & (v < shape[0])
    return v.clip(0, shape[0] - 1), u.clip(0, shape[1] - 1), inside
