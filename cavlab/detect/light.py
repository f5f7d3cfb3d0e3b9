"""Strobe flicker: how bright a frame is against a reference, judged where nothing else changes."""

from dataclasses import dataclass

import numba
import numpy as np

from cavlab.arrays import Array, Image
from cavlab.detect.grid import cell_means, median_frame

MOST_CELLS = 2000


@dataclass(frozen=True)
class LightMeter:
    """Fits frame = gain × reference + offset to the means of cells.

    The offset takes up the camera's black level, which does not flicker.
    """

    cells: Array
    levels: Image
    scatter: Image
    """How far each cell usually strays from the fit: large where cavitation comes and goes."""

    @classmethod
    def learn(cls, sample: Image, reference: Image) -> "LightMeter":
        """Learn from `sample`, shape (frames, height, width), which cells can be trusted."""
        levels = cell_means(reference).ravel()
        cells = np.linspace(0, levels.size - 1, min(levels.size, MOST_CELLS)).astype(np.intp)
        levels = levels[cells]
        seen = np.stack([cell_means(frame).ravel()[cells] for frame in sample])
        least = 0.004 * levels + 0.002 * np.percentile(levels, 90) + np.float32(1e-3)
        scatter = least
        for _ in range(3):
            fits = np.array([_fit_line(levels, row, scatter) for row in seen], np.float32)
            misfit = np.abs(seen - fits[:, :1] * levels - fits[:, 1:])
            scatter = least + 1.5 * median_frame(misfit)
        return cls(cells, levels, scatter)

    def measure(self, frame: Image) -> tuple[float, float]:
        """The gain and offset of a working frame."""
        return _fit_line(self.levels, cell_means(frame).ravel()[self.cells], self.scatter)


def even_out(sample: Image, reference: Image, typical: slice) -> Image:
    """The frames of `sample`, all brought to the mean light of `sample[typical]`."""
    meter = LightMeter.learn(sample, reference)
    fits = np.array([meter.measure(frame) for frame in sample], np.float32)
    usual_gain, usual_offset = fits[typical].mean(axis=0)
    evened = sample - fits[:, 1, None, None]
    evened *= usual_gain / np.maximum(fits[:, 0, None, None], 0.01)
    evened += usual_offset
    return evened


def flash_strength(sample: Image) -> Array:
    """Each frame's brightness over that of a normal one, good enough to set misfires aside.

    It needs no reference, and holds while a quarter of the frames are lit normally.
    """
    brightest = np.sort(np.stack([cell_means(frame) for frame in sample]), axis=0)
    typical = brightest[(3 * len(sample)) // 4]
    meter = LightMeter.learn(sample, np.kron(typical, np.ones((8, 8), np.float32)))
    gains = np.array([meter.measure(frame)[0] for frame in sample])
    lit = gains[gains > 0.25]
    return gains / np.median(lit) if lit.size else np.zeros(len(sample))


@numba.njit(nogil=True, cache=True)
def _fit_line(x: Image, y: Image, scatter: Image) -> tuple[float, float]:
    """A weighted straight line that outliers cannot pull (Cauchy weights, refitted)."""
    gain, offset = float(np.median((y + 1) / (x + 1))), 0.0
    # A featureless view cannot tell gain from offset; this faint pull to zero offset decides.
    pull = 1 / (np.mean(x) + 1) ** 2
    for _ in range(10):
        misfit = np.abs(y - gain * x - offset) / scatter
        scale = max(1.0, 2 * np.median(misfit[::4]))
        s, sx, sy, sxx, sxy = pull, 0.0, 0.0, 1e-9, 0.0
        for i in range(x.size):
            w = 1 / (scatter[i] * (1 + (misfit[i] / scale) ** 2)) ** 2
            s += w
            sx += w * x[i]
            sy += w * y[i]
            sxx += w * x[i] * x[i]
            sxy += w * x[i] * y[i]
        gain = (s * sxy - sx * sy) / (s * sxx - sx * sx)
        offset = (sy - gain * sx) / s
    return gain, offset
