"""Torn frames: the flash fired while the sensor was being read, so its rows are lit unalike."""

import numpy as np

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import brief
from cavlab.imaging.fitting import ranked
from cavlab.imaging.grid import CELL

LEAST_STEP = 0.15
"""In the logarithm of the light. Strobe flicker is the same for all rows, and makes no step."""
_ROWS = 4
"""Rows of cells on each side of a tear. A vortex that lies along the rows is thinner."""


def find_tear(frame: Image, means: Image, scene_means: Image) -> int | None:
    """The row of `frame` at which its light steps along the whole width, if there is one.

    `means` and `scene_means` are the cell means of the frame and of the wetted scene.
    """
    floor = 0.05 * float(scene_means.max()) + 1
    rows = _row_light(means, scene_means, floor)
    steps = rows[2:] - rows[:-2]
    for cell in np.flatnonzero(np.abs(steps) > LEAST_STEP) + 1:
        above, below = rows[max(cell - 2 * _ROWS, 0) : cell], rows[cell + 1 : cell + 1 + 2 * _ROWS]
        step = np.median(below) - np.median(above)
        # A glow also ends abruptly where the scene has an edge, such as that of a window.
        sides = np.log(np.maximum(scene_means[[cell - 1, cell + 1]], 0) + floor)
        on_edge = abs(np.median(sides[1] - sides[0])) > LEAST_STEP
        near = np.s_[max(cell - _ROWS, 0) : cell + _ROWS + 1]
        padded = min(each[near].max(axis=1).min() for each in (means, scene_means)) < 1
        if min(len(above), len(below)) < _ROWS or on_edge or padded:
            continue
        if abs(step) > LEAST_STEP:
            top = (cell - 1) * CELL
            if (row := _straight_seam(frame[top : top + 3 * CELL], step, floor)) is not None:
                return int(top + row)
    return None


@brief(error_model="numpy")
def _row_light(means: Image, scene_means: Image, floor: float) -> Image:
    """For each row of cells, the logarithm of their median light."""
    rows, ratios = np.empty(len(means)), np.empty((means.shape[1] + 1) // 2, np.float32)
    for row in range(len(means)):
        for i in range(len(ratios)):
            ratios[i] = (max(means[row, 2 * i], 0) + floor) / (
                max(scene_means[row, 2 * i], 0) + floor
            )
        rows[row] = np.log(ranked(ratios, len(ratios) // 2))
    return rows


def _straight_seam(band: Array, step: float, floor: float) -> int | None:
    """A cavity may span the picture too, but its edge never follows one row."""
    light = np.log(np.maximum(band, 0) + floor)
    agreeing = np.mean((light[3:] - light[:-3]) / step > 0.4, axis=1)
    return int(agreeing.argmax()) + 2 if agreeing.max() > 0.75 else None
