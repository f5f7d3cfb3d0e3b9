"""File ▸ Save Selected Layers, in the forms that `--roi` and `cavlab teach` read."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from cavlab.analysis.export import write_pages
from cavlab.analysis.regions import napari_outline
from cavlab.arrays import Array
from cavlab.files import replacing
from cavlab.tables import write_table
from cavlab_napari.tasks import plainly


def polygons(shapes: list[Array], kinds: list[str], name: str) -> list[Array]:
    """Each shape's corners as (u, v)."""
    pairs = zip(shapes, kinds, strict=True)
    return [
        napari_outline(kind, np.asarray(at, float)[:, :-3:-1], name).round(2) for at, kind in pairs
    ]


def write_masks(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    with plainly(), replacing(path) as draft:
        pages = data if data.ndim == 3 else np.asarray(data)[np.newaxis]
        write_pages(draft, (pages[index] for index in range(len(pages))), pages.shape)
    return [path]


def write_region(path: str, data: list[Array], attributes: dict[str, Any]) -> list[str]:
    with plainly():
        found = polygons(data, attributes["shape_type"], attributes["name"])
        if Path(path).suffix.lower() == ".toml":
            with replacing(path) as draft:
                draft.write_text(tomli_w.dumps({"polygons": [each.tolist() for each in found]}))
        else:
            rows = [(number, u, v) for number, each in enumerate(found, 1) for u, v in each]
            write_table(path, pd.DataFrame(rows, columns=["polygon", "u_px", "v_px"]))
    return [path]
