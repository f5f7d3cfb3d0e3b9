"""Pull a camera onto the painted lines and the edges that an image shows.

Each pass looks for the lines only as far from their expected place as the fit is uncertain there.
The lines that it finds make the fit more certain, so the next pass reaches further parts.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from cavlab._utils.arrays import Array, Image
from cavlab.geometry.blade import Blade
from cavlab.geometry.optics import curves, line_search
from cavlab.geometry.optics.camera import Camera
from cavlab.geometry.optics.line_search import DARK, EDGE, LIGHT
from cavlab.geometry.optics.solver import Observations, Solution, unit
from cavlab.geometry.optics.view import BladeView

EDGES = "the leading edge", "the trailing edge"
_RADIUS_PX = 800
"""A larger propeller is scaled down to this radius. The pixels below are of that image."""
_MIN_REACHES, _MAX_REACH, _MAX_OTHER_REACH = (10, 7, 5, 3, 3), 50, 20
_NOISE_PX, _ON_LINE_PX = 0.6, 1.5
_SHADING_PX = 2.0
"""A rounded edge darkens before it ends, so all of it may seem to lie this much further in."""
_SAMPLES_PER_OBSERVATION = 6
"""Neighbouring samples share their errors."""
_MIN_FACING, _HUB_FILLET = 0.15, 0.06
NOTHING = Observations.of_points(np.empty((0, 2)), np.empty((0, 3)), 1.0)


class _Stretch(NamedTuple):
    """Even samples along a part of a line that is seen without a break."""

    name: str
    on_key_blade: bool
    places: Array
    pixels: Array
    normals: Array


class Aligned(NamedTuple):
    fit: Solution
    paint: int
    """LIGHT or DARK."""
    found: dict[str, float]
    """For each line of the key blade, the fraction of its visible length that the image shows."""
    support: float
    """The same for all of them together."""
    pixels: Array
    """Where lines were found, on any blade."""


@dataclass(frozen=True)
class Aligner:
    image: Image
    blade: Blade
    phase_deg: float
    painted: dict[str, tuple[int, Array, Array]]
    """By the name of each painted line: its side, and its r/R and x/c."""
    radius_px: float
    """The propeller's, roughly."""

    def align(
        self,
        fit: Solution,
        paint: int | None = None,
        own: Observations | None = None,
        reaches: tuple[int, ...] = _MIN_REACHES,
    ) -> Aligned:
        """The lines join the `own` observations, by default those of `fit`. The `paint` is by
        default whichever the image shows more of."""
        own, zoom = own or fit.seen, self._zoom
        for least in reaches:
            stretches = list(self._stretches(fit.camera, all_blades=least < _MIN_REACHES[0]))
            reach = self._reaches(fit, stretches, least)
            paint = paint or max((LIGHT, DARK), key=lambda k: self._count(stretches, reach, k))
            seen = NOTHING
            for stretch, limits in zip(stretches, reach, strict=True):
                seen += self._observations(stretch, limits, paint)
            # While the fit is far off, a line that is right must not look like an outlier.
            lenient = replace(seen, sigma=seen.sigma * max(least / 3, 1))
            fit = fit.refined(own + lenient, steps=8)
        lengths, hits, pixels = Counter[str](), Counter[str](), [np.empty((0, 2))]
        for stretch in self._stretches(fit.camera, all_blades=True):
            offsets, clear = self._search(stretch, np.full(len(stretch.pixels), 4.0), paint or 0)
            on_line = clear & (np.abs(offsets) < _ON_LINE_PX)
            pixels.append((stretch.pixels + offsets[:, None] * stretch.normals / zoom)[on_line])
            if stretch.on_key_blade:
                lengths[stretch.name] += len(on_line)
                hits[stretch.name] += int(on_line.sum())
        found = {name: hits[name] / length for name, length in lengths.items()}
        support = hits.total() / max(lengths.total(), 1)
        return Aligned(fit, paint or LIGHT, found, support, np.vstack(pixels))

    def fraction_near(self, camera: Camera, name: str, paint: int) -> float:
        """How much of a painted line the image shows within a few pixels of its expected place."""
        stretches = [each for each in self._stretches(camera, False) if each.name == name]
        clear = [self._search(s, np.full(len(s.pixels), 6.0), paint).clear for s in stretches]
        return float(np.mean(np.concatenate(clear))) if clear else 0.0

    def samples(self, camera: Camera, most: int) -> tuple[Array, Array, Array]:
        """Places along all visible lines, their normals in the image, and which are on edges."""
        rows = [
            np.column_stack(
                [each.places, each.normals, np.full(len(each.places), each.name in EDGES)]
            )
            for each in self._stretches(camera, all_blades=True)
        ]
        every = np.vstack([np.empty((0, 6)), *rows])
        every = every[:: len(every) // most + 1]
        return every[:, :3], every[:, 3:5], every[:, 5] > 0

    @property
    def _zoom(self) -> float:
        return min(_RADIUS_PX / self.radius_px, 1.0)

    @cached_property
    def _small(self) -> Image:
        image = self.image.astype(np.float32)
        return cv2.resize(image, None, fx=self._zoom, fy=self._zoom, interpolation=cv2.INTER_AREA)

    def _search(self, stretch: _Stretch, reach: Array, paint: int) -> line_search.Found:
        pixels, kind = (stretch.pixels + 0.5) * self._zoom - 0.5, paint
        if stretch.name in EDGES:
            kind = EDGE
        within = reach.clip(max=_MAX_REACH)
        offsets, clear = line_search.search(self._small, pixels, stretch.normals, within, kind)
        limit = 2 * _MAX_REACH if stretch.on_key_blade else _MAX_OTHER_REACH
        return line_search.Found(offsets, clear & (reach <= limit))

    def _count(self, stretches: list[_Stretch], reach: list[Array], paint: int) -> int:
        pairs = (pair for pair in zip(stretches, reach, strict=True) if pair[0].name not in EDGES)
        return sum(int(self._search(*pair, paint).clear.sum()) for pair in pairs)

    def _reaches(self, fit: Solution, stretches: list[_Stretch], least: float) -> list[Array]:
        if not stretches:
            return []
        normals = np.vstack([each.normals for each in stretches])
        covariance = fit.pixel_covariance(np.vstack([each.places for each in stretches]))
        sigma = self._zoom * np.sqrt(np.einsum("na,nab,nb->n", normals, covariance, normals))
        ends = np.cumsum([len(each.places) for each in stretches])
        return np.split(np.maximum(3 * sigma, least), ends[:-1])

    def _observations(self, stretch: _Stretch, reach: Array, paint: int) -> Observations:
        offsets, clear = self._search(stretch, reach, paint)
        starts = range(0, len(clear), _SAMPLES_PER_OBSERVATION)
        groups = (
            start + np.flatnonzero(clear[start:][:_SAMPLES_PER_OBSERVATION]) for start in starts
        )
        rows = np.array(
            [
                group[np.argsort(offsets[group])[len(group) // 2]]  # The one at the median.
                for group in groups
                if len(group) > _SAMPLES_PER_OBSERVATION / 2
            ],
            int,
        )
        pixels = stretch.pixels + offsets[:, np.newaxis] * stretch.normals / self._zoom
        sigma = _NOISE_PX * (1.5 if stretch.name in EDGES else 1)
        sigma *= 1 if stretch.on_key_blade else 2  # No two blades are made quite alike.
        shared = _SHADING_PX if stretch.name == EDGES[0] else 0
        found = pixels[rows], stretch.places[rows], stretch.normals[rows]
        return Observations.across(*found, sigma / self._zoom, shared / self._zoom)

    @cached_property
    def _silhouettes(self) -> list[curves.Silhouette]:
        count = self.blade.blades
        return [
            curves.Silhouette(self.blade, self.phase_deg + 360 * k / count) for k in range(count)
        ]

    @cached_property
    def _painted_lines(self) -> dict[str, Array]:
        """Points and normals side by side, at phase 0."""
        blade = self.blade
        return {
            name: np.stack([blade.points(*line), blade.normals(*line)], axis=1)
            for name, line in self.painted.items()
        }

    def _stretches(self, camera: Camera, all_blades: bool) -> Iterator[_Stretch]:
        blade, view = self.blade, BladeView(self.blade, camera, self.phase_deg)
        for number, silhouette in enumerate(self._silhouettes[: None if all_blades else 1]):
            outline, trailing = silhouette.with_edges(camera)
            free = np.hypot(*outline[:, 1:].T) > (blade.hub_ratio + _HUB_FILLET) * blade.radius
            for name, part in zip(EDGES, (~trailing, trailing), strict=True):
                edge = np.where((part & free)[:, np.newaxis], outline, np.nan)
                yield from self._sampled(name, number == 0, edge, view)
            for name, line in self._painted_lines.items():
                points, normals = np.moveaxis(blade.turned(line, silhouette.phase_deg), 1, 0)
                points[np.vecdot(normals, camera.arrival(points)) > -_MIN_FACING] = np.nan
                yield from self._sampled(name, number == 0, points, view)

    def _sampled(self, name: str, key: bool, line: Array, view: BladeView) -> Iterator[_Stretch]:
        seen, step = view.camera.project(line), line_search.STEP / self._zoom
        for part in _runs(np.isfinite(seen[:, 0]), 2):
            length = np.append(0, np.cumsum(np.linalg.norm(np.diff(seen[part], axis=0), axis=1)))
            even = np.arange(step, min(length[-1], 4 * sum(self.image.shape)) - step, step)
            both = np.hstack([line[part], seen[part]])
            samples = np.column_stack([np.interp(even, length, values) for values in both.T])
            places, pixels = samples[:, :3], samples[:, 3:]
            for run in _runs(view.shows(places), _SAMPLES_PER_OBSERVATION):
                tangents = scipy.ndimage.gaussian_filter1d(
                    pixels[run], 1, 0, order=1, mode="nearest"
                )
                normals = unit(tangents[:, ::-1] * [1, -1])
                yield _Stretch(name, key, places[run], pixels[run], normals)


def _runs(mask: Array, shortest: int) -> list[slice]:
    bounds = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in bounds if stop - start >= shortest]


def painted_radii(
    blade: Blade, side: int, radii: list[float]
) -> dict[str, tuple[int, Array, Array]]:
    return {
        curves.line_name(r, np.nan): (side, *curves.along_line(r, np.nan, blade.root, blade.tip))
        for r in radii
    }


def radius_px(blade: Blade, camera: Camera, phase_deg: float) -> float:
    middle = blade.points("back", (blade.root + blade.tip) / 2, 0.5, phase_deg)
    return float(blade.radius / camera.metres_per_pixel(middle))
