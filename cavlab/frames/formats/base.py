"""What every format provides."""

from abc import ABC, abstractmethod
from io import SEEK_END, BufferedReader

from cavlab.arrays import Array
from cavlab.frames.faults import FrameError


class FrameFile(ABC):
    """What one file's header says, and how to get a frame out of the file.

    It keeps no handle and does not change once made, so threads may share it and it pickles.
    """

    count: int = 1
    bits: int | None = None
    fps: float | None = None
    """The rate of recording, never that of playback."""
    notes: tuple[str, ...] = ()
    """Warnings, each worded to follow the file's name."""

    def __init__(self, stream: BufferedReader) -> None:
        self.size = stream.seek(0, SEEK_END)
        if not self.size:
            raise FrameError("the file is empty")

    @abstractmethod
    def read(self, stream: BufferedReader, index: int) -> Array:
        """Decode one frame as [v, u] or [v, u, channel], top row first."""
