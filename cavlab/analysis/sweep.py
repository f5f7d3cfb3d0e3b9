"""The verdicts of a whole pass, gathered into the result file and its tables."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cavlab.analysis.job import Job
from cavlab.analysis.store import Store
from cavlab.analysis.sums import Sums
from cavlab.analysis.verdicts import Verdict
from cavlab.arrays import Array
from cavlab.detect.detection import BUBBLE_COLUMNS

_MEASURES = ("sheet_area_px", "bubble_count", "bubble_area_px", "gain", "shift_px", "match")


@dataclass(frozen=True)
class Sweep:
    sums: Sums
    frames: pd.DataFrame
    bubbles: pd.DataFrame


def gather(job: Job, verdicts: Iterable[Verdict], sums: Sums, store: Store) -> Sweep:
    """Store every frame's masks as they come, so that memory does not grow with the run."""
    for kind in job.recipe.detect:
        store.start_masks(kind)
    measures = {name: np.full(len(job.frames), np.nan) for name in _MEASURES}
    reasons, bubbles = [], [np.empty((0, 1 + len(BUBBLE_COLUMNS)))]
    for index, verdict in enumerate(verdicts):
        reasons.append(verdict.reason)
        for name, value in verdict.measures.items():
            measures[name][index] = value
        for name, chunk in verdict.masks.items():
            store.put_mask(name, index, chunk)
        if len(verdict.bubbles):
            bubbles.append(np.insert(verdict.bubbles, 0, index, axis=1))
    table = pd.DataFrame(np.concatenate(bubbles).round(3), columns=["frame", *BUBBLE_COLUMNS])
    return Sweep(sums, _frame_table(job, reasons, measures), table.astype({"frame": np.int64}))


def _frame_table(job: Job, reasons: list[str], measures: dict[str, Array]) -> pd.DataFrame:
    index = np.arange(len(reasons))
    table = pd.DataFrame(
        {
            "frame": index,
            "source": [job.frames.source(i) for i in index],
            "valid": [not reason for reason in reasons],
            "reason": reasons,
        }
        | {name: values.round(4) for name, values in measures.items()}
    )
    if job.recipe.fps:
        table["time_s"] = index / job.recipe.fps
    elif job.frames.time(0) is not None:
        table["time_s"] = np.array(job.frames.times(index), float).round(9)
    return table
