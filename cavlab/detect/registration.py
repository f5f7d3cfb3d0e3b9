"""Find one frame's phase error and camera shake from a few thousand informative pixels."""

from dataclasses import dataclass

import numba
import numpy as np

from cavlab.arrays import Array, Image
from cavlab.detect.grid import CELL, gradient, local_mean, median_frame
from cavlab.detect.light import Light
from cavlab.detect.motion import Motion
from cavlab.detect.noise import Noise
from cavlab.detect.warp import sample_at

MOST_PROBES = 1500
FEWEST_PROBES = 20
SCOUTS = 200
"""How many of the probes the coarse search uses."""
REACH = 6.0
"""The search covers this many standard deviations of the phase errors in the sample."""
SHAKE_REACH = 12


@dataclass(frozen=True)
class Registrar:
    """Matches probes, which sit on edges that cavitation seldom hides, to the reference."""

    probes: Image
    """A row each: u, v, level, slope along u and v, field along u and v, expected misfit."""
    phases: Array
    """The phase errors that the coarse search tries, about a pixel apart."""
    usual: Array
    """The series' mean pose."""
    agreement: float
    """The share of the reference's edges that most frames have too."""

    @classmethod
    def learn(
        cls, aligned: Image, reference: Image, noise: Noise, motion: Motion, usual: Array
    ) -> "Registrar":
        """`aligned` is a sample of the series, whose mean pose is `usual`."""
        smooth = local_mean(reference, 3)
        du, dv = gradient(smooth)
        slope = np.hypot(du, dv)
        v, u = _peak_of_each_cell(slope)
        real = slope[v, u] > 0.5 * np.sqrt(noise.variance(smooth[v, u]))  # Not the noise's own.
        if real.sum() < FEWEST_PROBES:
            return cls(np.empty((0, 8), np.float32), np.zeros(1), np.zeros(3), np.nan)
        v, u = v[real], u[real]
        strays = np.stack([np.abs(local_mean(f, 3)[v, u] - smooth[v, u]) for f in aligned])
        misfit = np.sqrt(noise.variance(smooth[v, u])) / 3 + 0.1 * slope[v, u]
        stray = median_frame(strays)
        agreement = float(np.average(stray < 2 * misfit, weights=slope[v, u]))
        misfit += 1.5 * stray
        best = np.argsort(-slope[v, u] / misfit, kind="stable")[:MOST_PROBES]
        v, u, misfit = v[best], u[best], misfit[best]
        field = motion.field[v // CELL, u // CELL]
        probes = np.column_stack([u, v, smooth[v, u], du[v, u], dv[v, u], field, misfit])
        steps = int(np.ceil(REACH * np.percentile(np.hypot(*field.T), 95)))
        phases = usual[0] + np.linspace(-REACH, REACH, 2 * min(steps, 100) + 1)
        return cls(probes.astype(np.float32), phases, usual, agreement)

    def locate(self, frame: Image, light: Light) -> tuple[Array, float]:
        """Return the pose (phase, shake along u and v) and the share of probes that match."""
        if not len(self.probes):  # An even backlight: nothing shows where the frame is.
            return np.zeros(3), np.nan
        smooth = local_mean(frame, 3)
        probes = self.probes.copy()
        u, v = probes[:, :2].astype(np.intp).T // CELL
        probes[:, [2, 3, 4, 7]] *= light.gains[v, u, np.newaxis]
        probes[:, 2] += light.offset
        scouts = probes[:: max(1, len(probes) // (2 * SCOUTS))][:SCOUTS].copy()
        pose = _search(smooth, scouts, self.phases, self.usual, 0)
        pose, match = _refine(smooth, probes, pose)
        if match < 0.7:  # The camera itself may have been knocked.
            other = _search(smooth, scouts, self.usual[:1], pose, SHAKE_REACH)
            other, better = _refine(smooth, probes, _search(smooth, scouts, self.phases, other, 1))
            if better > match + 0.1:
                return other, better
        return pose, match

    def largest_shift(self, pose: Array) -> float:
        """How far a pose moves the fastest of the scene's edges, leaving out a few strays."""
        if not len(self.probes):
            return 0.0
        lengths = np.hypot(*(pose[0] * self.probes[:, 5:7] + pose[1:]).T)
        rank = int(0.98 * (len(lengths) - 1))
        return float(np.partition(lengths, rank)[rank])


def _peak_of_each_cell(image: Image) -> tuple[Array, Array]:
    rows, columns = image.shape[0] // CELL, image.shape[1] // CELL
    cells = image[: rows * CELL, : columns * CELL].reshape(rows, CELL, columns, CELL)
    peak = cells.transpose(0, 2, 1, 3).reshape(rows, columns, -1).argmax(axis=-1)
    row, column = np.indices((rows, columns))
    return (row * CELL + peak // CELL).ravel(), (column * CELL + peak % CELL).ravel()


@numba.njit(nogil=True, cache=True, inline="always")
def _misfit(frame: Image, probes: Image, i: int, phase: float, du: float, dv: float) -> float:
    u = probes[i, 0] + phase * probes[i, 5] + du
    v = probes[i, 1] + phase * probes[i, 6] + dv
    return (sample_at(frame, u, v) - probes[i, 2]) / probes[i, 7]


@numba.njit(nogil=True, cache=True)
def _search(frame: Image, probes: Image, phases: Array, start: Array, reach: int) -> Array:
    """The best of `phases`, with whole-pixel shakes up to `reach` from that of `start`."""
    best, least = start.copy(), np.inf
    for phase in phases:
        for across in range(-reach, reach + 1):
            for down in range(-reach, reach + 1):
                du, dv = start[1] + across, start[2] + down
                cost = 1e-3 * abs(phase) + 1e-3 * (abs(du) + abs(dv))
                for i in range(len(probes)):
                    cost += min(abs(_misfit(frame, probes, i, phase, du, dv)), 10.0)
                if cost < least:
                    least = cost
                    best[0], best[1], best[2] = phase, du, dv
    return best


def _refine(frame: Image, probes: Image, pose: Array) -> tuple[Array, float]:
    """Gauss–Newton with Cauchy weights that tighten as it goes."""
    for scale in (6.0, 4.0, 3.0, 2.0, 2.0, 2.0):
        normal, matched = _normal_equations(frame, probes, pose, scale)
        pose = pose - np.linalg.solve(normal[:, :3] + np.eye(3), normal[:, 3])
    return pose, matched / len(probes)


@numba.njit(nogil=True, cache=True)
def _normal_equations(frame: Image, probes: Image, pose: Array, scale: float) -> tuple[Array, int]:
    """The 3×3 matrix with its right-hand side as a fourth column, and how many probes match."""
    normal, matched = np.zeros((3, 4)), 0
    for i in range(len(probes)):
        misfit = _misfit(frame, probes, i, pose[0], pose[1], pose[2])
        matched += abs(misfit) < 3
        weight = 1 / (1 + (misfit / scale) ** 2)
        along_u, along_v = (
            np.float64(probes[i, 3] / probes[i, 7]),
            np.float64(probes[i, 4] / probes[i, 7]),
        )
        row = (along_u * probes[i, 5] + along_v * probes[i, 6], along_u, along_v, misfit)
        for a in range(3):
            for b in range(4):
                normal[a, b] += weight * row[a] * row[b]
    return normal, matched
