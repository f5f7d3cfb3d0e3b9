"""The numbers that make a model's test stand for its ship. What cannot be computed is NaN."""

import numpy as np

from cavlab.arrays import Array
from cavlab.hydro.water import Water


def coefficients(readings: dict[str, Array], water: Water) -> dict[str, Array]:
    """J, KT, 10KQ, sigma_v and sigma_n, from the `QUANTITIES` in SI units."""
    speed, n, diameter = (readings[name] for name in ("speed", "revolutions", "diameter"))
    margin = (readings["pressure"] - water.vapour_pressure) / (water.density / 2)
    return {
        "J": ratio(speed, n * diameter),
        "KT": ratio(readings["thrust"], water.density * n**2 * diameter**4),
        "10KQ": ratio(10 * readings["torque"], water.density * n**2 * diameter**5),
        "sigma_v": ratio(margin, speed**2),
        "sigma_n": ratio(margin, (n * diameter) ** 2),
    }


def efficiency(advance: Array, kt: Array, ten_kq: Array) -> Array:
    return ratio(10 * advance * kt, 2 * np.pi * ten_kq)


def ratio(above: Array, below: Array) -> Array:
    return above / np.where(below == 0, np.nan, below)
