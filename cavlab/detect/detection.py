"""What every method gives for a frame, and what it is given to learn from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from cavlab.arrays import Array, Counts, Image, Mask, Shape

BUBBLE_COLUMNS = ("u_px", "v_px", "radius_px", "area_px", "circularity")

Stages = dict[str, Array]
"""Pictures of a method's steps, by name and in order. They may be binned."""


@dataclass(frozen=True)
class Sample:
    """A few frames from all through a recording, read when they are asked for."""

    name: str
    shape: Shape
    full_scale: int
    quantum: int
    """The step between counts."""
    read: Callable[[], Iterator[Counts]]


@dataclass(frozen=True)
class Detection:
    """One frame's findings, at the camera's resolution and in the background's pixel frame."""

    image: Array
    """The frame as it was judged: in counts, after any correction of light and jitter."""
    sheet: Mask
    bubbles: Array = field(default_factory=lambda: np.empty((0, len(BUBBLE_COLUMNS))))
    bubble_mask: Mask | None = None
    gain: float = np.nan
    """The frame's light over that of a typical frame."""
    shift_px: float = np.nan
    """The largest displacement that was taken out."""
    match: float = np.nan
    """The share of the background's edges that the frame has in the same place."""


class MisfireError(Exception):
    """The frame was not lit as the others were."""

    def __init__(self, gain: float) -> None:
        super().__init__(gain)
        self.gain = gain

    @property
    def reason(self) -> str:
        kind = "misfire" if self.gain < 1 else "overexposed"
        return f"{kind}: {max(self.gain, 0):.0%} of the usual light"


class Detector(Protocol):
    """A method, prepared for one series. Threads may share it."""

    @property
    def background(self) -> Image:
        """The wetted scene, at the camera's resolution."""

    @property
    def unseen(self) -> Mask:
        """Where no frame showed the wetted scene, so that `background` is only a stand-in."""

    @property
    def chosen(self) -> dict[str, dict[str, Any]]:
        """The settings that were left open, as they were chosen: {section: {key: value}}."""

    @property
    def measured(self) -> dict[str, float]:
        """What was measured on the footage, for the record."""

    def detect(self, frame: Counts, stages: Stages | None = None) -> Detection:
        """Raises MisfireError. The steps on the way are added to `stages`."""

    def steady_outline(self, mean: Image, cop: Image) -> Mask:
        """The quasi-steady cavity, from the series' averages."""
