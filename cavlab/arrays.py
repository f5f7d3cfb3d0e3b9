"""Names for the arrays that pass between packages. All are indexed [v, u]: row, then column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.unsignedinteger[Any]]
"""A frame in the camera's own counts: uint8 or uint16."""

Image = NDArray[np.floating[Any]]
"""Levels as float32, unless a docstring says otherwise."""

Mask = NDArray[np.bool_]
Array = NDArray[Any]
Shape = tuple[int, int]
"""(height, width)"""


def size_text(shape: tuple[int, ...]) -> str:
    """An array's size as cameras state it: width first."""
    return f"{shape[1]}×{shape[0]}"
