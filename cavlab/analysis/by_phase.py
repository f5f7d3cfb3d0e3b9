"""COP and area at each phase of a turning propeller, from the stored masks."""

import numpy as np
import pandas as pd

from cavlab._utils import statistics
from cavlab._utils.progress import Progress
from cavlab.analysis.frame_tables import FrameTables
from cavlab.analysis.job import Job
from cavlab.analysis.sum_kernels import add_planes
from cavlab.analysis.turning_blade import MAX_DRIFT_DEG, map_turning_blade
from cavlab.cavitation.base import area_column
from cavlab.cavitation.metrics import Metrics
from cavlab.cavitation.rotation import Phasing, Rotation
from cavlab.results.on_blade import angles
from cavlab.results.store import Store
from cavlab.results.summary import PhaseSummary

AREAS = "by_phase/areas"
CSV_FILES = {"phases.csv": AREAS, "blade_angles.csv": angles.TABLE}
MIN_PASSAGES, MAX_RPS = 10, 100


def sort_by_phase(
    job: Job, phasing: Phasing, pass_tables: FrameTables, store: Store, progress: Progress
) -> Metrics:
    """Each bin's maps go straight into `store`, because together they may not fit in memory."""
    # Frames that catch the same blade in one bin are nearly the same picture.
    passages = np.floor(phasing.phases_deg / phasing.period_deg + 0.5 / phasing.count)
    centres = phasing.width_deg * np.arange(phasing.count)
    store.start_phases(centres, job.recipe.detect)
    frames, rows = pass_tables.frames, []
    for number, centre in enumerate(centres):
        progress("Sorting by phase", number, phasing.count)
        members = np.flatnonzero(frames["valid"] & (frames["bin"] == number))
        count = len(np.unique(passages[members]))
        row = {"phase_deg": centre, "frames": len(members), "passages": count}
        for kind in job.recipe.detect if count else ():
            covered = np.zeros(job.frames.shape, np.int32)
            for packed in store.packed_masks(kind, members):
                add_planes(packed[np.newaxis], covered)
            cop = np.where(job.region(kind), covered / len(members), np.nan)
            store.put_phase(kind, number, cop, *statistics.wilson_interval(cop, count))
            areas = frames[area_column(kind)].iloc[members].groupby(passages[members]).mean()
            area = statistics.mean_with_interval(areas.to_numpy())
            row[area_column(kind)] = area["mean"]
            row[area_column(kind, "half_width_px")] = area["half_width"]
        rows.append(row)
    tables = {AREAS: pd.DataFrame(rows)}
    summary = _summary(job, phasing, frames, tables[AREAS])
    warnings = phase_warnings(job.recipe.rotation, summary)
    metrics = Metrics({"phases": summary}, tables, warnings=tuple(warnings))
    if job.turning_rig:
        metrics |= map_turning_blade(job, job.turning_rig, phasing, pass_tables, store, progress)
    return metrics


def _summary(job: Job, phasing: Phasing, frames: pd.DataFrame, bins: pd.DataFrame) -> PhaseSummary:
    area = bins[area_column(job.recipe.detect[0])]
    revolutions = (phasing.phases_deg[-1] - phasing.phases_deg[0]) / 360
    timed = "time_s" in frames and len(frames) > 1 and job.recipe.rotation.source != "blade"
    return {
        "source": job.recipe.rotation.source,
        "period_deg": phasing.period_deg,
        "bin_deg": phasing.width_deg,
        "revolutions": revolutions,
        "rps": revolutions / frames["time_s"].iloc[-1] if timed else None,
        "empty_bins": int((bins["frames"] == 0).sum()),
        "passages": bins["passages"][bins["frames"] > 0].median(),
        "largest_area_px": area.max(),
        "largest_at_deg": bins["phase_deg"][area.idxmax()] if area.max() else None,
    }


def phase_warnings(given: Rotation, summary: PhaseSummary) -> list[str]:
    warnings, rps = [], summary["rps"]
    if given.source == "blade" and abs(summary["revolutions"]) * 360 < MAX_DRIFT_DEG:
        return []  # A strobe series neither turns far nor fills every bin.
    if summary["revolutions"] * 360 < summary["period_deg"] / 2:
        warnings.append(
            f"The shaft turns only {360 * summary['revolutions']:.2g}° in the whole video. Check "
            "that angles are in degrees, and times in seconds."
        )
    if rps and given.rps and abs(rps / given.rps - 1) > 0.1:
        warnings.append(
            f"The phases give {rps:.4g} revolutions a second, and not {given.rps:g}. Check the "
            "number of blades, and the frame rate."
        )
    if rps and rps > MAX_RPS:
        warnings.append(f"{rps:.4g} revolutions a second is very fast. Check that it is not rpm.")
    if summary["passages"] < MIN_PASSAGES:
        warnings.append(
            f"A bin holds only about {summary['passages']:.0f} passages of a blade, so its COP is "
            "rough. Record for longer, or widen the bins."
        )
    if summary["empty_bins"]:
        warnings.append(
            f"{summary['empty_bins']} bins have no frame. A frame rate that keeps step with "
            "the shaft misses the same phases in every turn."
        )
    return warnings
