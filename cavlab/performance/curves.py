"""Polynomials in J through open-water points, with the uncertainty that their scatter gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial
from scipy.special import stdtrit

from cavlab.arrays import Array
from cavlab.hydro.coefficients import efficiency

DEGREE = 4
_SLIP, _LEAST_SLIP = 12, 0.004
"""In standard deviations, which are at least this share of the largest value."""


@dataclass(frozen=True)
class Curves:
    table: pd.DataFrame
    """J, KT, 10KQ and eta, with KT_u95 and 10KQ_u95."""
    figures: dict[str, Any]


def fit_curves(points: pd.DataFrame, degree: int = DEGREE) -> Curves | None:
    """The degree leaves at least one point to spare. None below three values of J."""
    points = points.dropna(subset=["J", "KT", "10KQ"])
    advance = points["J"].to_numpy()
    if (degree := min(degree, len(np.unique(advance.round(2))) - 2)) < 1:
        return None
    table = pd.DataFrame({"J": np.linspace(advance.min(), advance.max(), 201)})
    known, wanted = (polynomial.polyvander(j, degree) for j in (advance, table["J"]))
    inverse, spare = np.linalg.pinv(known), len(advance) - degree - 1
    figures: dict[str, Any] = {"J_from": advance.min(), "J_to": advance.max()}
    for name in ("KT", "10KQ"):
        terms = inverse @ points[name].to_numpy()
        scatter = np.sqrt(np.sum((known @ terms - points[name]) ** 2) / spare)
        table[name] = wanted @ terms
        leverage = np.sqrt(np.vecdot(wanted @ (inverse @ inverse.T), wanted))
        table[f"{name}_u95"] = stdtrit(spare, 0.975) * scatter * leverage
        figures[name] = {"polynomial": terms.tolist(), "scatter": scatter}
    advance, kt, ten_kq = table[["J", "KT", "10KQ"]].to_numpy().T
    table["eta"] = eta = np.where((kt >= 0) & (ten_kq > 0), efficiency(advance, kt, ten_kq), np.nan)
    best = int(np.argmax(np.nan_to_num(eta)))
    inside = 0 < best < len(eta) - 1 and eta[best] < 1
    figures["eta_max"], figures["J_at_eta_max"] = (
        (eta[best], advance[best]) if inside else (None, None)
    )
    figures["J_at_zero_thrust"] = _crossing(advance, kt)
    return Curves(table, figures)


def without_slips(points: pd.DataFrame) -> pd.DataFrame:
    """Less each point that lies far off the curve through all the others."""
    points = points.dropna(subset=["J", "KT", "10KQ"])
    for _ in range(3):
        basis, values = (
            polynomial.polyvander(points["J"], DEGREE),
            points[["KT", "10KQ"]].to_numpy(),
        )
        if (spare := points["J"].round(2).nunique() - DEGREE - 2) < 2:
            break
        left = np.linalg.svd(basis, full_matrices=False)[0]
        misfits, free = (
            values - left @ (left.T @ values),
            np.maximum(1 - np.vecdot(left, left), 1e-6),
        )
        own = misfits**2 / free[:, None]
        others = np.maximum(np.sum(misfits**2, axis=0) - own, 0) / spare
        scores = (own / (others + (_LEAST_SLIP * np.abs(values).max(axis=0)) ** 2 + 1e-30)).max(
            axis=1
        )
        if scores.max() < _SLIP**2:
            break
        points = points.drop(points.index[scores.argmax()])
    return points


def _crossing(advance: Array, kt: Array) -> float | None:
    for i in np.flatnonzero((kt[:-1] > 0) & (kt[1:] <= 0))[:1]:
        return float(np.interp(0, kt[[i + 1, i]], advance[[i + 1, i]]))
    return None
