"""From the masks of one kind of cavitation to its COP map, the map's interval, and its metrics."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from typing_extensions import TypedDict

from cavlab._utils import statistics
from cavlab._utils.arrays import Array, Image, Mask, Shape, strips
from cavlab._utils.parallel import shared_map

PROBES = 600
"""Pixels whose history is followed from frame to frame, to measure their correlation."""
_MAP_SIZE = 24


class OccurrenceSummary(TypedDict):
    """What summary.json says about every COP map."""

    cop_max: float
    cop_max_low: float
    cop_max_high: float
    cop_max_u_px: int | None
    cop_max_v_px: int | None
    cop_mean: float
    frames_per_independent_frame: float
    independent_frames: float
    largest_half_width: float
    precision: float
    frames_needed: int
    converged: bool


@dataclass(frozen=True)
class Occurrence:
    """Maps are NaN outside the region that was analysed."""

    cop: Image
    low: Image
    high: Image
    convergence: dict[str, Array]
    summary: OccurrenceSummary


def occurrence(
    covered: Array,
    frames: int,
    history_at: Callable[[Array, Array], Array],
    region: Mask,
    precision: float,
    distinct: Mask | None = None,
) -> Occurrence:
    """`history_at(v, u)` gives those pixels of the masks, a row for each of the valid `frames`.

    Frames that are not `distinct` are repeats of others, and do not narrow the interval.
    """
    cop = np.divide(covered, frames, out=np.full(region.shape, np.nan), where=region)
    v, u = _choose_probes(covered, frames)
    history = history_at(v, u) if len(v) else np.zeros((frames, 0), np.uint8)
    history = history if distinct is None else history[distinct]
    overall, each = statistics.correlation_times(history)
    overall, each = overall * frames / len(history), each * frames / len(history)
    # A part of the blade that changes slowly gets a wider interval; no part gets a narrower one.
    times = np.maximum(_smooth_map(each, v, u, overall, region.shape), overall)
    low, high = np.empty((2, *cop.shape), np.float32)

    def fill(rows: slice) -> None:
        low[rows], high[rows] = statistics.wilson_interval(cop[rows], frames / times[rows])

    shared_map(fill, strips(cop.shape))
    half_width = (high - low) / 2
    worst = np.unravel_index(np.argmax(np.fmax(half_width, 0)), cop.shape)
    peak = statistics.peak(cop)
    summary: OccurrenceSummary = {
        "cop_max": cop[peak],
        "cop_max_low": low[peak],
        "cop_max_high": high[peak],
        "cop_max_u_px": peak[1] if cop[peak] else None,
        "cop_max_v_px": peak[0] if cop[peak] else None,
        "cop_mean": float(covered.sum(where=region) / (frames * np.count_nonzero(region))),
        "frames_per_independent_frame": overall,
        "independent_frames": frames / overall,
        "largest_half_width": half_width[worst],
        "precision": precision,
        "frames_needed": statistics.frames_needed(cop[worst], times[worst], precision),
        "converged": bool(half_width[worst] <= precision),
    }
    curve = statistics.convergence(history)
    variance = np.mean(cop[v, u] * (1 - cop[v, u])) if len(v) else 0.0
    curve["expected_rms_error"] = np.sqrt(variance * np.minimum(overall / curve["frames"], 1))
    return Occurrence(cop.astype(np.float32), low, high, curve, summary)


def _choose_probes(covered: Array, frames: int) -> tuple[Array, Array]:
    """Pixels from all over the part where cavitation comes and goes."""
    varying = np.flatnonzero((covered > 0) & (covered < frames))
    chosen = np.random.default_rng(0).choice(varying, min(PROBES, len(varying)), replace=False)
    v, u = np.divmod(np.sort(chosen), covered.shape[1])
    return v, u


def _smooth_map(values: Array, v: Array, u: Array, usual: float, shape: Shape) -> Array:
    """A smooth map of the probes' values, which tends to `usual` where they are few."""
    cells = (v * _MAP_SIZE // shape[0], u * _MAP_SIZE // shape[1])
    total, weight = np.zeros((2, _MAP_SIZE, _MAP_SIZE))
    np.add.at(total, cells, values)
    np.add.at(weight, cells, 1)
    total, weight = (cv2.GaussianBlur(grid, (0, 0), 1.5) for grid in (total, weight))
    return cv2.resize((total + usual) / (weight + 1), shape[::-1], interpolation=cv2.INTER_LINEAR)
