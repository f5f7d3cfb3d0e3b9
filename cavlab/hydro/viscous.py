"""What viscosity does to a model propeller. The same constants hold for every blade."""

import numpy as np

from cavlab.arrays import Array

REYNOLDS = 1e6
"""At 0.7R, on the chord and the undisturbed relative speed: that of a usual open-water test."""
CAMBER_KEPT = 0.9
"""The boundary layer thickens toward the back's trailing edge, and flattens the mean line."""
VORTEX_LIFT = 0.3
"""Of the suction that a nose cannot hold, this share returns as lift (after Polhamus 1966)."""
HOLDING_THICKNESS = 0.15
"""t/c from which a nose holds all of its suction."""
_LEAST_REYNOLDS = 2e5


def drag_coefficient(reynolds: Array, thickness_ratio: Array) -> Array:
    """Of a model's section, partly laminar: ITTC 1978, procedure 7.5-02-03-01.4."""
    reynolds = np.maximum(reynolds, _LEAST_REYNOLDS)
    return 2 * (1 + 2 * thickness_ratio) * (0.044 / reynolds ** (1 / 6) - 5 / reynolds ** (2 / 3))


def lost_suction(thickness_ratio: Array) -> Array:
    """The share. What is held goes with the nose's radius, and so with the square of t/c."""
    return np.maximum(1 - (thickness_ratio / HOLDING_THICKNESS) ** 2, 0)
