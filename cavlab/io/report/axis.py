"""One axis of a painted panel: where values lie along it, and which of them are marked."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cavlab._utils.arrays import Array

_ROUND_STEPS = (1, 2, 5, 10)


class Axis(NamedTuple):
    first: float
    last: float
    """The values at the left and right ends, or at the bottom and the top."""
    whole: bool = False
    log: bool = False
    power: float = 1

    @classmethod
    def around(cls, values: Array, whole: bool, log: bool) -> "Axis":
        """With some room at both ends."""
        known = values[np.isfinite(values)]
        least, most = (float(known.min()), float(known.max())) if len(known) else (0, 1)
        if log:
            return cls(least / 1.3, most * 1.3, log=True)
        room = 0.05 * (most - least) or 0.5
        return cls(least - room, most + room, whole)

    def fractions(self, values: ArrayLike) -> Array:
        """From 0 at the first end to 1 at the last."""
        scaled = np.log if self.log else np.asarray
        first, last = scaled(self.first), scaled(self.last)
        return ((scaled(np.asarray(values, float)) - first) / (last - first)) ** self.power

    def ticks(self, most: int) -> dict[str, float]:
        """Round values that cut it into at most so many parts: their texts and their fractions."""
        low, high = sorted((self.first, self.last))
        if self.log:
            values, step = 10.0 ** np.arange(math.ceil(math.log10(low)), math.log10(high)), low
        else:
            least = max((high - low) / max(most, 3), 1 if self.whole else 0)
            decade = 10.0 ** math.floor(math.log10(least))
            step = next(each * decade for each in _ROUND_STEPS if each * decade >= 0.999 * least)
            values = step * np.arange(
                math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1
            )
        digits = max(-math.floor(math.log10(step) + 1e-6), 0)
        texts = (f"{value:.{digits}f}".replace("-", "−") for value in values)
        return dict(zip(texts, self.fractions(values).tolist(), strict=True))
