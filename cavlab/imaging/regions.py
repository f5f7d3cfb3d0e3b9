"""The region to analyse, from a painted mask or from polygons."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import skimage
from numpy.typing import ArrayLike

from cavlab._utils.arrays import Array, Mask, Shape, size_text
from cavlab._utils.errors import InputError
from cavlab.io.files import read_text, read_toml
from cavlab.io.frames import read_channels
from cavlab.io.frames.formats import PICTURES, extension
from cavlab.io.tables import find_column, numbers, read_table, with_notes_logged

_ELLIPSE_VERTICES = 180  # Within 0.1 px of an ellipse 1200 px across.
_FARTHEST_VERTEX = 1e7


def read_region(path: str | Path, shape: Shape) -> Mask:
    """The pixels to analyse, from a mask image or from polygons in CSV, JSON or TOML."""
    path = Path(path)
    if is_picture(path):
        region = _read_mask(path, shape)
        remedy = "Paint the part to analyse white, and the rest black."
    else:
        region = polygons_to_mask(read_polygons(path), shape)
        remedy = "Give the corners in pixels: u from the left edge, v from the top."
    if not region.any():
        raise InputError(f"{path} covers no pixel of the {size_text(shape)} frames.\n{remedy}")
    return region


def is_picture(path: Path) -> bool:
    return extension(path.name) in PICTURES


def polygons_to_mask(polygons: Iterable[ArrayLike], shape: Shape) -> Mask:
    """The pixels whose centres lie inside or on any polygon, each a list of (u, v) corners."""
    mask = np.zeros(shape, dtype=bool)
    for polygon in polygons:
        u, v = np.asarray(polygon, dtype=float).T
        mask[skimage.draw.polygon(v, u, shape)] = True
    return mask


def _read_mask(path: Path, shape: Shape) -> Mask:
    pixels = np.atleast_3d(read_channels(path))
    if pixels.shape[:2] != shape:
        raise InputError(
            f"{path} is {size_text(pixels.shape)}, but the frames are {size_text(shape)}.\n"
            "Paint the mask over one of the frames, and save it without resizing."
        )
    has_alpha = pixels.shape[2] in (2, 4)
    paint = np.abs(np.nan_to_num(pixels[..., :-1] if has_alpha else pixels)).max(axis=2)
    # JPEG rings around every edge, so there the outline lies at half the paint's height.
    inside = paint > (paint.max() / 2 if extension(path.name) in ("jpg", "jpeg") else 0)
    if not has_alpha or not pixels[..., -1].any():
        return inside
    opaque = pixels[..., -1] > 0
    # Black strokes on a transparent layer are a region too.
    return inside & opaque if opaque.all() or (inside & opaque).any() else opaque


def read_polygons(path: Path) -> list[Array]:
    """The (u, v) corners of each polygon in a CSV, JSON or TOML file."""
    match extension(path.name):
        case "toml":
            polygons = polygons_in(read_toml(path))
        case "json":
            polygons = polygons_in(_read_json(path))
        case _:
            polygons = _polygons_in_table(with_notes_logged(read_table(path)), path)
    if not polygons:
        raise InputError(
            f"{path} holds no polygons.\nList their corners in pixels: as the columns u_px and "
            "v_px of a table, or as polygons = [[[10, 10], [90, 10], [50, 80]]]."
        )
    return [corners(polygon, f"{path}, polygon {n}") for n, polygon in enumerate(polygons, 1)]


def _read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.\nCorrect it there.") from None


def polygons_in(document: Any) -> list[Any]:
    """The polygons of a parsed document, which may also be a single polygon."""
    if isinstance(document, dict):
        entries = {key.lower(): value for key, value in document.items()}
        document = entries.get("polygons", entries.get("polygon"))
    match document:
        case [[int() | float() | str(), *_], *_]:
            return [document]
        case list():
            return document
    return []


def _polygons_in_table(table: pd.DataFrame, path: Path) -> list[Array]:
    if table.empty:
        return []
    if kind := find_column(table, "shape-type"):
        # napari's axes end with row and column, after any for the frame.
        axes = [name for name in table.columns if str(name).lower().startswith("axis")]
        v, u = axes[-2:] if len(axes) >= 2 else ("axis-0", "axis-1")
        return [
            napari_outline(str(rows[kind].iloc[0]), _points(rows, [u], [v]), path)
            for _, rows in table.groupby(numbers(table, "index"), sort=False)
        ]
    if list(table.columns) == [0, 1]:
        return [_points(table, [0], [1])]
    parts = [table]
    if label := find_column(table, "polygon"):
        # People name a polygon only in its first row.
        labels = table[label].replace("", np.nan).ffill()
        parts = [rows for _, rows in table.groupby(labels, sort=False, dropna=False)]
    return [_points(rows, ["u_px", "u", "x_px", "x"], ["v_px", "v", "y_px", "y"]) for rows in parts]


def _points(rows: pd.DataFrame, u_names: list[Any], v_names: list[Any]) -> Array:
    return np.column_stack([numbers(rows, *u_names), numbers(rows, *v_names)])


def napari_outline(kind: str, points: Array, path: Path | str) -> Array:
    if kind.lower() in ("polygon", "rectangle"):
        return points
    if kind.lower() == "ellipse" and len(points) == 4:  # The corners of its box, maybe turned.
        angle = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)
        half_axes = (points[[1, 3]] - points[0]) / 2
        return points.mean(axis=0) + np.column_stack([np.cos(angle), np.sin(angle)]) @ half_axes
    raise InputError(
        f'{path} holds a shape of the type "{kind}" with {len(points)} points, which is no area.\n'
        "Delete it, or draw it as a polygon, a rectangle or an ellipse."
    )


def corners(polygon: Any, name: str) -> Array:
    """Check a polygon, and return it as rows of (u, v)."""
    try:
        corners = np.array(polygon, dtype=float)
    except (ValueError, TypeError, OverflowError):
        corners = np.empty(0)
    if corners.shape[1:] != (2,) or not (np.abs(corners) < _FARTHEST_VERTEX).all():
        raise InputError(f"{name}, is not a list of corners.\nWrite each as [u, v], in pixels.")
    if len(np.unique(corners, axis=0)) < 3:
        raise InputError(f"{name}, has fewer than three corners.\nList all, in order around it.")
    return corners
