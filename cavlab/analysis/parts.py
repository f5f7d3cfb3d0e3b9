"""Split a kind's stored masks into its parts, such as the attached sheet and the shed cloud."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd

from cavlab._utils.arrays import Array, Packed, pack, unpack
from cavlab._utils.parallel import ordered_map
from cavlab._utils.progress import Progress
from cavlab.analysis.frame_tables import FrameTables
from cavlab.analysis.job import Job
from cavlab.analysis.sum_kernels import add_planes
from cavlab.analysis.sums import Sums
from cavlab.cavitation.base import Kind, area_column
from cavlab.cavitation.metrics import Columns
from cavlab.results.store import Store, deflate


class Parts(NamedTuple):
    covered: dict[str, Array]
    """For each part, the number of frames in which it covers each pixel."""
    columns: Columns
    """For frames.csv."""
    tables: Mapping[str, pd.DataFrame]


def split_masks(
    job: Job,
    kind: Kind,
    tables: FrameTables,
    sums: Sums,
    store: Store,
    workers: int,
    progress: Progress,
) -> Parts:
    """The parts' masks go straight into `store`, because they may not fit in memory."""
    names, whole, valid = kind.parts_for(job.recipe), sums.covered[kind.name], tables.valid
    splitter = kind.metrics.splitter(job.recipe, job.region(kind.name), whole / sums.frames)

    def split(packed: Packed) -> tuple[dict[str, Packed], dict[str, float]]:
        masks, measures = splitter.split(unpack(packed, job.frames.shape[1]))
        areas = {area_column(name): float(np.count_nonzero(masks[name])) for name in names}
        return {name: pack(masks[name]) for name in names}, areas | measures

    for name in names:
        store.start_masks(name)
    covered = {name: np.zeros_like(whole) for name in names}
    columns = defaultdict[str, Array](lambda: np.full(len(tables.frames), np.nan))
    with closing(ordered_map(split, store.packed_masks(kind.name, valid), workers)) as results:
        for done, (index, (masks, measures)) in enumerate(zip(valid, results, strict=True), 1):
            for name, packed in masks.items():
                store.put_mask(name, int(index), deflate(packed))
                add_planes(packed[np.newaxis], covered[name])
            for column, value in measures.items():
                columns[column][index] = value
            progress(f"Splitting the {kind.name} into its parts", done, len(valid))
    return Parts(covered, dict(columns), splitter.tables)
