"""The frames that a report shows with their outlines, so that the eye can check the masks."""

from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np

from cavlab._utils.arrays import Array, Mask
from cavlab._utils.parallel import shared_map
from cavlab.cavitation.base import doubt_column
from cavlab.cavitation.plots import outline_colour
from cavlab.cavitation.registry import KINDS, MAPS
from cavlab.io.frames import FrameError
from cavlab.io.report import Picture, Section, Step
from cavlab.io.report.colours import BLACK, WHITE, grey, rgb, white_level
from cavlab.results.quality import DOUBTFUL_FRAME, doubts
from cavlab.results.result import Result

STEPS, STEPS_IF_TURNING = 30, 10
"""Each phase of a turning propeller has a scene of its own, which must be learnt again."""
_DOUBTFUL_FRACTION = 1 / 3
_LEAST_WIDTH, _WIDTH = 800, 960


def choose_frames(result: Result, count: int) -> dict[int, str]:
    """The most doubtful frames, each with its reason, and then others from all through the run."""
    valid, kinds = result.frames[result.frames["valid"]], result.run_summary["detect"]
    doubt = valid[[doubt_column(kind) for kind in kinds]].sum(axis=1)
    ranked, chosen = doubt.sort_values(ascending=False, kind="stable").index, dict[int, str]()
    for check in doubts(result.summary):
        for number in ranked[ranked.isin(check["frames"])][:2]:
            chosen.setdefault(number, f"flagged as {check['code']}")
    for number in ranked[doubt[ranked] > 0][: round(_DOUBTFUL_FRACTION * count)]:
        chosen.setdefault(number, "among the most doubtful")
    amount = valid[KINDS[kinds[0]].amount_column]
    chosen.setdefault(amount.idxmax(), "the most cavitation")
    chosen.setdefault(amount.idxmin(), "the least cavitation")
    rest = valid.index.difference(list(chosen))
    places = np.linspace(0, len(rest) - 1, np.clip(count - len(chosen), 0, len(rest)))
    return chosen | dict.fromkeys(rest[places.round().astype(int)], "")


def sample_section(
    result: Result, corrected_frame: Callable[[int, int], Array], folder: Path
) -> Section:
    """For a run that is not good, the first frame is also written into `folder`."""
    chosen = choose_frames(result, STEPS_IF_TURNING if result.summary.get("phases") else STEPS)
    outlined = [name for name in result.kinds if MAPS[name].colour]
    presentations = [KINDS[name].presentation for name in result.run_summary["detect"]]
    white = white_level(result["average/mean"] + 2 * np.fmax(result["average/std"], 0))
    frames, stacks = result.frames, [result[f"{name}/masks"] for name in outlined]
    colours = [BLACK, *(outline_colour(name) or WHITE for name in outlined)]
    palette = np.array([rgb(colour) for colour in colours], np.uint8)

    def step(number: int) -> tuple[Step, Array, Array] | None:
        try:
            plain = _photograph(corrected_frame(number, _LEAST_WIDTH), white)
        except FrameError:  # The disk was disconnected; the analysis itself is whole.
            return None
        lines = _outlines([masks[number] for masks in stacks], plain.shape)
        row = frames.loc[number]
        amounts = ", ".join(each.frame_text(row) for each in presentations)
        caption = f"Frame {number} ({row['source']}): {amounts}"
        caption += f"; {chosen[number]}" if chosen[number] else ""
        pictures = Picture.of_pixels(plain, caption), Picture.of_drawing(lines, palette)
        return Step(*pictures), plain, lines

    # In the order of the recording, since going back in a video costs much decoding.
    made = dict(zip(sorted(chosen), shared_map(step, sorted(chosen)), strict=True))
    steps = [each for number in chosen if (each := made[number])]
    if steps and doubts(result.summary):
        _, plain, lines = steps[0]
        both = np.where(lines[..., np.newaxis] > 0, palette[lines, ::-1], plain[..., np.newaxis])
        (folder / DOUBTFUL_FRAME).write_bytes(cv2.imencode(".jpg", both)[1].tobytes())
    if not steps:
        return Section("Sample frames", "The frames could not be read again.")
    key = ", ".join(f"{name} in {MAPS[name].colour}" for name in outlined)
    text = (
        f"Step through these frames, and check that the outlines follow the cavities: {key}. "
        "The most doubtful frames come first. Click a number, and then use the arrow keys."
    )
    return Section("Sample frames", text, steps=[each[0] for each in steps])


def _photograph(image: Array, white: float) -> Array:
    small, factor = image.astype(np.float32, copy=False), _WIDTH / image.shape[1]
    if factor < 1:
        method = cv2.INTER_AREA if factor < 0.5 else cv2.INTER_LINEAR
        small = cv2.resize(small, None, fx=factor, fy=factor, interpolation=method)
    return grey(small, white)


def _outlines(masks: Sequence[Mask], shape: tuple[int, ...]) -> Array:
    """Each is drawn with its number, counted from 1."""
    picture = np.zeros(shape, np.uint8)
    for number, mask in enumerate(masks, 1):
        contours, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        scaled = [np.int32(each * shape[1] / mask.shape[1]) for each in contours]
        cv2.polylines(picture, scaled, True, number, 1 + (shape[1] > 900))
    return picture
