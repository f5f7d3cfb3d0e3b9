"""Named section forms: a thickness distribution laid off normal to a mean line."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from cavlab._utils.arrays import Array
from cavlab._utils.errors import InputError

Curve = Callable[[Array], Array]

NOSE = 0.005
"""The a-series mean lines are vertical at the nose, so their slope is taken no nearer to it."""

# NACA 66 (DTMB modified): x/c, and half-thickness over thickness (Brockett 1966, DTMB Report 1780).
_NACA66 = {
    0: 0, 0.005: 0.0665, 0.0075: 0.0812, 0.0125: 0.1044, 0.025: 0.1466, 0.05: 0.2066, 0.075: 0.2525,
    0.1: 0.2907, 0.15: 0.3521, 0.2: 0.4, 0.25: 0.4363, 0.3: 0.4637, 0.35: 0.4832, 0.4: 0.4952,
    0.45: 0.5, 0.5: 0.4962, 0.55: 0.4846, 0.6: 0.4653, 0.65: 0.4383, 0.7: 0.4035, 0.75: 0.3612,
    0.8: 0.311, 0.85: 0.2532, 0.9: 0.1877, 0.95: 0.1143, 0.975: 0.0748, 1: 0.0333,
}  # fmt: skip


@cache
def _naca66_by_root() -> Curve:
    return scipy.interpolate.CubicSpline(np.sqrt(list(_NACA66)), list(_NACA66.values()))


_THICKNESS: dict[str, Curve] = {
    "naca66": lambda x: _naca66_by_root()(np.sqrt(x)),
    # The four-digit series (Abbott and von Doenhoff 1959).
    "naca4": lambda x: 1.4845 * np.sqrt(x) + np.polyval([-0.5075, 1.4215, -1.758, -0.63, 0], x),
}


@dataclass(frozen=True)
class Form:
    name: str
    half_thickness: Curve
    """Over the greatest thickness."""
    mean_line: Curve
    """Over the greatest camber."""

    def outline(
        self, side: Array, x: Array, chord: Array, thickness: Array, camber_ratio: Array
    ) -> tuple[Array, Array]:
        """The distance behind the nose and the height, of the point whose foot is at x/c."""
        at, step = np.clip(x, NOSE, 1 - 2e-5), 1e-5
        slope = (self.mean_line(at + step) - self.mean_line(at - step)) / (2 * step)
        angle = np.arctan(camber_ratio * slope)
        # A tip that closes is a point, whatever thickness its row gives.
        half = side * np.minimum(thickness, chord) * self.half_thickness(x)
        height = chord * camber_ratio * self.mean_line(x)
        return chord * x - half * np.sin(angle), height + half * np.cos(angle)


def named_form(name: str) -> Form:
    """Such as "naca66-a0.8", or "NACA 66 (mod), a = 0.8" as reports print it."""
    typed = re.sub(r"\(?(dtmb|tmb)?\W*mod(ified)?\.?\)?|[\s_=+-]|,(?!\d)", "", name.lower())
    found = re.fullmatch(
        r"(naca66|naca4)(?:parabolic|a(0?\.\d+|1(?:\.0)?))", typed.replace(",", ".")
    )
    if not found:
        raise InputError(
            f'the section "{name}" is not known.\nWrite naca66 or naca4, then its mean line, as in '
            '"naca66-a0.8" or "naca4-parabolic"; or give the offsets in a file.'
        )
    if found[2] is None:
        return Form(f"{found[1]}-parabolic", _THICKNESS[found[1]], lambda x: 4 * x * (1 - x))
    a = float(found[2])
    return Form(f"{found[1]}-a{a}", _THICKNESS[found[1]], _uniform_load_line(a))


def _uniform_load_line(a: float) -> Curve:
    """The NACA mean line whose load is uniform up to x/c = a (Abbott and von Doenhoff 1959)."""

    def term(distance: Array) -> Array:
        return scipy.special.xlogy(distance**2, np.abs(distance)) / 2 - distance**2 / 4

    def curve(x: Array) -> Array:
        rear = (
            -scipy.special.xlogy(1 - x, 1 - x) if a == 1 else (term(a - x) - term(1 - x)) / (1 - a)
        )
        return rear - scipy.special.xlogy(x, x)

    nose, tail = curve(np.array([0.0, 1.0]))
    x = np.linspace(0, 1, 1001)
    top = np.max(curve(x) - nose - x * (tail - nose))
    return lambda x: (curve(x) - nose - x * (tail - nose)) / top
