"""Writing result.h5 (docs/results.md)."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pandas as pd

from cavlab._utils.arrays import Array, Shape
from cavlab._utils.parallel import ordered_map
from cavlab._utils.provenance import commit
from cavlab._version import __version__
from cavlab.cavitation.metrics import Metrics
from cavlab.io import hdf
from cavlab.results.on_blade.angles import ANGLES
from cavlab.results.on_blade.maps import BladeMap

FORMAT = "cavlab result"
FORMAT_VERSION = 1
FILE_NAME = "result.h5"
MERGED_FORMAT = "cavlab merged views"
MERGED_FORMAT_VERSION = 1
MERGED_FILE_NAME = "merged.h5"
_COP = ("cop", "cop_low", "cop_high")


def deflate(packed: Array) -> bytes:
    """A frame's chunk of a `masks` dataset. Workers do this, so that the writer only copies."""
    return bytes(imagecodecs.zlibng_encode(packed, 1))  # As zlib's, in a quarter of the time.


@contextmanager
def create(path: Path, shape: Shape, frames: int) -> Iterator["Store"]:
    with hdf.writing(path) as file:
        yield Store(file, shape, frames)


class Store:
    def __init__(self, file: h5py.File, shape: Shape, frames: int) -> None:
        self._file, self._shape, self._frames = file, shape, frames
        self._masks: dict[str, h5py.Dataset] = {}
        self.describe(format=FORMAT, format_version=FORMAT_VERSION, cavlab_version=__version__)
        if known := commit():
            self.describe(cavlab_commit=known)
        self._row_bytes = math.ceil(shape[1] / 8)
        sizes = {"frame": frames, "v": shape[0], "u": shape[1], "u_byte": self._row_bytes}
        self._axes = {name: hdf.put_axis(file, name, size) for name, size in sizes.items()}

    def describe(self, **attributes: str | int) -> None:
        hdf.describe(self._file, **attributes)

    def start_masks(self, kind: str) -> None:
        size = (self._shape[0], self._row_bytes)
        masks = self._masks[kind] = self._file.create_dataset(
            f"{kind}/masks", (self._frames, *size), np.uint8, chunks=(1, *size), compression="gzip"
        )
        masks.attrs["packing"] = "8 pixels a byte along u, the leftmost in the highest bit"
        hdf.attach(masks, [self._axes[name] for name in ("frame", "v", "u_byte")])

    def put_mask(self, kind: str, frame: int, packed: bytes) -> None:
        self._masks[kind].id.write_direct_chunk((frame, 0, 0), packed)

    def packed_masks(self, kind: str, frames: Array) -> Iterator[Array]:
        masks = self._masks[kind].id
        return (self._inflate(masks.read_direct_chunk((frame, 0, 0))[1]) for frame in frames)

    def pixel_history(self, kind: str, workers: int, frames: Array, v: Array, u: Array) -> Array:
        """A row of 0 and 1 for each of `frames`, and a column for each pixel (v, u)."""
        masks, places = self._masks[kind].id, v * self._row_bytes + u // 8
        blocks = (
            [masks.read_direct_chunk((frame, 0, 0))[1] for frame in frames[start : start + 64]]
            for start in range(0, len(frames), 64)
        )

        def picked(chunks: list[bytes]) -> Array:
            return np.array([self._inflate(chunk).take(places) for chunk in chunks])

        return np.vstack(list(ordered_map(picked, blocks, workers))) >> (7 - u % 8).astype("u1") & 1

    def _inflate(self, chunk: bytes) -> Array:
        buffer = np.empty(self._shape[0] * self._row_bytes, np.uint8)
        return imagecodecs.zlibng_decode(chunk, out=buffer).reshape(-1, self._row_bytes)

    def put_metrics(self, metrics: Metrics) -> None:
        for name, each in metrics.maps.items():
            self.put_map(name, *each)
        for name, table in metrics.tables.items():
            self.put_table(name, table)
        for name, history in metrics.histories.items():
            self.put_history(name, *history)

    def put_map(self, name: str, values: Array, meaning: str, units: str = "1") -> None:
        axes = [self._axes["v"], self._axes["u"]]
        dataset = hdf.put_array(self._file, name, values, axes, noisy=units == "counts")
        dataset.attrs.update(long_name=meaning, units=units)

    def put_table(self, name: str, table: pd.DataFrame) -> None:
        """The table `frames` runs along the root's axis."""
        if name == "frames":
            hdf.put_table(self._file, name, table.drop(columns="frame"), self._axes["frame"])
        else:
            hdf.put_table(self._file, name, table)

    def put_history(self, name: str, values: Array, places: Array) -> None:
        """A row for each of the first frames, and a column for each of `places`, in pixels."""
        group = self._file.require_group(name)
        axes = [
            hdf.put_axis(group, "first_frames", len(values)),
            hdf.put_axis(group, "place_px", places),
        ]
        hdf.put_array(group, "history", values, axes)

    def start_phases(self, phases_deg: Array, kinds: tuple[str, ...]) -> None:
        group = self._file.create_group("by_phase")
        axes = [hdf.put_axis(group, "phase_deg", phases_deg), self._axes["v"], self._axes["u"]]
        options = {
            "chunks": (1, *self._shape),
            "fillvalue": np.nan,
            "compression": 1,
            "shuffle": True,
        }
        for name in (f"{kind}_{end}" for kind in kinds for end in _COP):
            hdf.attach(
                group.create_dataset(name, (len(phases_deg), *self._shape), "f4", **options), axes
            )

    def put_phase(self, kind: str, number: int, *maps: Array) -> None:
        for end, values in zip(_COP, maps, strict=True):
            self._file[f"by_phase/{kind}_{end}"][number] = values

    def put_blade_map(
        self, blade_map: BladeMap, camera: str, bin_number: int | None = None
    ) -> None:
        """A turning blade has a map for each bin of its angle."""
        blade_map.write(
            self._file
            if bin_number is None
            else self._file.create_group(f"{ANGLES}/bin_{bin_number}")
        )
        self.describe(camera=camera)
