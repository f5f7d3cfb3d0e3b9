"""`analyze`: from frames to a folder of results."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cavlab.analysis import attachment, on_blade, store
from cavlab.analysis.job import Job, prepare
from cavlab.analysis.occurrence import occurrence
from cavlab.analysis.placement import Placement
from cavlab.analysis.recipe import Recipe
from cavlab.analysis.result import Result, open_result, with_whole_counts
from cavlab.analysis.summary import summarise
from cavlab.analysis.sweep import Sweep, Watch, sweep
from cavlab.blade import Blade, BladeLike
from cavlab.errors import InputError
from cavlab.frames import FramesLike
from cavlab.onblade.extents import write_extents
from cavlab.output import as_json, check_free, drafting
from cavlab.parallel import default_workers
from cavlab.progress import Progress, silent
from cavlab.tables import write_table

_TABLES = ("frames.csv", "bubbles.csv", "extents.csv")
FILES = ("recipe.toml", *_TABLES, "report.html", "summary.json", store.FILE_NAME)


def analyze(
    frames: FramesLike,
    out: str | os.PathLike[str],
    *,
    background: FramesLike | None = None,
    recipe: Recipe | dict[str, Any] | str | os.PathLike[str] | None = None,
    blade: BladeLike | None = None,
    camera: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    watch: Watch | None = None,
) -> Result:
    """Find the cavitation in every frame, and write the maps, tables and report to `out`.

    Args:
        frames: A folder, glob or stack, a list of files, or arrays of counts.
        out: The folder for the results. It receives all of its files, or none.
        background: Frames of the same view without cavitation, if there are any.
        recipe: The settings, or a recipe file.
        blade, camera: With these, the cavitation is put on the blade. They override the recipe's.
        overwrite: Replace an earlier result in `out`.
        workers: The number of threads; all cores by default. It does not change the result.
        progress: Called with (stage, done, total). An exception raised in it cancels the run.
        watch: Called a few times a second with the COP of the frames so far.

    Raises:
        InputError: For anything that the user can put right.
    """
    from cavlab.analysis.report import write_report  # Matplotlib is slow to load.

    out, progress = Path(out), progress or silent
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers cannot do the work.\nGive 1 or more.")
    if isinstance(recipe, dict):
        recipe = Recipe(**recipe)
    elif not isinstance(recipe, Recipe):
        recipe = Recipe() if recipe is None else load_recipe_for(Path(recipe), out)
    if camera is not None:
        recipe = recipe.replace(camera=camera)
    if blade is not None:
        recipe = recipe.replace(blade=None if isinstance(blade, Blade) else blade)
    check_free(out, FILES, overwrite)
    progress("Learning the scene", 0, 0)
    job = prepare(frames, background, recipe, blade if isinstance(blade, Blade) else None)
    attachment.check_edge(job)
    workers = workers or default_workers()
    with drafting(out, FILES, overwrite) as draft:
        with store.create(draft / store.FILE_NAME, job.frames.shape, len(job.frames)) as file:
            found = sweep(job, file, workers, progress, watch)
            _require_valid_frames(job, found.frames)
            if job.recipe.flow.known:
                attachment.split_sheet(job, found, file, workers, progress)
            progress("Computing statistics", 0, 0)
            summary = as_json(summarise(job, found, _store_findings(job, found, file, progress)))
            file.describe(recipe=job.recipe.to_toml(), summary=summary)
        progress("Writing the report", 0, 0)
        job.recipe.save(draft / "recipe.toml")
        write_table(draft / "frames.csv", with_whole_counts(found.frames))
        write_table(draft / "bubbles.csv", found.bubbles)
        (draft / "summary.json").write_text(summary, encoding="utf-8")
        result = open_result(draft)
        if isinstance(job.placement, Placement):
            write_extents(draft / "extents.csv", result.blade_map())
        write_report(draft / "report.html", result, job)
    return open_result(out)


def load_recipe_for(path: Path, out: Path) -> Recipe:
    """Read a recipe, unless it is the user's own file and the run would write over it."""
    recipe, stored = Recipe.load(path), out / "recipe.toml"
    if stored.exists() and stored.samefile(path) and not (out / store.FILE_NAME).exists():
        raise InputError(
            f"{path} would be replaced by the run's own recipe.toml.\n"
            "Rename it, or choose another folder for the results."
        )
    return recipe


def _require_valid_frames(job: Job, frames: pd.DataFrame) -> None:
    if frames["valid"].any():
        return
    reason = frames["reason"].mode()[0]
    remedy = "Check the recording."
    if job.inputs["background"]:
        remedy = "Check the recording, and that the background shows the same view."
    raise InputError(f"{job.frames.name} has no valid frame ({reason}).\n{remedy}")


def _store_findings(
    job: Job, found: Sweep, file: store.Store, progress: Progress
) -> dict[str, Any]:
    """Write the maps and tables, and return the figures that summarise the maps."""
    sums = found.sums
    figures: dict[str, Any] = {}
    kinds = {}
    valid = np.flatnonzero(found.frames["valid"])
    for kind in (*job.recipe.detect, *attachment.KINDS * job.recipe.flow.known):
        masks = file.packed_masks(kind, valid)
        region = job.region("bubbles" if kind == "bubbles" else "sheet")
        seen = occurrence(sums.covered[kind], sums.frames, masks, region, job.recipe.precision)
        file.put_map(f"{kind}/cop", seen.cop, f"{kind}: cavitation occurrence probability")
        file.put_map(f"{kind}/cop_low", seen.low, "lower end of COP's 95% interval")
        file.put_map(f"{kind}/cop_high", seen.high, "upper end of COP's 95% interval")
        file.put_table(f"{kind}/convergence", pd.DataFrame(seen.convergence))
        figures[kind], kinds[kind] = seen.summary, seen
    if isinstance(job.placement, Placement):
        figures["blade"] = on_blade.put_on_blade(job.placement, kinds, found, file, progress)
    elif job.placement is not None:
        figures["scale"] = on_blade.apply_scale(job.placement, found)

    mean = sums.mean()
    steady = job.detector.steady_outline(mean, sums.covered["sheet"] / sums.frames)
    steady &= job.region("sheet")
    figures["steady"] = {"area_px": np.count_nonzero(steady)}
    file.put_map("average/mean", mean, "mean of the valid frames", "counts")
    file.put_map("average/std", sums.std(), "standard deviation of the valid frames", "counts")
    file.put_map("steady/mask", steady, "quasi-steady cavity")
    file.put_map("background/image", job.detector.background, "wetted scene", "counts")
    file.put_map("background/unseen", job.detector.unseen, "never seen without cavitation")
    file.put_table("frames", found.frames)
    file.put_table("bubble_table", found.bubbles)
    return figures
