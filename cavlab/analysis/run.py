"""`analyze`: from frames to a folder of results."""

import os
import time
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from cavlab._utils.arrays import Image
from cavlab._utils.errors import InputError
from cavlab._utils.parallel import resolve_workers, sharing, single_threaded_libraries
from cavlab._utils.progress import Progress, silent
from cavlab.analysis.corrections import CorrectionsLike, as_corrections
from cavlab.analysis.job import Job, prepare
from cavlab.analysis.pipeline import FILES, add_report, check_settings, write_result
from cavlab.analysis.processing import FrameResult, empty_sums, process_frames
from cavlab.analysis.sums import Sums
from cavlab.cavitation.recipe import Recipe, RecipeLike, as_recipe
from cavlab.geometry.blade import Blade, BladeLike
from cavlab.io.frames import FramesLike
from cavlab.io.output import atomic_output, check_free
from cavlab.results.result import Result, open_result
from cavlab.results.store import FILE_NAME

Watch = Callable[[Image], object]
"""Called now and then with the COP of the frames so far."""
_WATCH_INTERVAL_S = 0.3


def analyze(
    frames: FramesLike,
    out: str | os.PathLike[str],
    *,
    background: FramesLike | None = None,
    recipe: RecipeLike | None = None,
    blade: BladeLike | None = None,
    camera: str | os.PathLike[str] | None = None,
    corrections: CorrectionsLike | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    watch: Watch | None = None,
) -> Result:
    """Find the cavitation in every frame, and write the maps, tables and report to `out`.

    Args:
        frames: The recording: a folder, a glob, a stack, a video or a camera's file; opened frames
            or a slice of them; a list of files; or arrays of whole counts from 0 to 65535.
        out: The folder to write. It receives all of its files, or none.
        background: Frames of the same view without cavitation, if there are any.
        recipe: A `Recipe`, a dictionary of its settings, or a recipe file.
        blade: A `Blade`, its file or its name. It overrides the recipe's.
        camera: The file that `calibrate` wrote. It overrides the recipe's. With a camera, the
            cavitation is also put on the blade, and areas are also given in mm².
        corrections: The `Corrections` that were made for these frames, or their file.
        overwrite: Replace the files of an earlier result in `out`.
        workers: The number of threads. By default, all cores are used. It changes no result.
        progress: A function that is called with (stage, done, total). Raise an exception in
            it to cancel.
        watch: A function that is given the COP of the frames so far, a few times a second.

    Returns:
        The result, as `open_result(out)` gives it.

    Raises:
        InputError: For anything that the user can correct.

    Examples:
        >>> result = cavlab.analyze(
        ...     "sample_data/frames", "my-result", background="sample_data/background"
        ... )
        >>> result
        <Result 'my-result': sheet, 11 valid frames of 12>
        >>> result.summary["sheet"]["cop_max"]
        1.0
    """
    out, progress, workers = Path(out), progress or silent, resolve_workers(workers)
    if isinstance(recipe, str | os.PathLike):
        recipe = load_recipe_for(Path(recipe), out)
    recipe = as_recipe(recipe)
    if camera is not None:
        recipe = recipe.replace(camera=camera)
    if blade is not None:
        recipe = recipe.replace(blade=None if isinstance(blade, Blade) else blade)
    check_free(out, FILES, overwrite)
    progress("Learning the scene", 0, 0)
    own_blade = blade if isinstance(blade, Blade) else None
    edits = as_corrections(corrections)
    with sharing(workers):
        job = prepare(frames, background, recipe, own_blade, corrections=edits)
    check_settings(job)
    with (
        atomic_output(out, FILES, overwrite) as draft,
        sharing(workers),
        single_threaded_libraries(),
    ):
        sums = empty_sums(job)
        with closing(_watched_pass(job, sums, workers, progress, watch)) as results:
            write_result(draft, job, results, sums, workers, progress)
        del sums
        add_report(draft, job, progress)
    return open_result(out)


def load_recipe_for(path: Path, out: Path) -> Recipe:
    """Read a recipe, unless it is the user's own file and the run would write over it."""
    recipe, stored = Recipe.load(path), out / "recipe.toml"
    if stored.exists() and stored.samefile(path) and not (out / FILE_NAME).exists():
        raise InputError(
            f"{path} would be replaced by the run's own recipe.toml.\n"
            "Rename it, or choose another folder for the results."
        )
    return recipe


def _watched_pass(
    job: Job, sums: Sums, workers: int, progress: Progress, watch: Watch | None
) -> Generator[FrameResult, None, None]:
    count, next_watch = len(job.frames), 0.0
    progress("Analysing frames", 0, count)
    with closing(process_frames(job, range(count), sums, workers)) as results:
        for done, result in enumerate(results, 1):
            yield result
            if watch and sums.frames and time.monotonic() > next_watch:
                watch(sums.cop(job.recipe.detect[0]))
                next_watch = time.monotonic() + _WATCH_INTERVAL_S
            progress("Analysing frames", done, count)
