"""From a sample of camera frames to the reference that is learnt from its well-lit ones."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from cavlab._utils.arrays import Counts, Image, size_text
from cavlab._utils.errors import InputError
from cavlab._utils.parallel import shared_map
from cavlab.imaging.banding import find_banding
from cavlab.imaging.compression import BLOCKY, blockiness
from cavlab.imaging.conditioning import Conditioning, Sample, working_frame
from cavlab.imaging.displacement import in_one_position, phase_offset
from cavlab.imaging.grid import default_binning
from cavlab.imaging.illumination import flash_strength
from cavlab.imaging.network.segmenter import Segmenter
from cavlab.imaging.reference import Reference, learn_reference
from cavlab.imaging.repairs import Repairs, find_pedestal
from cavlab.imaging.stamps import find_stamps
from cavlab.imaging.survey import Pending, begin_survey
from cavlab.imaging.unsteady import find_unsteady

SMALLEST_SIDE = 16
FEWEST_WITHOUT_BACKGROUND = 3


class TooFewFramesError(InputError):
    """Without a background, the wetted scene can only be told from several frames."""


class Scene(NamedTuple):
    reference: Reference
    aligned: Image
    """The series' sample, aligned to the reference."""
    shifts: Image
    """By which each of those frames was moved."""
    pending_survey: Pending
    """The shipped network's, if that was given."""
    binning: int
    repairs: Repairs
    background_offset_px: float
    """Unless this is 0, the background was so far out of phase that it was not used."""
    cache: dict[str, Any]
    """What detectors have worked out from it that no further setting changes."""


def learn_scene(
    series: Sample,
    background: Sample | None,
    conditioning: Conditioning,
    segmenter: Callable[[], Segmenter] | None = None,
    repair: bool = True,
) -> Scene:
    """`segmenter` surveys the series. Without a background, it helps to tell what is cavitation."""
    binning = conditioning.binning or default_binning(series.shape)
    stacks = [
        _working_stack(each, binning, series.quantum) for each in (series, background) if each
    ]
    repairs = Repairs()
    if repair and series.full_scale > 255:
        repairs = Repairs(find_pedestal(np.concatenate([s[:, ::16] for s in stacks]), binning))
    for stack in stacks if repairs.pedestal else ():
        stack -= repairs.pedestal
    stacks = [_well_lit(stack, conditioning) for stack in stacks]
    if repair:
        repairs = replace(_repair(stacks, conditioning), pedestal=repairs.pedestal)
    stack, wetted = stacks[0], stacks[1] if background else None
    if repair and conditioning.jitter and not (kept := in_one_position(stack)).all():
        stack = stack[kept]
    if wetted is None:
        _require_variety(stack, series)
    elif series.larger and conditioning.jitter and (offset := phase_offset(wetted, stack)):
        with suppress(TooFewFramesError):
            alone = learn_scene(series.larger, None, conditioning, segmenter)
            return alone._replace(background_offset_px=offset * binning)
    full_scale = series.full_scale / series.quantum - repairs.pedestal
    survey = begin_survey(stack, segmenter()) if segmenter else ()
    # With a background, the frames are aligned by its edges, which are all steady.
    unsteady = find_unsteady(stack, survey) if survey and wetted is None else None
    blocky = background is not None and blockiness(next(series.read()), series.quantum) > BLOCKY
    learnt = learn_reference(stack, wetted, 1 / binning, full_scale, conditioning, unsteady, blocky)
    return Scene(*learnt, survey, binning, repairs, 0.0, {})


def _working_stack(sample: Sample, binning: int, quantum: int) -> Image:
    """Shape (frames, height, width), without the repeats of a frame.

    Some cameras write a frame twice, and the twins would pass for a view of still water.
    """
    if min(sample.shape) < SMALLEST_SIDE * binning:
        raise InputError(
            f"{sample.name} is {size_text(sample.shape)}, too small to analyse at a binning of "
            f"{binning}.\nFrames need at least {SMALLEST_SIDE * binning} pixels on each side."
        )

    def with_content(frame: Counts) -> tuple[int, Image]:
        content = imagecodecs.zlibng_crc32(np.ascontiguousarray(frame))
        return content, working_frame(frame, binning, quantum)

    distinct = dict(shared_map(with_content, sample.read()))
    return np.stack([distinct.pop(key) for key in list(distinct)])


def _well_lit(stack: Image, conditioning: Conditioning) -> Image:
    strength = flash_strength(stack)
    lit = (strength >= conditioning.misfire_below) & (strength <= conditioning.misfire_above)
    return stack[lit] if lit.any() and not lit.all() else stack


def _repair(stacks: list[Image], conditioning: Conditioning) -> Repairs:
    """Find burnt-in text and bands of light, and take them out of the stacks in place."""
    frames = [frame for stack in stacks for frame in stack]
    stamps = tuple(find_stamps(stacks[0], stacks[1] if stacks[1:] else None))
    banding = find_banding(frames) if conditioning.flicker else None
    repairs = Repairs(0, banding, stamps)
    for frame in frames if banding or stamps else ():
        repairs.apply(frame)
    return repairs


def _require_variety(series: Image, sample: Sample) -> None:
    if len(series) < FEWEST_WITHOUT_BACKGROUND:
        raise TooFewFramesError(
            f"{sample.name} has too few different, well-lit frames ({len(series)}) to tell "
            "cavitation from the scene behind it.\n"
            f"Give at least {FEWEST_WITHOUT_BACKGROUND}, or add --background."
        )
