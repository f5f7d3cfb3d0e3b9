"""Writing result.h5, laid out as netCDF-4 expects so that xarray opens it (docs/results.md)."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from cavlab._version import __version__
from cavlab.arrays import Array, Mask, Shape

FORMAT = "cavlab result"
FORMAT_VERSION = 1
FILE_NAME = "result.h5"


def pack_mask(mask: Mask) -> bytes:
    """A frame's chunk of a `masks` dataset. Workers do this, so that the writer only copies."""
    return zlib.compress(np.packbits(mask, axis=1).data, 1)


@contextmanager
def create(path: Path, shape: Shape, frames: int) -> Iterator["Store"]:
    # Through a Python file, HDF5 takes no lock (many shares have none), copes with any name on
    # Windows, and reports a full disk as the OSError that it is.
    with path.open("w+b") as stream, h5py.File(stream, "w", track_order=True) as file:
        yield Store(file, shape, frames)


class Store:
    def __init__(self, file: h5py.File, shape: Shape, frames: int) -> None:
        self._file, self._shape, self._frames = file, shape, frames
        self._masks: dict[str, h5py.Dataset] = {}
        self.describe(format=FORMAT, format_version=FORMAT_VERSION, cavlab_version=__version__)
        self._axes = {
            name: _axis(file, name, size)
            for name, size in zip(
                ("frame", "v", "u", "u_byte"), (frames, *shape, -(-shape[1] // 8)), strict=True
            )
        }

    def describe(self, **attributes: str | int) -> None:
        for name, value in attributes.items():
            self._file.attrs[name] = _encodable(value) if isinstance(value, str) else value

    def start_masks(self, kind: str) -> None:
        size = (self._shape[0], len(self._axes["u_byte"]))
        masks = self._masks[kind] = self._file.create_dataset(
            f"{kind}/masks", (self._frames, *size), np.uint8, chunks=(1, *size), compression="gzip"
        )
        masks.attrs["packing"] = "8 pixels a byte along u, the leftmost in the highest bit"
        self._attach(masks, "frame", "v", "u_byte")

    def put_mask(self, kind: str, frame: int, packed: bytes) -> None:
        self._masks[kind].id.write_direct_chunk((frame, 0, 0), packed)

    def packed_masks(self, kind: str, frames: Array) -> Iterator[Array]:
        for frame in frames:
            _, chunk = self._masks[kind].id.read_direct_chunk((frame, 0, 0))
            yield np.frombuffer(zlib.decompress(chunk), np.uint8).reshape(self._shape[0], -1)

    def put_map(self, name: str, values: Array, meaning: str, units: str = "1") -> None:
        dataset = self._file.create_dataset(
            name,
            data=values.astype(np.uint8 if values.dtype == bool else np.float32),
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        dataset.attrs.update(long_name=meaning, units=units)
        self._attach(dataset, "v", "u")

    def put_table(self, name: str, table: pd.DataFrame) -> None:
        """A group with a dataset for each column. The table `frames` runs along the root's axis."""
        group = self._file.create_group(name, track_order=True)
        axis = self._axes["frame"] if name == "frames" else _axis(group, "row", len(table))
        for column, values in table.items():
            if name == "frames" and column == "frame":
                continue
            if values.dtype.kind in "biuf":
                data = values.to_numpy(np.uint8 if values.dtype == bool else None)
            else:
                data = np.array([_encodable(text) for text in values], h5py.string_dtype())
            group.create_dataset(column, data=data).dims[0].attach_scale(axis)

    def _attach(self, dataset: h5py.Dataset, *axes: str) -> None:
        for dimension, axis in zip(dataset.dims, axes, strict=True):
            dimension.attach_scale(self._axes[axis])


def _axis(group: h5py.Group, name: str, size: int) -> h5py.Dataset:
    axis = group.create_dataset(name, data=np.arange(size, dtype=np.int32))
    axis.make_scale(name)
    return axis


def _encodable(text: str) -> str:
    """A file's name can hold bytes that are no text in any encoding."""
    return text.encode(errors="replace").decode()
