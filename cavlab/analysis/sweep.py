"""The one pass over the frames."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cavlab.analysis.job import Job
from cavlab.analysis.store import Store, pack_mask
from cavlab.analysis.sums import Sums
from cavlab.arrays import Array, Image, Mask
from cavlab.detect.detection import BUBBLE_COLUMNS, Detection, MisfireError
from cavlab.frames import FrameError
from cavlab.parallel import ordered_map
from cavlab.progress import Progress

Watch = Callable[[Image], object]
"""Called now and then with the COP of the frames so far."""
_SECONDS_BETWEEN_LOOKS = 0.3
EXCLUDED = "excluded by the recipe"
_MEASURES = ("sheet_area_px", "bubble_count", "bubble_area_px", "gain", "shift_px", "match")


@dataclass(frozen=True)
class Sweep:
    sums: Sums
    frames: pd.DataFrame
    bubbles: pd.DataFrame


@dataclass(frozen=True)
class _Judged:
    measures: dict[str, float]
    reason: str = ""
    found: Detection | None = None
    chunks: tuple[tuple[str, bytes], ...] = ()


def sweep(
    job: Job, store: Store, workers: int, progress: Progress, watch: Watch | None = None
) -> Sweep:
    """Judge every frame, store its masks, and add it to the sums."""
    count, kinds = len(job.frames), job.recipe.detect
    # The sheet is always summed, since the quasi-steady outline needs it.
    sums = Sums.empty(job.frames.shape, sorted({"sheet", *kinds}))
    for kind in kinds:
        store.start_masks(kind)
    measures = {name: np.full(count, np.nan) for name in _MEASURES}
    reasons, bubbles = [], [np.empty((0, 1 + len(BUBBLE_COLUMNS)))]
    judge = partial(_judge, job, frozenset(job.recipe.exclude))
    next_look = 0.0
    progress("Analysing frames", 0, count)
    with closing(ordered_map(judge, range(count), workers)) as judged_frames:
        for index, judged in enumerate(judged_frames):
            reasons.append(judged.reason)
            for name, value in judged.measures.items():
                measures[name][index] = value
            for name, chunk in judged.chunks:
                store.put_mask(name, index, chunk)
            if (found := judged.found) is not None:
                sums.add(found.image, _masks(found))
                if len(found.bubbles):
                    bubbles.append(np.insert(found.bubbles, 0, index, axis=1))
            if watch and sums.frames and time.monotonic() > next_look:
                watch(np.divide(sums.covered[kinds[0]], sums.frames, dtype=np.float32))
                next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            progress("Analysing frames", index + 1, count)
    table = pd.DataFrame(np.concatenate(bubbles).round(3), columns=["frame", *BUBBLE_COLUMNS])
    return Sweep(sums, _frame_table(job, reasons, measures), table.astype({"frame": np.int64}))


def _masks(found: Detection) -> dict[str, Mask]:
    return {"sheet": found.sheet} | (
        {} if found.bubble_mask is None else {"bubbles": found.bubble_mask}
    )


def _judge(job: Job, exclude: frozenset[int], index: int) -> _Judged:
    if index in exclude:
        return _Judged({}, EXCLUDED)
    try:
        found = job.detect(index)
    except FrameError as error:
        return _Judged({}, f"unreadable: {error.reason}")
    except MisfireError as error:
        return _Judged({"gain": error.gain}, error.reason)
    masks = {kind: mask for kind, mask in _masks(found).items() if kind in job.recipe.detect}
    measures = {"gain": found.gain, "shift_px": found.shift_px, "match": found.match}
    if "sheet" in masks:
        measures["sheet_area_px"] = int(np.count_nonzero(masks["sheet"]))
    if "bubbles" in masks:
        measures["bubble_count"] = len(found.bubbles)
        measures["bubble_area_px"] = int(np.count_nonzero(masks["bubbles"]))
    return _Judged(measures, "", found, tuple((kind, pack_mask(m)) for kind, m in masks.items()))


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
