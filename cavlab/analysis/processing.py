"""The one pass over the frames. Any part of it can be made alone, and gives the same results."""

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import cv2
import imagecodecs

from cavlab._utils import memory
from cavlab._utils.arrays import Array
from cavlab._utils.parallel import ordered_map
from cavlab.analysis.job import Job
from cavlab.analysis.sums import GROUP, FrameContribution, Sums
from cavlab.cavitation.base import area_column, doubt_column
from cavlab.cavitation.detection import Detection
from cavlab.cavitation.registry import KINDS, PRIMARY, active_kinds
from cavlab.imaging.conditioning import MisfireError
from cavlab.io.frames import FrameError
from cavlab.results.store import deflate

EXCLUDED = "excluded by the recipe"
UNREADABLE = "unreadable"
CHECKSUM = "checksum"
"""A measure by which the repeats of a frame are found. It is not stored."""
POSE = ("pose_turn", "pose_u", "pose_v")
"""Measures by which a turning blade is found in its registered frame. They are not stored."""


@dataclass(frozen=True)
class FrameResult:
    """All that is kept of one frame, apart from its contribution to the sums."""

    reason: str = ""
    """Why it is invalid, if it is."""
    measures: dict[str, float] = field(default_factory=dict)
    masks: dict[str, bytes] = field(default_factory=dict)
    """As result.h5 stores them."""
    rows: dict[str, Array] = field(default_factory=dict)
    """For each kind's own table."""


def empty_sums(job: Job) -> Sums:
    names = [kind.name for kind in active_kinds(job.recipe.detect)]
    return Sums.empty(job.frames.shape, [*names, *map(doubt_column, job.recipe.detect)])


def process_frames(
    job: Job, frames: range, sums: Sums, workers: int
) -> Generator[FrameResult, None, None]:
    """The results at these places of the pass. Once all are taken, `sums` has gained just them."""
    fitting = memory.MAX_RETAINED_BYTES // (math.prod(job.frames.shape) * job.frames.dtype.itemsize)
    size = max(min(len(frames) // (2 * workers), fitting, GROUP), 1)
    groups = (frames[start : start + size] for start in range(0, len(frames), size))
    work = partial(_process_group, job, frozenset(job.recipe.exclude), sums)
    memory.raise_trim_threshold()
    with closing(ordered_map(work, groups, workers)) as processed:
        for results in processed:
            yield from results


def _process_group(
    job: Job, exclude: frozenset[int], sums: Sums, group: range
) -> list[FrameResult]:
    results, contributions = [], []
    for index in map(job.index, group):
        if index in exclude:
            results.append(FrameResult(EXCLUDED))
            continue
        try:
            found = job.detect(index)
        except FrameError as error:
            results.append(FrameResult(f"{UNREADABLE}: {error.reason}"))
        except MisfireError as error:
            results.append(FrameResult(error.reason, {"gain": error.gain}))
        else:
            results.append(result := frame_result(found, job.recipe.detect))
            result.measures[CHECKSUM] = _checksum(found.frame, result.masks.values())
            if job.turning_rig and found.pose is not None:
                result.measures.update(zip(POSE, found.pose.tolist(), strict=True))
            masks = {kind: finding.mask for kind, finding in found.findings.items()}
            for kind in job.recipe.detect:
                masks[doubt_column(kind)] = found.findings[kind].doubted(found.frame.shape)
            contributions.append(FrameContribution(found.frame, found.correction, masks))
    for _, same_correction in groupby(contributions, lambda each: each.correction is None):
        sums.add(list(same_correction))
    return results


def _checksum(frame: Array, masks: Iterable[bytes]) -> int:
    """Of 48 bits, which a float holds exactly. Some rows are enough, as noise differs in all."""
    halves = frame[::32].tobytes(), frame[16::32].tobytes() + b"".join(masks)
    one, other = map(imagecodecs.zlibng_crc32, halves)
    return int(one << 16 ^ other)


def frame_result(found: Detection, kinds: tuple[str, ...]) -> FrameResult:
    measures = {"gain": found.gain, "shift_px": found.shift_px, "match": found.match}
    measures |= found.measures | found.findings[PRIMARY.name].measures
    masks, rows = {}, {}
    for name in kinds:
        finding, kind = found.findings[name], KINDS[name]
        measures[area_column(name)] = cv2.norm(finding.mask, cv2.NORM_HAMMING)
        measures[doubt_column(name)] = cv2.norm(
            finding.doubted(found.frame.shape), cv2.NORM_HAMMING
        )
        masks[name] = deflate(finding.mask)
        if kind.table:
            rows[name] = finding.rows.astype(kind.table.dtype).reshape(-1, len(kind.table.columns))
            measures |= kind.frame_measures(rows[name])
        measures |= finding.measures
    return FrameResult("", measures, masks, rows)
