"""TIFF: single frames and stacks, whole or cut short."""

import math
from array import array
from dataclasses import replace
from enum import IntEnum
from io import BufferedReader
from typing import TYPE_CHECKING

import numpy as np

from cavlab._utils.arrays import Array
from cavlab.io.frames.errors import (
    CUT_SHORT,
    DAMAGED,
    MAX_FRAMES,
    MAX_PIXELS,
    FrameError,
    check_claim,
    check_frame_size,
)
from cavlab.io.frames.formats.base import FrameFile
from cavlab.io.frames.formats.palette import COLOUR_TABLE_NOTE, is_colour_table, is_plain_grey
from cavlab.io.frames.formats.tiff_description import parse_description
from cavlab.io.frames.formats.tiff_directory import Directory, RawPixels, Tag, read_header
from cavlab.io.frames.options import NO_OPTIONS, ReadOptions
from cavlab.io.frames.orientation import Orientation

if TYPE_CHECKING:  # It is slow to load, and plain files are read without it.
    import tifffile

_UNCOMPRESSED = 1


class _Photometric(IntEnum):
    MINISWHITE, MINISBLACK, PALETTE, SEPARATED = 0, 1, 3, 5


class Tiff(FrameFile):
    def __init__(self, stream: BufferedReader, options: ReadOptions = NO_OPTIONS) -> None:
        super().__init__(stream)
        self._dialect, start = read_header(stream)
        self._pages, broken_link = self._follow_chain(stream, start)
        first = self._directory(stream, self._pages[0])

        text = first.description()
        samples = first.number(Tag.SAMPLES) or 1
        page_samples = max(1, first.number(Tag.HEIGHT) * first.number(Tag.WIDTH) * samples)
        described = parse_description(text, page_samples, samples)
        self.bits = described.bits or _declared_bits(first)
        self.fps, self._described = described.fps, described
        self._from_imagej = text.startswith("ImageJ=")
        if 1 < described.channels < described.planes:  # Writers call an unnamed axis "channel".
            self.notes += (f"has {described.channels} channels, each read as a frame of its own.",)
        self.orientation = Orientation.of_exif(first.number(Tag.ORIENTATION))
        photometric = first.number(Tag.PHOTOMETRIC, _Photometric.MINISBLACK)
        # In 1-bit masks and in ImageJ, "white is zero" is a way to display the values.
        self.inverted = photometric == _Photometric.MINISWHITE and not self._from_imagej
        self._has_colour_table = False
        if photometric == _Photometric.PALETTE and not is_plain_grey(palette := first.palette()):
            self._has_colour_table = self._from_imagej or is_colour_table(palette)
            self.notes += (COLOUR_TABLE_NOTE,) if self._has_colour_table else ()
        self._per_page = self._frames_per_page(first, text, options)

        self.count = found = len(self._pages)
        self._run: RawPixels | None = None
        # A description outlives editing, so its count matters only where pages are missing.
        if broken_link or (found == 1 and described.planes > 1):
            self._recover(first, broken_link, described.planes)
            if self.count > found:
                check_claim(f"{self.count} frames", (self.count - found) * page_samples, self.size)
        self.count *= self._per_page
        if self.count > MAX_FRAMES:
            raise FrameError(f"it claims {self.count} frames, above the limit of {MAX_FRAMES}")

    @classmethod
    def open(cls, stream: BufferedReader, options: ReadOptions) -> FrameFile:
        return cls(stream, options)

    def read(self, stream: BufferedReader, index: int) -> Array:
        page, sample = divmod(index, self._per_page)
        pixels = self._read_page(stream, page)
        if self._per_page > 1 and pixels.shape[2:] != (self._per_page,):
            raise FrameError(f"its page does not hold {self._per_page} frames, as the first does")
        return pixels[..., sample] if self._per_page > 1 else pixels

    def _frames_per_page(self, page: Directory, description: str, options: ReadOptions) -> int:
        """Some programs store a stack as one page, with a sample in each pixel for each frame."""
        samples = page.number(Tag.SAMPLES) or 1
        if options.axes:
            return 1 if "c" in options.axes else samples
        if page.number(Tag.PHOTOMETRIC) in (_Photometric.MINISBLACK, _Photometric.MINISWHITE):
            has_alpha = samples == 2 and page.number(Tag.EXTRA_SAMPLES) > 0
            return 1 if has_alpha else samples
        if page.number(Tag.PLANAR) == 2 and description.startswith(f'{{"shape": [{samples},'):
            self.notes += (  # tifffile takes a stack of three or four frames for colour planes.
                f"is read as one colour picture. If its {samples} planes are frames, add "
                "@axes=tvu to its path.",
            )
        return 1

    def _read_page(self, stream: BufferedReader, index: int) -> Array:
        if self._run:
            frame = replace(self._run, start=self._run.start + index * self._run.nbytes)
            return frame.read(stream, self.size)
        if index >= len(self._pages):
            raise FrameError(CUT_SHORT)
        if raw := self._directory(stream, self._pages[index]).raw_pixels():
            return raw.read(stream, self.size)
        return self._decode(stream, index)

    def mm_per_px(self, stream: BufferedReader) -> float | None:
        if self._described.mm_per_unit is None:
            return self._described.mm_per_px
        import tifffile

        stream.seek(0)
        with tifffile.TiffFile(stream) as tiff:
            pixels, units = tiff.pages.first.tags["XResolution"].value
        return self._described.mm_per_unit * units / pixels or None

    def _directory(self, stream: BufferedReader, offset: int) -> Directory:
        return Directory(stream, self.size, self._dialect, offset)

    def _follow_chain(self, stream: BufferedReader, offset: int) -> tuple["array[int]", int]:
        """The offsets of the pages, and the link at which the chain broke (0 if it is whole)."""
        pages, thumbnails = array("Q"), array("Q")
        seen: set[int] = set()
        while offset and offset not in seen and len(seen) <= MAX_FRAMES:
            try:
                directory = self._directory(stream, offset)
            except FrameError:
                if not seen:
                    raise
                break
            seen.add(offset)
            (thumbnails if directory.is_thumbnail else pages).append(offset)
            offset = directory.next_offset
        if not seen:
            raise FrameError("the file holds no picture")
        return pages or thumbnails, offset

    def _recover(self, first: Directory, broken_link: int, planes: int) -> None:
        """Count the frames that have no page directory, and find them if they are still there."""
        whole = found = len(self._pages)
        raw = first.raw_pixels()
        # ImageJ and tifffile write all pixels in one run after the first directory. The other
        # directories follow the run, or are left out above 4 GB.
        if raw and first.next_offset:
            room, padding = divmod(first.next_offset - raw.start, raw.nbytes)
            if room > 1 and (room == planes or (not planes and padding < 16)):
                self._run, planes = raw, room
        elif raw and self.size > raw.start + 1.5 * raw.nbytes:
            self._run = raw
        if self._run:
            self.count = planes
            whole = max(0, self.size - self._run.start) // self._run.nbytes
        elif broken_link:
            # A dead link stands for at least one frame, but must not make a stack of an image.
            self.count = max(planes, found + (found > 1 and planes != found))
        if whole < self.count or (broken_link and not planes):
            total = f"its {planes}" if planes > whole else "an unknown number of"
            self.notes += (f"is cut short or damaged after {whole} of {total} frames.",)

    def _decode(self, stream: BufferedReader, index: int) -> Array:
        import tifffile

        stream.seek(0)
        # These three flags would make tifffile walk the whole chain on every opening.
        with tifffile.TiffFile(stream, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
            page = tiff.pages.first
            if page.offset != self._pages[index]:
                tiff.filehandle.seek(self._pages[index])
                page = tifffile.TiffPage(tiff, index=index)
            self._check(page)
            pixels = page.asarray(squeeze=False, maxworkers=1)  # [plane, depth, v, u, sample]
            pixels = np.moveaxis(pixels[:, 0], 0, -1).reshape(*pixels.shape[2:4], -1)
            return self._apply_photometric(page, pixels)

    def _check(self, page: "tifffile.TiffPage") -> None:
        """Refuse what tifffile would allocate blindly, or fill with zeros."""
        import tifffile

        check_frame_size((page.imagelength, page.imagewidth), page.nbytes, self.size)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise FrameError("its compression is unknown", "Export it as uncompressed TIFF.")
        starts, lengths = page.dataoffsets, page.databytecounts
        if math.prod(page.chunks) > 4 * MAX_PIXELS or page.imagedepth != 1:
            raise FrameError(DAMAGED)
        if not len(starts) == len(lengths) >= math.prod(page.chunked) or 0 in (*starts, *lengths):
            raise FrameError(DAMAGED)
        if any(start + length > self.size for start, length in zip(starts, lengths, strict=True)):
            raise FrameError(CUT_SHORT)
        if page.compression == _UNCOMPRESSED and 8 * sum(lengths) < page.size * int(
            np.min(page.bitspersample)
        ):
            raise FrameError(DAMAGED)

    def _apply_photometric(self, page: "tifffile.TiffPage", pixels: Array) -> Array:
        """Apply the page's colour model, so that larger means brighter."""
        if page.photometric == _Photometric.PALETTE:
            if self._has_colour_table:
                return pixels[..., 0]
            colours = page.colormap.T  # 16 bits by the standard, but 8 from some writers.
            return (colours >> 8 if colours.max() > 255 else colours).astype("u1")[pixels[..., 0]]
        inverted = page.photometric == _Photometric.MINISWHITE and not self._from_imagej
        if inverted and pixels.dtype.kind == "u":
            pixels = 2**page.bitspersample - 1 - pixels[..., : self._per_page]
        if page.photometric == _Photometric.SEPARATED:
            raise FrameError("it is a CMYK picture", "Export it as grey or RGB.")
        return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _declared_bits(page: Directory) -> int | None:
    """The depth, where the tags say more than the size of the words that hold it."""
    if 8 < (bits := page.number(Tag.BITS)) < 16:
        return bits
    return {1023: 10, 4095: 12, 16383: 14}.get(page.number(Tag.MAX_VALUE))
