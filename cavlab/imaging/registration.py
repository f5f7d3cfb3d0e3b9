"""Find one frame's phase error and camera shake from a few thousand informative pixels."""

from dataclasses import dataclass

import numpy as np

from cavlab._utils.arrays import Array, Image, Mask
from cavlab._utils.compiled import brief, compiled
from cavlab.imaging.fitting import normal_equations, ranked, solve
from cavlab.imaging.grid import CELL, gradient, local_mean, median_frame
from cavlab.imaging.illumination import Light
from cavlab.imaging.motion import Motion
from cavlab.imaging.noise import Noise
from cavlab.imaging.warp import sample_at

MOST_PROBES = 1500
FEWEST_PROBES = 20
N_COARSE_POINTS = 200
"""How many of the probes the coarse search uses."""
REACH = 6.0
"""The search covers this many standard deviations of the phase errors in the sample."""
SHAKE_REACH = 12
POOR_AGREEMENT = 0.35
GOOD_MATCH = 0.7


@dataclass(frozen=True)
class Registration:
    """Matches probes, which sit on edges that cavitation seldom hides, to the reference."""

    probes: Image
    """A row each: u, v, level, slope along u and v, field along u and v, expected residual."""
    phases: Array
    """The phase errors that the coarse search tries, about a pixel apart."""
    usual: Array
    """The series' mean pose."""
    agreement: float
    """The fraction of the reference's edges that most frames have too."""

    @classmethod
    def still(cls) -> "Registration":
        """For a scene without edges: it leaves every frame where it is."""
        return cls(np.empty((0, 8), np.float32), np.zeros(1), np.zeros(3), np.nan)

    @classmethod
    def learn(
        cls,
        aligned: Image,
        reference: Image,
        noise: Noise,
        motion: Motion,
        usual: Array,
        unsteady: Mask | None = None,
    ) -> "Registration":
        """`aligned` is a sample of the series, whose mean pose is `usual`.

        No probe is put within `unsteady`.
        """
        smooth = local_mean(reference, 3)
        du, dv = gradient(smooth)
        slope = np.hypot(du, dv)
        v, u = _peak_of_each_cell(slope)
        real = slope[v, u] > 0.5 * np.sqrt(noise.variance(smooth[v, u]))  # Not the noise's own.
        if unsteady is not None:
            real &= ~unsteady[v, u]
        if real.sum() < FEWEST_PROBES:
            return cls.still()
        v, u = v[real], u[real]
        strays = np.stack([np.abs(local_mean(f, 3)[v, u] - smooth[v, u]) for f in aligned])
        residual = np.sqrt(noise.variance(smooth[v, u])) / 3 + 0.1 * slope[v, u]
        stray = median_frame(strays)
        agreement = float(np.average(stray < 2 * residual, weights=slope[v, u]))
        residual += 1.5 * stray
        best = np.argsort(-slope[v, u] / residual, kind="stable")[:MOST_PROBES]
        v, u, residual = v[best], u[best], residual[best]
        field = motion.field[v // CELL, u // CELL]
        probes = np.column_stack([u, v, smooth[v, u], du[v, u], dv[v, u], field, residual])
        steps = int(np.ceil(REACH * np.percentile(np.hypot(*field.T), 95)))
        phases = usual[0] + np.linspace(-REACH, REACH, 2 * min(steps, 100) + 1)
        return cls(probes.astype(np.float32), phases, usual, agreement)

    def locate(self, frame: Image, light: Light) -> tuple[Array, float]:
        """Return the pose (phase, shake along u and v) and the fraction of probes that match."""
        if not len(self.probes):  # An even backlight: nothing shows where the frame is.
            return np.zeros(3), np.nan
        smooth, probes = local_mean(frame, 3), _relit(self.probes, *light)
        coarse = probes[:: max(1, len(probes) // (2 * N_COARSE_POINTS))][:N_COARSE_POINTS].copy()
        pose = _search(smooth, coarse, self.phases, self.usual, 0)
        pose, match = _refine(smooth, probes, pose)
        if match < GOOD_MATCH:  # The camera itself may have been knocked.
            other = _search(smooth, coarse, self.usual[:1], pose, SHAKE_REACH)
            other, better = _refine(smooth, probes, _search(smooth, coarse, self.phases, other, 1))
            if better > match + 0.1:
                return other, better
        return pose, match

    def sharpness(self, aligned: Image) -> float:
        """The slope of the surest edges in an aligned, evenly lit frame, over the reference's."""
        if not len(self.probes):
            return np.nan
        return float(median_frame(_sharpness(aligned, self.probes[:N_COARSE_POINTS])))

    def largest_shift(self, pose: Array) -> float:
        """How far a pose moves the fastest of the scene's edges, leaving out a few strays."""
        return _largest_shift(self.probes, pose) if len(self.probes) else 0.0


def _peak_of_each_cell(image: Image) -> tuple[Array, Array]:
    rows, columns = image.shape[0] // CELL, image.shape[1] // CELL
    cells = image[: rows * CELL, : columns * CELL].reshape(rows, CELL, columns, CELL)
    peak = cells.transpose(0, 2, 1, 3).reshape(rows, columns, -1).argmax(axis=-1)
    row, column = np.indices((rows, columns))
    return (row * CELL + peak // CELL).ravel(), (column * CELL + peak % CELL).ravel()


@compiled(inline="always")
def _residual(frame: Image, probes: Image, i: int, phase: float, du: float, dv: float) -> float:
    u = probes[i, 0] + phase * probes[i, 5] + du
    v = probes[i, 1] + phase * probes[i, 6] + dv
    return (sample_at(frame, u, v) - probes[i, 2]) / probes[i, 7]


@compiled
def _search(frame: Image, probes: Image, phases: Array, start: Array, reach: int) -> Array:
    """The best of `phases`, with whole-pixel shakes up to `reach` from that of `start`."""
    best, least = start.copy(), np.inf
    for phase in phases:
        for across in range(-reach, reach + 1):
            for down in range(-reach, reach + 1):
                du, dv = start[1] + across, start[2] + down
                cost = 1e-3 * abs(phase) + 1e-3 * (abs(du) + abs(dv))
                for i in range(len(probes)):
                    cost += min(abs(_residual(frame, probes, i, phase, du, dv)), 10.0)
                if cost < least:
                    least = cost
                    best[0], best[1], best[2] = phase, du, dv
    return best


@compiled(error_model="numpy")
def _refine(frame: Image, probes: Image, start: Array) -> tuple[Array, float]:
    """Gauss–Newton with Cauchy weights that tighten as it goes."""
    pose, count = start.copy(), len(probes)
    slopes = np.empty((3, count), np.float32)
    for i in range(count):
        along_u, along_v = probes[i, 3] / probes[i, 7], probes[i, 4] / probes[i, 7]
        slopes[0, i] = along_u * probes[i, 5] + along_v * probes[i, 6]
        slopes[1, i], slopes[2, i] = along_u, along_v
    misfits, weights = np.empty(count, np.float32), np.empty(count, np.float32)
    for scale in (6.0, 4.0, 3.0, 2.0, 2.0, 2.0):
        matched = 0
        for i in range(count):
            misfits[i] = _residual(frame, probes, i, pose[0], pose[1], pose[2])
        for i in range(count):
            matched += abs(misfits[i]) < 3
            weights[i] = 1 / (1 + (misfits[i] / scale) ** 2)
        normal = normal_equations(slopes, misfits, weights)
        for axis in range(3):
            normal[axis, axis] += 1
        for axis, step in enumerate(solve(normal)):
            pose[axis] -= step
    return pose, matched / count


@brief
def _largest_shift(probes: Image, pose: Array) -> float:
    squares = np.empty(len(probes), np.float32)
    for i in range(len(probes)):
        squares[i] = (pose[0] * probes[i, 5] + pose[1]) ** 2 + (
            pose[0] * probes[i, 6] + pose[2]
        ) ** 2
    return np.sqrt(ranked(squares, int(0.98 * (len(probes) - 1))))


@brief(error_model="numpy")
def _sharpness(aligned: Image, probes: Image) -> Array:
    """Of each probe, measured as its slope was: on 3×3 means, with Sobel's weights."""
    along, across = (-1.0, -1.0, 0.0, 1.0, 1.0), (1.0, 3.0, 4.0, 3.0, 1.0)
    ratios = np.empty(len(probes))
    for i in range(len(probes)):
        du = dv = 0.0
        for row in range(5):
            v = min(max(int(probes[i, 1]) + row - 2, 0), aligned.shape[0] - 1)
            for column in range(5):
                u = min(max(int(probes[i, 0]) + column - 2, 0), aligned.shape[1] - 1)
                du += aligned[v, u] * along[column] * across[row] / 72
                dv += aligned[v, u] * along[row] * across[column] / 72
        ratios[i] = (du * probes[i, 3] + dv * probes[i, 4]) / (
            probes[i, 3] ** 2 + probes[i, 4] ** 2
        )
    return ratios


@brief
def _relit(probes: Image, gains: Image, offset: float) -> Image:
    """The probes as they would look in a frame's light."""
    relit = probes.copy()
    for i in range(len(probes)):
        gain = gains[int(probes[i, 1]) // CELL, int(probes[i, 0]) // CELL]
        for column in (2, 3, 4, 7):
            relit[i, column] *= gain
        relit[i, 2] += offset
    return relit
