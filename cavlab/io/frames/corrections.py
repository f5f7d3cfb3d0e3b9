"""From decoded pixels to the camera's own counts, where a recorder or an export changed them.

Each correction is decided once for a recording, from a few of its frames, and is told in a note.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cavlab._utils.arrays import Array, Counts
from cavlab.io.frames.counts import to_counts
from cavlab.io.frames.errors import FrameError
from cavlab.io.frames.info_bar import find_bars, without_bars
from cavlab.io.frames.options import AS_STORED

SIGNED_OFFSET = 2**15
"""ImageJ and LabVIEW add it to store signed counts."""
_FULL_SCALES = (2**8 - 1, 2**10 - 1, 2**12 - 1, 2**14 - 1, 2**16 - 1)
_OVERSHOOT = 0.02
"""Interpolation takes values a little beyond 0 and 1."""
_LEAST_RELATIVE_NOISE = 0.002
"""Real light has more shot noise than this, on any sensor that holds under 250,000 electrons."""
_FIELD_RATIO = 1.5


@dataclass(frozen=True)
class Corrections:
    scale: int = 0
    """The count that stands for 1.0, if the values run from 0 to 1."""
    offset: int = 0
    """A constant that is subtracted."""
    one_field: bool = False
    """A flash lit only the even or the odd rows of each interlaced frame."""
    bars: tuple[int, int] = (0, 0)
    """The rows of text at the top and at the bottom, which are blanked."""

    @classmethod
    def find(cls, samples: Sequence[Array], *, from_file: bool, inverted: bool) -> "Corrections":
        """`inverted` says that the samples were subtracted from 65535, since white was zero."""
        found = cls(scale=_unit_scale(samples) if from_file else 0)
        counts = list(found.applied_to_usable(samples))
        if from_file and counts and all(frame.itemsize == 2 for frame in counts):
            found = replace(
                found, offset=_inversion_offset(counts) if inverted else _offset(counts)
            )
            counts = list(found.applied_to_usable(samples))
        lit_once = sum(_is_one_field(frame) for frame in counts)
        one_field = lit_once > 0 and 2 * lit_once >= len(counts)
        return replace(found, one_field=one_field, bars=find_bars(counts) if from_file else (0, 0))

    def apply(self, pixels: Array) -> Counts:
        counts = to_counts(self._scaled(pixels) if self.scale else pixels)
        if self.offset and counts.itemsize == 2:
            counts = np.maximum(counts, self.offset) - np.uint16(self.offset)
        if any(self.bars):
            counts = without_bars(counts, self.bars)
        if self.one_field and (lit := _lit_field(counts)) is not None:
            # To repeat the rows keeps every area. Their mean would widen each bright shape.
            rows = np.arange(len(counts)) // 2 * 2 + lit
            counts = counts[np.where(rows < len(counts), rows, rows - 2)]
        return counts

    def notes(self) -> Iterator[str]:
        undo = f"To prevent that, add @{AS_STORED} to the path."
        if self.scale:
            yield f"Its values run from 0 to 1, and are read as counts from 0 to {self.scale}."
        if self.offset == SIGNED_OFFSET:
            yield f"Its counts lie on top of a constant {self.offset}, which is subtracted. {undo}"
        elif self.offset:
            yield f"White is stored as zero, and black is taken to be {65535 - self.offset}. {undo}"
        for edge, rows in zip(("top", "bottom"), self.bars, strict=True):
            if rows:
                yield f"Its {rows} rows at the {edge} are a bar of text, and are blanked. {undo}"
        if self.one_field:
            yield (
                "The flash lit only every second row, as in one field of interlaced video. Each "
                "lit row also replaces its dark neighbour, which halves the vertical resolution. "
                f"{undo}"
            )

    def _scaled(self, pixels: Array) -> Array:
        if not _is_from_0_to_1(pixels):
            raise FrameError("its values are not from 0 to 1, as those of the other frames are")
        scaled = np.rint(pixels.astype(np.float32).clip(0, 1) * self.scale)
        return scaled.astype(np.min_scalar_type(self.scale))

    def applied_to_usable(self, samples: Sequence[Array]) -> Iterator[Counts]:
        for pixels in samples:
            try:
                yield self.apply(pixels)
            except FrameError:
                continue


def _is_from_0_to_1(pixels: Array) -> bool:
    is_float = pixels.dtype.kind == "f" and pixels.size > 0
    return is_float and bool(pixels.min() >= -_OVERSHOOT and pixels.max() <= 1 + _OVERSHOOT)


def _unit_scale(samples: Sequence[Array]) -> int:
    """The full scale that the counts were divided by, which makes them whole numbers again."""
    fitting = [pixels for pixels in samples if _is_from_0_to_1(pixels)]
    if 2 * len(fitting) <= len(samples):
        return 0
    values = np.concatenate([pixels.ravel()[:: pixels.size // 50_000 + 1] for pixels in fitting])

    def is_whole(scale: int) -> bool:
        scaled = scale * values.astype(float)
        return bool(np.abs(scaled - scaled.round()).max() < 0.002)

    if all(np.array_equal(pixels, pixels.round()) for pixels in fitting):
        return 0  # A mask.
    return next(filter(is_whole, _FULL_SCALES), _FULL_SCALES[-1])


def _inversion_offset(samples: Sequence[Counts]) -> int:
    """12 bits that were inverted as 16 lie just below 65535."""
    darkest = 65535 - min(int(frame.min()) for frame in samples)
    return 65535 - next(scale for scale in _FULL_SCALES[1:] if scale >= darkest)


def _offset(samples: Sequence[Counts]) -> int:
    """A bright scene may lie in the same range, but it has the shot noise of real light."""
    if any(f.min() < SIGNED_OFFSET or f.max() >= SIGNED_OFFSET + 2**14 for f in samples):
        return 0
    steps = np.concatenate([np.abs(np.diff(f[::8].astype(np.int32))).ravel() for f in samples])
    noise = np.median(steps) if steps.size else 0
    has_dark_parts = min(frame.min() for frame in samples) < SIGNED_OFFSET + 2**12
    return SIGNED_OFFSET * bool(
        has_dark_parts and 0 < noise < _LEAST_RELATIVE_NOISE * SIGNED_OFFSET
    )


def _lit_field(frame: Counts) -> int | None:
    """0 for the even rows, 1 for the odd rows, or None if both are about as bright."""
    if len(frame) < 2:
        return None
    columns = frame[:, :: 4 * (frame.shape[1] // 500 + 1)]
    even, odd = columns[0::2].mean(), columns[1::2].mean()
    return int(odd > even) if max(even, odd) > _FIELD_RATIO * min(even, odd) else None


def _is_one_field(frame: Counts) -> bool:
    """Nearly each lit row outshines its neighbour. In a colour mosaic, columns alternate too."""
    if min(frame.shape) < 32 or (lit := _lit_field(frame)) is None:
        return False
    pairs = frame[: len(frame) // 2 * 2].mean(axis=1).reshape(-1, 2)
    is_mosaic = _lit_field(frame[lit::2].T) is not None
    return not is_mosaic and bool(np.mean(pairs[:, lit] > pairs[:, 1 - lit]) > 0.75)
