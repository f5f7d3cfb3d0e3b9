"""HDF5 files laid out as netCDF-4 expects, so that xarray and MATLAB open them."""

import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import cv2
import h5py
import imagecodecs
import numpy as np
import pandas as pd

from cavlab._utils.arrays import Array
from cavlab._utils.errors import InputError
from cavlab._utils.parallel import shared_map
from cavlab.io.faults import read_error

_CHUNK_VALUES = 2**17


@contextmanager
def writing(path: Path) -> Iterator[h5py.File]:
    # Through a Python file, HDF5 takes no lock (many shares have none), copes with any name on
    # Windows, and reports a full disk as the OSError that it is.
    with path.open("w+b") as stream, h5py.File(stream, "w", track_order=True) as file:
        yield file


@contextmanager
def reading(path: Path, what: str = "a cavlab result") -> Iterator[h5py.File]:
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}.\nCheck that it is there and readable."
        ) from error
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        if_damaged = f"is damaged, or is not {what}.\nCopy it again, or create it again."
        raise read_error(path, error, if_damaged) from error


def identifier(column: str) -> str:
    """r/R as r_over_R, since HDF5, VTK and MATLAB take no slash in a name."""
    return column.replace("/", "_over_")


def describe(group: h5py.Group, **attributes: str | float) -> None:
    for name, value in attributes.items():
        group.attrs[name] = _encodable(value) if isinstance(value, str) else value


def put_axis(group: h5py.Group, name: str, values: Array | int) -> h5py.Dataset:
    """A dimension with these coordinates, or with this many, counted from 0."""
    data = np.arange(values, dtype=np.int32) if isinstance(values, int) else values
    axis = group.create_dataset(name, data=data)
    axis.make_scale(name)
    return axis


def put_array(
    group: h5py.Group, name: str, values: Array, axes: Sequence[h5py.Dataset], noisy: bool = False
) -> h5py.Dataset:
    """Of `noisy` floats, only the highest byte is worth the time that compressing takes."""
    data = values.astype(np.float32 if values.dtype.kind == "f" else np.uint8, copy=False)
    if data.ndim == 2 and data.size > _CHUNK_VALUES:
        dataset = _put_in_strips(group, name, data, noisy)
    else:
        dataset = group.create_dataset(name, data=data, compression=1, shuffle=True)
    attach(dataset, axes)
    return dataset


def _put_in_strips(group: h5py.Group, name: str, data: Array, noisy: bool) -> h5py.Dataset:
    """HDF5's own filters, shuffle and deflate, but from a faster zlib and on several threads."""
    chunk = max(_CHUNK_VALUES // data.shape[1], 1), data.shape[1]
    dataset = group.create_dataset(
        name, data.shape, data.dtype, chunks=chunk, compression=1, shuffle=True
    )

    def filtered(top: int) -> bytes:
        strip, rows = np.zeros(chunk, data.dtype), data[top : top + chunk[0]]
        strip[: len(rows)] = rows
        shuffled = np.vstack(cv2.split(strip.view(np.uint8).reshape(1, strip.size, -1)))
        return _deflate_last(shuffled) if noisy else bytes(imagecodecs.zlibng_encode(shuffled, 1))

    tops = range(0, len(data), chunk[0])
    for top, content in zip(tops, shared_map(filtered, tops), strict=True):
        dataset.id.write_direct_chunk((top, 0), content)
    return dataset


def _deflate_last(planes: Array) -> bytes:
    """A zlib stream in which all planes but the last are stored as they are."""
    stored, packed = zlib.compressobj(0), zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
    start = stored.compress(planes[:-1].tobytes()) + stored.flush(zlib.Z_FULL_FLUSH)
    checksum = imagecodecs.zlibng_adler32(planes).to_bytes(4, "big")
    return start + packed.compress(planes[-1].data) + packed.flush() + checksum


def get_array(dataset: h5py.Dataset) -> Array:
    """As `dataset[()]`. What `_put_in_strips` wrote is read faster, and beside other threads."""
    in_strips = dataset.ndim == 2 and dataset.chunks and dataset.chunks[1] == dataset.shape[1]
    filters = dataset.id.get_create_plist().get_nfilters(), dataset.shuffle, dataset.compression
    if not in_strips or filters != (2, True, "gzip"):
        return np.asarray(dataset[()])
    rows, size = dataset.chunks[0], dataset.dtype.itemsize
    strips = np.empty((math.ceil(len(dataset) / rows), *dataset.chunks), dataset.dtype)
    if dataset.id.get_num_chunks() != len(strips):
        return np.asarray(dataset[()])
    planes = np.empty((size, strips[0].size), np.uint8)
    for number, strip in enumerate(strips):
        skipped_filters, content = dataset.id.read_direct_chunk((number * rows, 0))
        if skipped_filters:
            return np.asarray(dataset[()])
        imagecodecs.zlibng_decode(content, out=planes.reshape(-1))
        cv2.merge(list(planes[:, np.newaxis]), strip.view(np.uint8).reshape(1, -1, size))
    return strips.reshape(-1, dataset.shape[1])[: len(dataset)]


def attach(dataset: h5py.Dataset, axes: Sequence[h5py.Dataset]) -> None:
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(axis)


def put_table(
    parent: h5py.Group, name: str, table: pd.DataFrame, axis: h5py.Dataset | None = None
) -> None:
    """A group with a dataset for each column, along `axis` or one of its own."""
    group = parent.create_group(name, track_order=True)
    axis = put_axis(group, "row", len(table)) if axis is None else axis
    for column, values in table.items():
        if values.dtype.kind in "biuf":
            data = values.to_numpy(np.uint8 if values.dtype == bool else None)
        else:
            data = np.array([_encodable(text) for text in values], h5py.string_dtype())
        attach(group.create_dataset(identifier(column), data=data), [axis])


def get_table(group: h5py.Group) -> pd.DataFrame:
    return pd.DataFrame(
        {
            column.replace("_over_", "/"): (values.asstr() if values.dtype == object else values)[
                ()
            ]
            for column, values in group.items()
            if column != "row"
        }
    )


def _encodable(text: str) -> str:
    """A file's name can hold bytes that are no text in any encoding."""
    return text.encode(errors="replace").decode()
