"""Checks of the wetted scene: whether it stood still, fitted the frames, and was seen at all."""

from contextlib import suppress

import numpy as np

from cavlab._utils.arrays import unpack
from cavlab.analysis.quality.evidence import NOTICEABLE, RunEvidence, finding
from cavlab.cavitation.registry import PRIMARY
from cavlab.cavitation.sheet.clutter import CLUTTERED
from cavlab.cavitation.sheet.evidence import CONFIRMED
from cavlab.imaging.displacement import LEAST_KNOCK
from cavlab.imaging.grid import default_binning
from cavlab.imaging.recurrence import is_turning
from cavlab.imaging.registration import POOR_AGREEMENT
from cavlab.io.frames import FrameError
from cavlab.results.quality import Check, frames_text

POOR_MATCH = 0.5
_COMPARED_FRAMES = 60


def turning(run: RunEvidence) -> Check | None:
    job = run.job
    if job.phasing or len(run.valid) < 8 or job.recipe.conditioning.lighting == "back":
        return None
    if job.recipe.method == "classic":  # It aligns nothing, so nothing says that the blades move.
        return None
    calm = run.column("clutter").quantile(0.25) < CLUTTERED
    if run.has_background and run.measured("crowded"):
        fits = calm
    elif run.has_background:
        fits = not job.detector.measured.get("agreement", np.nan) < 0.5
    else:  # A guessed scene has only the tunnel's edges, which fit whatever the blades do.
        fits = calm and run.measured("disagreement") < 0.3
    if fits:
        return None
    numbers = run.valid["frame"].to_numpy()[:_COMPARED_FRAMES]
    # A shedding cavity recurs too, and is left out. But a compared sheet may cover the blades.
    suspect = run.sheet_evidence != "network"
    kinds = [kind for kind in job.recipe.detect if not (suspect and kind == PRIMARY.name)]
    masks = [run.masks(kind, numbers) for kind in kinds]
    width = job.frames.shape[1]
    covered = (unpack(np.bitwise_or.reduce(each), width) for each in zip(*masks, strict=True))
    with suppress(FrameError):
        if is_turning((job.frames[number] for number in numbers), covered if kinds else None):
            return finding(
                "turning",
                "bad",
                "The blades stand at another place in each frame, so the propeller turns. The "
                "maps mix all of its angles, and blades may be taken for cavitation. Sort the "
                "frames by phase: give --phase-from images and --blades, or --rps, or --encoder.",
            )
    return None


def camera_moved(run: RunEvidence) -> Check | None:
    if run.measured("crowded") and not run.has_background:
        return None
    match, shift = run.column("match"), run.column("camera_shift_px")
    clutter, binning = run.column("clutter"), default_binning(run.cop.shape)
    # A camera that was turned shifts the picture, but no shift brings all of its edges back.
    shifted = (shift - shift[clutter < CLUTTERED].median()).abs() > 3 * binning
    turned = shifted & (clutter > 2 * CLUTTERED) & (run.column("clarity") < 0.9)
    astray = match.index[turned | (match < min(POOR_MATCH, 0.6 * match.quantile(0.9)))].tolist()
    if run.compares and not run.measured("crowded") and len(astray) > 0.1 * len(match):
        return finding(
            "camera_moved",
            "bad" if len(astray) > 0.3 * len(match) else "check",
            f"The scene could not be aligned in {frames_text(astray)}, where the masks may be "
            "wrong. The camera was turned or zoomed, or the phase jumped. Analyse the other "
            "frames with --range.",
            astray,
        )
    moved = shift.index[shift > LEAST_KNOCK * binning].tolist()
    if not moved:
        return None
    width = round(shift.max()) + 2
    if run.cop[width:-width, width:-width].sum() > 0.97 * run.cop.sum() or not run.cop.any():
        return None
    return finding(
        "camera_moved",
        "check",
        f"The camera moved by up to {shift.max():.0f} px in {frames_text(moved)}. That was taken "
        "out, but the cavitation reaches the border of the picture, where a part of it may have "
        "left the view. Fix the camera, or leave those frames out with --range.",
        moved,
    )


def background_mismatch(run: RunEvidence) -> Check | None:
    remedy = "Record it again with the same camera, lamps and phase, or leave out --background."
    if offset := run.measured("background_offset_px"):
        return finding(
            "background_mismatch",
            "check",
            f"In the background, the blade stands about {offset:.0f} px from its place in the "
            "frames, so its phase differs. It was not used, and a calibration that was made on it "
            f"does not fit these frames. {remedy}",
        )
    if not run.has_background or not run.compares:
        return None
    agreement = run.job.detector.measured.get("agreement", np.nan)
    if agreement < POOR_AGREEMENT and not run.measured("crowded"):
        fault = "The frames have few of the background's edges: it shows another view."
    elif run.measured("background_burnt") > NOTICEABLE:
        fault = "The background is overexposed where the frames are not."
    elif run.measured("background_cavitation") > 5 * NOTICEABLE:
        fault = "The background itself seems to cavitate. It and the frames may be swapped."
    else:
        return None
    return finding("background_mismatch", "bad", f"{fault} {remedy}")


def no_background(run: RunEvidence) -> Check | None:
    """Over a scene that was never seen, a cavity is found well enough if the network agrees."""
    if run.has_background or run.sheet_evidence in ("network", "both") or not run.compares:
        return None
    if run.job.detector.measured.get("disagreement", np.nan) < CONFIRMED:
        return None
    guessed = run.cop[run.job.detector.conditioner.unseen].sum()
    if guessed < max(0.25 * run.cop.sum(), NOTICEABLE * run.cop.size):
        return None
    return finding(
        "no_background",
        "check",
        f"{guessed / run.cop.sum():.0%} of the cavitation lies where no frame shows the wetted "
        "scene, which had to be guessed. Record some frames without cavitation, and give them "
        "with --background.",
    )
