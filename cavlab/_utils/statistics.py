"""COP's uncertainty, for frames that need not be independent."""

import math
from typing import Any

import cv2
import numpy as np

from cavlab._utils.arrays import Array

Z_95 = 1.959964
QUASI_STEADY = 0.8
"""The steadiness from which a sheet is called quasi-steady."""


def wilson_interval(cop: Array, independent: Array | float) -> tuple[Array, Array]:
    """The 95% interval of a fraction seen in this many independent frames (Wilson, 1927).

    Unlike ± 2σ it stays within 0 to 1, and has a width where COP is 0 or 1.
    """
    spread = Z_95**2 / independent
    centre = (cop + spread / 2) / (1 + spread)
    half = np.sqrt(spread * cop * (1 - cop) + spread**2 / 4) / (1 + spread)
    return np.clip(centre - half, 0, cop), np.clip(centre + half, cop, 1)


def frames_needed(cop: float, frames_per_independent: float, precision: float) -> int:
    """How many frames bring the half-width of the Wilson interval down to `precision`."""
    # (1 + s)² ε² = s p (1 − p) + s² / 4, solved for s = z² / n.
    a, b = 0.25 - precision**2, cop * (1 - cop) - 2 * precision**2
    spread = 2 * precision**2 / (b + np.sqrt(b**2 + 4 * a * precision**2) + 1e-12)
    return int(np.ceil(frames_per_independent * Z_95**2 / spread))


def correlation_times(history: Array) -> tuple[float, Array]:
    """How many consecutive frames are worth one independent frame: pooled, and for each probe.

    `history` is 0 or 1, shape (frames, probes). The autocorrelation, pooled over the probes, is
    summed while it is positive (Geyer, 1992). Subtracting the series' own mean hides part of the
    correlation, which the divisor restores.
    """
    count, probes = history.shape
    if count < 4 or not probes:
        return 1.0, np.ones(probes)
    pooled = sum(_autocovariance(part).sum(axis=1) for part in _column_chunks(history))
    pooled = np.asarray(pooled)[: 2 * (count // 4)]  # Whole pairs, from the first half of the lags.
    if pooled[0] <= 0:
        return 1.0, np.ones(probes)
    pairs = pooled.reshape(-1, 2).sum(axis=1)
    lags = 2 * max(int(np.argmax(np.append(pairs, 0) <= 0)), 1)
    kept = max(1 - (2 * lags - 1) / count, 0.25)
    variance, summed = np.hstack(
        [(c[0].copy(), c[:lags].sum(axis=0)) for c in map(_autocovariance, _column_chunks(history))]
    )
    overall = (2 * summed.sum() / variance.sum() - 1) / kept
    each = (2 * summed / np.maximum(variance, 1e-12) - 1) / kept
    return float(np.clip(overall, 1, count)), np.clip(each, 0, count)


def _column_chunks(history: Array) -> list[Array]:
    """Few enough probes at a time that their spectra stay small."""
    width = max(2**16 // len(history), 1)
    return [history[:, start : start + width] for start in range(0, history.shape[1], width)]


def _autocovariance(history: Array) -> Array:
    count = len(history)
    size = cv2.getOptimalDFTSize(2 * count)
    spectrum = np.fft.rfft(history - history.mean(axis=0), size, axis=0)
    return np.fft.irfft(np.abs(spectrum) ** 2, size, axis=0)[:count] / count


def convergence(history: Array) -> dict[str, Array]:
    """How much COP changes between the two halves of the first n frames, for growing n.

    Half their difference has the error of the whole as its size, so this checks the interval
    without assuming anything about correlation.
    """
    count = len(history)
    if count < 2 or not history.shape[1]:
        return {"frames": np.empty(0, np.int64), "rms_error": np.empty(0)}
    halves = np.unique(np.geomspace(1, count // 2, 40).round().astype(np.int64))
    errors = [
        np.sqrt(np.mean((history[:n].mean(axis=0) - history[n : 2 * n].mean(axis=0)) ** 2)) / 2
        for n in halves
    ]
    return {"frames": 2 * halves, "rms_error": np.array(errors)}


def steadiness(covered: Array, frames: int) -> float:
    """The overlap (IoU) of the cavities of two different frames, pooled over all pairs.

    1 is a cavity that never changes, and 0 one that never returns. NaN without cavitation.
    """
    counts = covered[covered > 0].astype(np.float64)
    both = np.sum(counts * (counts - 1))
    either = np.sum(2 * counts * (frames - 1)) - both
    return float(both / either) if either > 0 else np.nan


def mean_with_interval(series: Array, distinct: Array | None = None) -> dict[str, Any]:
    """A per-frame metric's mean, standard deviation, and the 95% half-width of its mean.

    Frames that are not `distinct` are repeats of others, and do not narrow the interval.
    """
    if distinct is not None and not distinct.all():
        half_width = mean_with_interval(series[distinct])["half_width"]
        return mean_with_interval(series) | {"half_width": half_width}
    count = len(series)
    if count < 2:
        return {"mean": float(series.mean()), "std": np.nan, "half_width": np.nan}
    # In a constant series, the rounding of its mean would pass for perfect correlation.
    changes = series.astype(np.float64) - series[0]
    std = float(changes.std(ddof=1))
    independent = count / correlation_times(changes[:, np.newaxis])[0]
    half_width = np.nan  # From fewer, Student's factor is too large to mean anything.
    if independent >= 4:
        half_width = student_95(independent - 1) * std / np.sqrt(independent)
    return {"mean": float(series.mean()), "std": std, "half_width": float(half_width)}


def student_95(freedom: float) -> float:
    """Student's factor for a 95% interval, by Newton's method. SciPy's is slow to load."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    at_zero = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)

    def density(t: Array | float) -> Any:
        exponent = at_zero - (freedom + 1) / 2 * np.log1p(t**2 / freedom)
        return np.exp(exponent) / math.sqrt(freedom * math.pi)

    factor = Z_95
    for _ in range(8):
        covered = factor * weights @ density(factor * (nodes + 1) / 2)
        factor += (0.95 - covered) / (2 * density(factor))
    return float(factor)


def peak(values: Array) -> tuple[int, int]:
    """The row and column of a map's maximum, in the middle of the broadest patch that has it."""
    highest = (values == np.nanmax(values)).view(np.uint8)
    left, top, width, height = cv2.boundingRect(highest)
    highest = np.pad(highest[top : top + height, left : left + width], 1)
    row, column = divmod(int(np.argmax(cv2.distanceTransform(highest, cv2.DIST_L2, 3))), width + 2)
    return max(top + row - 1, 0), max(left + column - 1, 0)
