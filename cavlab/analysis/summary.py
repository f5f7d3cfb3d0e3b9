"""The figures and warnings of summary.json."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from cavlab._version import __version__
from cavlab.analysis import statistics
from cavlab.analysis.job import Job
from cavlab.analysis.store import FORMAT_VERSION
from cavlab.analysis.sweep import EXCLUDED, Sweep

POOR_MATCH = 0.5
POOR_AGREEMENT = 0.35
FEW_INDEPENDENT = 10


def summarise(job: Job, found: Sweep, figures: dict[str, Any]) -> dict[str, Any]:
    """`figures` holds what was taken from the maps, by kind."""
    frames, valid = job.frames, found.frames[found.frames["valid"]]
    steadiness = statistics.steadiness(found.sums.covered["sheet"], found.sums.frames)
    summary = {
        "format_version": FORMAT_VERSION,
        "cavlab_version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "name": frames.name,
        "method": job.recipe.method,
        "detect": job.recipe.detect,
        "frames": len(frames),
        "valid_frames": len(valid),
        "width": frames.shape[1],
        "height": frames.shape[0],
        "bits": frames.bits,
        "fps": job.recipe.fps or frames.fps,
        "sheet": None,
        "bubbles": None,
        "steady": figures["steady"]
        | {
            "steadiness": steadiness,
            "quasi_steady": None if np.isnan(steadiness) else steadiness >= statistics.QUASI_STEADY,
        },
        "footage": job.detector.measured
        | {
            "flicker_rms": valid["gain"].std(),
            "shift_rms_px": np.sqrt((valid["shift_px"] ** 2).mean()),
            "shift_max_px": valid["shift_px"].max(),
        },
        "inputs": job.inputs,
    }
    if "sheet" in figures:
        area = statistics.mean_with_interval(valid["sheet_area_px"].to_numpy())
        summary["sheet"] = figures["sheet"] | {f"area_{key}_px": area[key] for key in area}
    if "bubbles" in figures:
        each = statistics.mean_with_interval(valid["bubble_count"].to_numpy())
        radii = found.bubbles["radius_px"]
        summary["bubbles"] = (
            figures["bubbles"]
            | {"count": len(radii)}
            | {f"per_frame_{key}": each[key] for key in each}
            | {f"radius_p{q}_px": radii.quantile(q / 100) for q in (10, 50, 90)}
        )
    summary["warnings"] = [*job.notes, *_warnings(job, found.frames, figures)]
    return summary


def _warnings(job: Job, frames: pd.DataFrame, figures: dict[str, Any]) -> list[str]:
    warnings, valid = [], frames[frames["valid"]]
    lost = frames[~frames["valid"] & (frames["reason"] != EXCLUDED)]
    if len(lost) > len(frames) / 5:
        warnings.append(
            f"{len(lost)} of {len(frames)} frames are invalid. If their light is meant to vary, "
            "widen misfire_below and misfire_above in the recipe."
        )
    if not job.inputs["background"]:
        warnings.append(
            "There was no background, so the wetted scene was pieced together from the series. "
            "A cavity that looks the same in every frame cannot be found that way."
        )
    if job.detector.measured.get("agreement", 1) < POOR_AGREEMENT:
        warnings.append(
            "The scene does not match the background. If the camera moved, or the phase or the "
            "lamps differ, the masks are wrong: look at the sample frames."
        )
    elif len(astray := valid[valid["match"] < POOR_MATCH]):
        warnings.append(
            f"The scene does not match the background in {_listed(astray)}. If the camera moved "
            "or the phase differs, the masks there are wrong."
        )
    limits = job.recipe.conditioning
    if len(odd := valid[~valid["gain"].between(limits.misfire_below, limits.misfire_above)]):
        warnings.append(
            f"The light is far from the usual in {_listed(odd)}. The {job.recipe.method} method "
            "counts every frame: list misfires under `exclude` in the recipe."
        )
    for kind in job.recipe.detect:
        independent = figures[kind]["independent_frames"]
        if independent < FEW_INDEPENDENT and figures[kind]["cop_max"]:
            warnings.append(
                f"For {kind}, the valid frames are worth only {independent:.0f} independent "
                "ones, so even the width of COP's interval is rough. Record for longer."
            )
    return warnings


def _listed(frames: pd.DataFrame) -> str:
    numbers = ", ".join(map(str, frames["frame"][:8]))
    more = f" and {len(frames) - 8} more" if len(frames) > 8 else ""
    return f"frame{'s' * (len(frames) > 1)} {numbers}{more}"
