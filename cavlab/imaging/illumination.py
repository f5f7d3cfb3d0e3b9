"""Strobe flicker: how bright a frame is against a reference, measured where nothing changes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.compiled import brief
from cavlab._utils.parallel import shared_map
from cavlab.imaging.fitting import normal_equations, ranked, solve
from cavlab.imaging.grid import CELL, cell_means, detail, enlarge, median_frame

MOST_CELLS = 1200
CROWDED = 0.6
"""If less than this fraction of a frame is as smooth as the scene, only that part is measured."""


class Light(NamedTuple):
    """frame = gains × reference + offset. The offset takes up the camera's black level."""

    gains: Image
    """One for each cell. They form a plane, since two lamps do not flicker together."""
    offset: float

    @property
    def gain(self) -> float:
        return float(self.gains.sum()) / self.gains.size


@dataclass(frozen=True)
class LightMeter:
    """Fits a frame's `Light` to the means of its cells."""

    cells: Array
    terms: Image
    """A column for each cell: its level in the reference, that times u and times v, and 1."""
    scatter: Image
    """How far each cell usually strays from the fit: large where cavitation comes and goes."""
    roughness: Image | None = None
    """Of the reference's cells, if a cavity can fill most of the picture."""

    @classmethod
    def learn(cls, sample: Image, reference: Image, crowded: bool = False) -> "LightMeter":
        """Learn from `sample`, shape (frames, height, width), which cells can be trusted."""
        meter = cls._from_cells(np.stack([cell_means(f) for f in sample]), cell_means(reference))
        return replace(meter, roughness=_roughness(reference)) if crowded else meter

    @classmethod
    def _from_cells(cls, seen: Image, means: Image) -> "LightMeter":
        cells = np.linspace(0, means.size - 1, min(means.size, MOST_CELLS)).astype(np.intp)
        levels = _lifted(means, cells)
        u, v = (axis.take(cells) for axis in np.broadcast_arrays(*_axes(means.shape)))
        terms = np.stack([levels, levels * u, levels * v, np.ones_like(levels)])
        rows = [_lifted(frame, cells) for frame in seen]
        scatter = least = 0.004 * levels + 0.002 * np.percentile(levels, 90) + np.float32(1e-3)
        for _ in range(3):
            residual = np.abs([row - _fit(terms, row, scatter) @ terms for row in rows])
            scatter = least + 1.5 * median_frame(residual).astype(np.float32)
        return cls(cells, terms, scatter)

    def measure(self, frame: Image, means: Image | None = None) -> Light:
        """`means` are those of the frame's cells, if the caller has them."""
        light = self._measure_cells(means := cell_means(frame) if means is None else means)
        if self.roughness is None:
            return light
        calm = _is_calm(_roughness(frame), self.roughness).take(self.cells)
        if calm.mean() > CROWDED:
            return light
        # So few cells cannot tell a tilt or an offset. With none, the flash is taken as usual.
        ratios = (_lifted(means, self.cells) / self.terms[0])[calm]
        gain = np.percentile(ratios, 35) if calm.mean() > 0.02 else min(light.gain, 1)
        return Light(np.full_like(light.gains, gain), 0.0)

    def _measure_cells(self, means: Image) -> Light:
        gain, along_u, along_v, offset = _fit(
            self.terms, _lifted(means, self.cells), self.scatter
        ).tolist()
        gains = _plane(gain, along_u, along_v, *means.shape)
        return Light(gains, offset + gain - 1)


def calmest_if_crowded(sample: Image, candidates: int) -> Image | None:
    """The smoothest of the first frames, if cavities fill most of the picture in some others."""
    roughness = np.stack(shared_map(_roughness, sample))
    calmest = int(np.median(roughness[:candidates], axis=(1, 2)).argmin())
    calm = _is_calm(roughness, roughness[calmest]).mean(axis=(1, 2))
    return sample[calmest].copy() if calm.min() < CROWDED else None


def even_out(sample: Image, reference: Image, typical: slice, crowded: bool = False) -> None:
    """Bring the frames of `sample`, in place, to the mean light of `sample[typical]`."""
    meter = LightMeter.learn(sample, reference, crowded)
    lights = [meter.measure(frame) for frame in sample]
    gains = np.mean([light.gains for light in lights[typical]], axis=0)
    offset = np.mean([light.offset for light in lights[typical]])
    for frame, light in zip(sample, lights, strict=True):
        frame -= light.offset
        frame *= enlarge(gains / light.gains, CELL, frame.shape)
        frame += offset


def flash_strength(sample: Image) -> Array:
    """Each frame's brightness over that of a normal one, good enough to set misfires aside.

    It needs no reference, and holds while a quarter of the frames are lit normally.
    """
    seen = np.stack([cell_means(frame) for frame in sample])
    meter = LightMeter._from_cells(seen, np.sort(seen, axis=0)[(3 * len(seen)) // 4])
    gains = np.array([meter._measure_cells(means).gain for means in seen])
    lit = gains[gains > 0.25]
    return gains / np.median(lit) if lit.size else np.zeros(len(sample))


def _roughness(frame: Image) -> Image:
    """Of each cell, relative to its level, so that the flash does not change it."""
    return cell_means(np.abs(detail(frame))) / (np.abs(cell_means(frame)) + 10)


def _is_calm(roughness: Image, usual: Image) -> Mask:
    return roughness < 2.5 * usual + 0.004


def _lifted(means: Image, cells: Array) -> Image:
    """One count more, so that a black scene has a gain of 1 rather than none."""
    return np.maximum(means.take(cells), 0) + 1


@brief(fastmath=True)
def _plane(gain: float, along_u: float, along_v: float, rows: int, columns: int) -> Image:
    """Over the cells, with u and v as in `_axes`."""
    gains, step = np.empty((rows, columns), np.float32), 2 * along_u / max(columns - 1, 1)
    for row in range(rows):
        first = gain - along_u + along_v * (2 * row / max(rows - 1, 1) - 1)
        for column in range(columns):
            gains[row, column] = max(first + step * column, gain / 2, 1e-3)
    return gains


def _axes(shape: tuple[int, ...]) -> tuple[Image, Image]:
    v, u = (np.linspace(-1, 1, size, dtype=np.float32) for size in shape)
    return u[np.newaxis], v[:, np.newaxis]


@brief(fastmath=True, error_model="numpy")
def _fit(terms: Image, y: Image, scatter: Image) -> Array:
    """Weighted least squares that outliers cannot pull (Cauchy weights, refitted)."""
    fit, values = np.zeros(4), np.empty(len(y), np.float32)
    for i in range(len(y)):
        values[i] = y[i] / terms[0, i]
    fit[0] = ranked(values, len(y) // 2)
    for round_ in range(6):
        for i in range(len(y)):
            expected = fit[0] * terms[0, i] + fit[1] * terms[1, i] + fit[2] * terms[2, i] + fit[3]
            values[i] = abs(y[i] - expected) / scatter[i]
        scale = np.float32(max(1.0, 2 * ranked(values, len(y) // 2)))
        for i in range(len(y)):
            values[i] = 1 / (scatter[i] * (1 + (values[i] / scale) ** 2)) ** 2
        normal = normal_equations(terms, y, values)
        # An even backlight cannot tell gain from offset: a faint pull to zero decides. The tilt
        # is held until the outliers are known, or a large cavity would tip it.
        for tilt in (1, 2):
            normal[tilt, tilt] += normal[0, 0] * (1e3 if round_ < 2 else 1e-3)
        normal[3, 3] *= 1.002
        fit = solve(normal)
    return fit
