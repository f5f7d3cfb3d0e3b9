"""The lines that a real blade carries, as polylines in space. A row of NaN breaks a polyline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import skimage

from cavlab._utils.arrays import Array, Mask
from cavlab.geometry.blade import BACK, FACE, Blade, spacing
from cavlab.geometry.optics.camera import Camera

REFERENCE, SILHOUETTE = "reference", "silhouette"
STATION_NAMES = {0.0: "leading edge", 0.5: "mid-chord line", 1.0: "trailing edge"}
_VERTICES = 72
_BREAK = np.full((1, 4), np.nan)


def line_name(r_over_R: float, x_over_c: float, curve: str | None = None) -> str:
    """Of a radius, a station or a named curve. A coordinate that is free is NaN."""
    if np.isnan(r_over_R) and np.isnan(x_over_c):
        return "the reference line" if curve == REFERENCE else "the silhouette"
    if np.isnan(x_over_c):
        return f"the radius r/R {r_over_R:g}"
    return f"the {STATION_NAMES.get(x_over_c, f'line x/c {x_over_c:g}')}"


def along_line(r_over_R: float, x_over_c: float, root: float, tip: float) -> tuple[Array, Array]:
    """r/R and x/c along a radius or a station. If both are NaN, along both edges."""
    if np.isfinite(r_over_R):
        return np.full(_VERTICES, r_over_R), spacing.stations(_VERTICES)
    r = spacing.radii(root, tip, _VERTICES)
    if np.isnan(x_over_c):
        return np.append(r, r[::-1]), np.repeat([0.0, 1.0], _VERTICES)
    # An edge goes on to the middle of a blunt tip.
    end = 0.5 if x_over_c in (0, 1) else x_over_c
    return np.append(r, tip), np.append(np.full(_VERTICES, x_over_c), end)


def along_reference(blade: Blade, side: int) -> tuple[Array, Array]:
    """r/R and x/c of the line on the surface that covers the reference line, seen along the shaft.

    x/c is NaN at radii where skew takes the whole section away from it.
    """
    r, x = spacing.radii(blade.root, blade.tip, _VERTICES), np.linspace(0.01, 1, 100)
    _, y, z = np.moveaxis(blade.points(side, r[:, np.newaxis], x), -1, 0)
    behind = np.maximum.accumulate(np.arctan2(blade.handedness * y, z), axis=1)
    return r, np.array([np.interp(0, angles, x, np.nan, np.nan) for angles in behind])


@dataclass(frozen=True)
class Silhouette:
    """Where a blade's surface turns away from the camera. It depends on the camera."""

    blade: Blade
    phase_deg: float

    def __call__(self, camera: Camera) -> Array:
        return self.with_edges(camera)[0]

    def with_edges(self, camera: Camera) -> tuple[Array, Mask]:
        """The polyline, and where it is the trailing edge. The blade stays on one side of it."""
        points, normals = self._mesh
        # The line of sight changes slowly, so one for each section is enough.
        sight = camera.arrival(points.mean(axis=1, keepdims=True))
        pieces, middle = [_BREAK, _BREAK], (points.shape[1] - 2) / 2
        for contour in skimage.measure.find_contours(np.nan_to_num(np.vecdot(normals, sight)), 0):
            xyz = [
                scipy.ndimage.map_coordinates(points[..., k], contour.T, order=1) for k in range(3)
            ]
            pieces += [np.column_stack([*xyz, np.abs(contour[:, 1] / middle - 1)]), _BREAK]
        line = np.vstack(pieces)
        return line[:, :3], line[:, 3] > 0.8

    @cached_property
    def _mesh(self) -> tuple[Array, Array]:
        """Points and normals once around each section.

        The trailing edge and the tip stand twice, the second time with the normal of their own
        narrow face, so that a contour can run exactly along them.
        """
        blade, x = self.blade, spacing.stations(25)
        r = spacing.radii(max(blade.root, blade.hub_ratio), blade.tip, _VERTICES)[:, np.newaxis]
        side, x = np.repeat([FACE, BACK], len(x)), np.concatenate([x[::-1], x])
        points = blade.points(side, r, x, self.phase_deg)
        normals = blade.normals(side, r, x, self.phase_deg)
        aft = points[:, :1] + points[:, -1:] - points[:, 3:4] - points[:, -4:-3]
        aft /= np.maximum(np.linalg.norm(aft, axis=-1, keepdims=True), 1e-30)
        points = np.hstack([points[:, :1], points, points[:, -1:], points[:, :1]])
        normals = np.hstack([aft, normals, aft, aft])
        outward = points[-1:] * [0, 1, 1] / blade.radius
        return np.vstack([points, points[-1:]]), np.vstack([normals, outward])
