"""Conditioning: what is done to a frame once, before the detector of any kind sees it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from pydantic import Field

from cavlab._utils.arrays import Array, Counts, Image, Mask, Packed, Shape
from cavlab._utils.settings import Settings
from cavlab.imaging.grid import CELL, shrink
from cavlab.imaging.leading_edges import LeadingEdges
from cavlab.imaging.network.segmenter import Prediction, Segmenter
from cavlab.imaging.warp import Correction, warp

Lighting = Literal["front", "back"]
Stages = dict[str, Array]
"""Pictures of a method's steps, by name and in order. They may be binned."""
Chosen = dict[str, dict[str, Any]]
"""Settings that were left open, as they were chosen: {section: {key: value}}."""


class Conditioning(Settings):
    """How `auto` makes frames comparable."""

    lighting: Lighting | None = Field(
        None, description="With back light, cavities are shadows on a bright field."
    )
    flicker: bool = Field(True, description="Bring every frame to the same light.")
    jitter: bool = Field(True, description="Move every frame onto the background.")
    misfire_below: float = Field(
        0.5,
        ge=0,
        lt=1,
        description="A frame with less than this fraction of the usual light is invalid.",
    )
    misfire_above: float = Field(
        2.0, gt=1, description="A frame with more than this multiple of the usual light is invalid."
    )
    binning: int | None = Field(
        None, ge=1, le=32, description="Frames are analysed in blocks of this many pixels a side."
    )


@dataclass(frozen=True)
class Sample:
    """A few frames from all through a recording, read when they are asked for."""

    name: str
    shape: Shape
    full_scale: int
    quantum: int
    """The step between counts."""
    read: Callable[[], Iterator[Counts]]
    larger: "Sample | None" = None
    """To learn the scene from if the background is out of phase, which is checked only then."""


class MisfireError(Exception):
    """The frame was not lit as the others were."""

    def __init__(self, gain: float) -> None:
        super().__init__(gain)
        self.gain = gain

    @property
    def reason(self) -> str:
        kind = "misfire" if self.gain < 1 else "overexposed"
        return f"{kind}: {max(self.gain, 0):.0%} of the usual light"


class HazeError(MisfireError):
    """The frame is lit, but a veil has taken too much of its contrast."""

    @property
    def reason(self) -> str:
        return f"haze: {max(self.gain, 0):.0%} of the usual contrast"


class TornFrameError(MisfireError):
    """The rows above and below `row` were not exposed alike."""

    def __init__(self, gain: float, row: int) -> None:
        super().__init__(gain)
        self.row = row

    @property
    def reason(self) -> str:
        return f"torn: the light changes abruptly at row {self.row}"


def working_frame(frame: Counts, binning: int, quantum: int) -> Image:
    """Binned, and in steps of `quantum` counts, so that the bits' alignment changes nothing."""
    small = shrink(frame, binning)
    if quantum > 1:
        small /= quantum
    return small


@dataclass(frozen=True)
class Alignment:
    """How one frame was laid onto the wetted scene."""

    image: Image
    """The working image: binned, evenly lit and aligned."""
    binning: int
    pose: Array
    """The rotor's phase error, and the camera's shake along u and v."""
    shifts: Image
    """(du, dv) in working pixels, for each cell of the working image."""
    correction: Correction
    """The same correction of light and position, at the camera's resolution."""
    shift_px: float
    """The largest displacement that was taken out, in camera pixels."""
    match: float
    """The fraction of the scene's edges that the frame has in the same place."""
    measures: dict[str, float]
    """Further columns of frames.csv, by which the run's quality is judged."""


class RegisteredFrame:
    """One frame, as the detector of every kind receives it. One thread uses it.

    Without an `alignment` the registration is the identity, and the working grid is the camera's.
    """

    def __init__(
        self,
        counts: Counts,
        quantum: int,
        gain: float = np.nan,
        alignment: Alignment | None = None,
    ) -> None:
        self.counts = counts
        """As the camera recorded them, but for a pedestal, bands of light and burnt-in text."""
        self.quantum = quantum
        self.gain = gain
        """The frame's light over that of a typical frame."""
        self.alignment = alignment
        self.segmenter: Segmenter | None = None
        """Set if the detector of any kind uses the network."""
        self.checked = False
        """Whether the network's findings are checked against the series."""
        self.spared = False
        """Whether every kind can do without the network, unless the frame shows something new."""
        self.new_shapes: Packed | None = None
        """Kept by the first kind that looks for them, for the others."""
        self.leading_edges: LeadingEdges | None = None
        """In the raw frame. They are set if the blade and the frame's phase are known."""
        # Before Python 3.12, cached_property would make all threads share one lock.
        self._image = alignment.image if alignment else None
        self._prediction: Prediction | None = None
        self._log_odds: dict[str, Image] = {}

    @property
    def binning(self) -> int:
        return self.alignment.binning if self.alignment else 1

    @property
    def image(self) -> Image:
        """The working image, in steps of `quantum` counts. Do not change it."""
        if self._image is None:
            self._image = working_frame(self.counts, 1, self.quantum)
        return self._image

    @property
    def corrected(self) -> Array:
        """Evenly lit and aligned, in counts and at the camera's resolution."""
        return self.alignment.correction.applied_to(self.counts) if self.alignment else self.counts

    @property
    def prediction(self) -> Prediction:
        """The network's view of the raw frame, which all kinds share."""
        if self._prediction is None:
            assert self.segmenter is not None, "a detector that reads this must set uses_network"
            self._prediction = self.segmenter.predict(self.counts, self.quantum, not self.checked)
        return self._prediction

    def log_odds(self, kind: str) -> Image:
        """The network's, on the working grid. Do not change them.

        The network sees the raw frame, as it did in training, and its output is then aligned.
        """
        if kind not in self._log_odds:
            if kind in ("sheet", "vortex") and (edges := self.aligned_edges):
                sheet, vortex = self._aligned_log_odds("sheet"), self._aligned_log_odds("vortex")
                swapped = edges.sheets_among(vortex > 0, sheet > 0)
                self._log_odds["sheet"] = np.where(swapped, vortex, sheet)
                self._log_odds["vortex"] = np.where(swapped, sheet, vortex)
            else:
                self._log_odds[kind] = self._aligned_log_odds(kind)
        return self._log_odds[kind]

    @property
    def aligned_edges(self) -> LeadingEdges | None:
        """`leading_edges` on the working grid."""
        return self.leading_edges and self.leading_edges.moved(self.aligned_points, self.binning)

    def _aligned_log_odds(self, kind: str) -> Image:
        shape = self.alignment.image.shape if self.alignment else None
        return self.aligned(self.prediction.log_odds(kind, shape))

    def aligned_points(self, points: Array) -> Array:
        """Rows of u and v in the raw frame, moved onto the wetted scene."""
        if self.alignment is None:
            return points
        return points - self.alignment.correction.shifts_at(points)

    def aligned(self, values: Image) -> Image:
        """A map of the raw frame, of the working grid's size, moved onto the wetted scene."""
        return warp(values, self.alignment.shifts, CELL) if self.alignment else values


class Conditioner(Protocol):
    """The conditioning of one series. Threads may share it, and a cluster may pickle it."""

    @property
    def background(self) -> Image:
        """The wetted scene, at the camera's resolution."""

    @property
    def unseen(self) -> Mask:
        """Where no frame showed the wetted scene, so that `background` is only a stand-in."""

    @property
    def chosen(self) -> Chosen: ...

    @property
    def measured(self) -> dict[str, float]:
        """What was measured on the footage, for the record."""

    def register(self, counts: Counts, stages: Stages | None = None) -> RegisteredFrame:
        """Raises MisfireError. The steps on the way are added to `stages`."""
