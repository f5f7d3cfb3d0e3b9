"""Water at atmospheric pressure, from ITTC Recommended Procedure 7.5-02-01-03."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from cavlab._utils.arrays import Array
from cavlab._utils.errors import InputError

STANDARD_C = 15.0
GRAVITY = 9.80665
ATMOSPHERE_PA = 101_325.0

# °C, density in kg/m³, kinematic viscosity in mm²/s, vapour pressure in Pa. A spline through their
# logarithms gives the procedure's other rows to 0.01%.
_TABLES = {
    "fresh": (
        (1, 999.9018, 1.7312, 657.09),
        (3, 999.9672, 1.6191, 758.08),
        (5, 999.9666, 1.5182, 872.58),
        (10, 999.7025, 1.3063, 1228.2),
        (15, 999.1026, 1.1386, 1705.8),
        (20, 998.2072, 1.0034, 2339.3),
        (25, 997.0476, 0.89266, 3169.9),
        (30, 995.6495, 0.80071, 4247),
        (35, 994.0333, 0.72344, 5629),
        (40, 992.2164, 0.65785, 7384.9),
    ),
    "sea": (
        (1, 1028.0941, 1.7926, 643.63),
        (3, 1027.9327, 1.6787, 742.56),
        (5, 1027.7225, 1.5762, 854.71),
        (10, 1027.0000, 1.3604, 1203),
        (15, 1026.0210, 1.1892, 1670.9),
        (20, 1024.8103, 1.0508, 2291.4),
        (25, 1023.3873, 0.93713, 3105),
        (30, 1021.7694, 0.84253, 4160),
    ),
}


class Water(NamedTuple):
    """In SI units."""

    density: Array
    viscosity: Array
    """Kinematic."""
    vapour_pressure: Array


def water_kind(text: str) -> str:
    """ "fresh" or "sea", from what people write for them."""
    word = text.strip().lower().removesuffix("water").strip(" -_")
    kind = {"salt": "sea", "tap": "fresh"}.get(word, word)
    if kind not in _TABLES:
        raise InputError(f'The water is "{text}".\nWrite fresh or sea.')
    return kind


def tabulated(kind: str) -> tuple[int, int]:
    """The range of temperatures, in °C."""
    return _TABLES[kind][0][0], _TABLES[kind][-1][0]


def water(celsius: ArrayLike, kind: str = "fresh") -> Water:
    """NaN outside the table."""
    if np.isnan(celsius).all():  # Many logs have no temperature, and SciPy is slow to load.
        return Water(*np.full((3, *np.shape(celsius)), np.nan))
    table = np.array(_TABLES[kind])
    curves = scipy.interpolate.CubicSpline(
        table[:, 0], np.log(table[:, 1:].T), axis=1, extrapolate=False
    )
    density, viscosity, vapour_pressure = np.exp(curves(celsius))
    return Water(density, 1e-6 * viscosity, vapour_pressure)
