"""From the frame results of a pass to the files of a result.

The stages run in the order of `_run_stages`. Each returns values, and only this module joins them
to the tables and stores them. Masks and maps by phase are the exception: they may not fit in
memory, so their stages write them to the store one at a time.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from cavlab._utils import memory
from cavlab._utils.arrays import Array
from cavlab._utils.errors import InputError
from cavlab._utils.progress import Progress
from cavlab.analysis import by_phase, corrections, on_blade
from cavlab.analysis.detection_error import doubt_maps, with_detection_error, with_extent_error
from cavlab.analysis.frame_tables import FrameTables, gather
from cavlab.analysis.job import Job
from cavlab.analysis.parts import split_masks
from cavlab.analysis.placement import Placement
from cavlab.analysis.processing import FrameResult
from cavlab.analysis.quality import RunEvidence, run_checks
from cavlab.analysis.summary import summarise
from cavlab.analysis.sums import Sums
from cavlab.cavitation.metrics import KindRun, Map, Metrics
from cavlab.cavitation.occurrence import Occurrence, OccurrenceSummary, occurrence
from cavlab.cavitation.registry import KINDS, active_kinds
from cavlab.geometry.optics.flat import Scale
from cavlab.io.output import as_json
from cavlab.io.tables import write_table
from cavlab.results.on_blade.extents import write_extents
from cavlab.results.quality import DOUBTFUL_FRAME, worst
from cavlab.results.result import OBJECT_TABLES, open_result, with_whole_counts
from cavlab.results.store import FILE_NAME, Store, create

_CSV_FILES = {
    **{name: group for kind in KINDS.values() for name, group in kind.csv_files.items()},
    **by_phase.CSV_FILES,
}
_MAX_SPREADSHEET_ROWS = 1_000_000
FILES = (
    "recipe.toml",
    corrections.FILE_NAME,
    "frames.csv",
    *(f"{kind}.csv" for kind in OBJECT_TABLES),
    "extents.csv",
    *_CSV_FILES,
    "phases.gif",
    DOUBTFUL_FRAME,
    "report.html",
    "summary.json",
    FILE_NAME,
)


def check_settings(job: Job) -> None:
    """Refuse, before the pass, settings that would fail only after it."""
    for name in job.recipe.detect:
        KINDS[name].metrics.check(job.recipe, job.region(name))


def write_result(
    folder: Path,
    job: Job,
    results: Iterable[FrameResult],
    sums: Sums,
    workers: int,
    progress: Progress,
) -> None:
    """Write `FILES`, except the report's. `sums` must be complete when `results` ends."""
    with create(folder / FILE_NAME, job.frames.shape, len(job.frames)) as store:
        memory.release_free_memory()
        tables = gather(job, results, store)
        memory.release_free_memory()
        _require_valid_frames(job, tables.frames)
        tables, metrics = _run_stages(job, tables, sums, store, workers, progress)
        store.put_metrics(metrics)
        cop = sums.cop(job.recipe.detect[0])
        checks = run_checks(
            RunEvidence(job, tables.frames, metrics.summary, cop, store.packed_masks)
        )
        store.put_table("frames", tables.frames)
        for kind, table in tables.objects.items():
            store.put_table(OBJECT_TABLES[kind], table)
        summary = as_json(summarise(job, tables.frames, metrics, checks))
        store.describe(recipe=job.recipe.to_toml(), summary=summary)
        if job.corrections:
            store.describe(corrections=job.corrections.to_toml())
            job.corrections.save(folder / corrections.FILE_NAME)
    job.recipe.save(folder / "recipe.toml")
    (folder / "summary.json").write_text(summary, encoding="utf-8")
    # A table is often passed on without its report.
    flag = {"quality": "bad"} if worst(checks) == "bad" else {}
    write_table(folder / "frames.csv", with_whole_counts(tables.frames).assign(**flag))
    for kind, table in tables.objects.items():
        if KINDS[kind].always_stored or len(table) <= _MAX_SPREADSHEET_ROWS:
            write_table(folder / f"{kind}.csv", table.assign(**flag))
    for name, group in _CSV_FILES.items():
        if group in metrics.tables:
            write_table(folder / name, metrics.tables[group].round(6).assign(**flag))
    if isinstance(job.placement, Placement):
        write_extents(folder / "extents.csv", open_result(folder).blade_map(), **flag)


def add_report(folder: Path, job: Job, progress: Progress) -> None:
    """Release the sums first: drawing needs the memory."""
    from cavlab.results import report

    progress("Writing the report", 0, 0)
    memory.release_free_memory()
    pixel_maps = job.placement.sampling.maps if isinstance(job.placement, Placement) else None
    inputs = report.ReportInputs(job.frames, job.corrected_frame, pixel_maps, job.phasing)
    report.write_report(folder / "report.html", open_result(folder), inputs)


def _run_stages(
    job: Job, tables: FrameTables, sums: Sums, store: Store, workers: int, progress: Progress
) -> tuple[FrameTables, Metrics]:
    covered = {name: sums.covered[name] for name in job.recipe.detect}
    regions, metrics = {name: name for name in covered}, Metrics()
    for kind in (KINDS[name] for name in job.recipe.detect):
        if kind.parts_for(job.recipe):
            parts = split_masks(job, kind, tables, sums, store, workers, progress)
            tables, metrics = tables.joined(parts.columns), metrics | Metrics(tables=parts.tables)
            covered |= parts.covered
            regions |= dict.fromkeys(parts.covered, kind.name)

    progress("Computing statistics", 0, 0)
    occurrences = {}
    for name, counts in covered.items():
        history = partial(store.pixel_history, name, workers, tables.valid)
        region = job.region(regions[name])
        occurrences[name] = occurrence(
            counts, sums.frames, history, region, job.recipe.precision, tables.distinct
        )
        store.put_metrics(_cop_fields(name, occurrences[name]))

    doubts = doubt_maps(job, sums, covered)
    mapped = on_blade.Mapped(Metrics(), {}, {})
    if isinstance(job.placement, Placement):
        mapped = on_blade.map_onto_blade(job.placement, occurrences, tables, store, progress)
        assert mapped.blade_map is not None
        blade_map = with_extent_error(job.placement, mapped.blade_map, doubts)
        store.put_blade_map(blade_map, job.placement.camera)
    elif job.placement is not None:
        mapped = on_blade.apply_scale(job.placement, tables)
    tables = tables.joined(mapped.frame_columns, mapped.object_columns)
    summaries = {name: each.summary for name, each in occurrences.items()}
    del occurrences, covered  # Of a large camera, the maps take hundreds of megabytes.
    memory.release_free_memory()

    mean = sums.mean()
    for kind in active_kinds(job.recipe.detect):
        run = _kind_run(job, kind.name, tables, sums, mean, summaries, store, workers)
        metrics |= kind.metrics.measure(run)
    if job.phasing:
        metrics |= by_phase.sort_by_phase(job, job.phasing, tables, store, progress)
    metrics = with_detection_error(job, metrics | mapped.metrics, doubts)
    return tables, metrics | _averages(job, mean, sums.std())


def _kind_run(
    job: Job,
    name: str,
    tables: FrameTables,
    sums: Sums,
    mean: Array,
    summaries: Mapping[str, OccurrenceSummary],
    store: Store,
    workers: int,
) -> KindRun:
    return KindRun(
        recipe=job.recipe,
        detector=job.detector.kinds.get(name),
        region=job.region(name),
        frames=tables.frames,
        objects=tables.objects.get(name, pd.DataFrame()),
        covered=sums.covered[name],
        mean_image=mean,
        occurrence=summaries,
        pixel_history=partial(store.pixel_history, name, workers),
        mm_per_px=job.placement.mm_per_px if isinstance(job.placement, Scale) else None,
        phasing=job.phasing,
    )


def _cop_fields(name: str, cop: Occurrence) -> Metrics:
    maps = {
        f"{name}/cop": Map(cop.cop, f"{name}: cavitation occurrence probability"),
        f"{name}/cop_low": Map(cop.low, "lower end of COP's 95% interval"),
        f"{name}/cop_high": Map(cop.high, "upper end of COP's 95% interval"),
    }
    return Metrics(tables={f"{name}/convergence": pd.DataFrame(cop.convergence)}, maps=maps)


def _averages(job: Job, mean: Array, std: Array) -> Metrics:
    conditioner = job.detector.conditioner
    maps = {
        "average/mean": Map(mean, "mean of the valid frames", "counts"),
        "average/std": Map(std, "standard deviation of the valid frames", "counts"),
        "background/image": Map(conditioner.background, "wetted scene", "counts"),
        "background/unseen": Map(conditioner.unseen, "never seen without cavitation"),
    }
    return Metrics(maps=maps)


def _require_valid_frames(job: Job, frames: pd.DataFrame) -> None:
    if frames["valid"].any():
        return
    reason = frames["reason"].mode()[0]
    remedy = "Check the recording."
    if job.inputs["background"]:
        remedy = "Check the recording, and that the background shows the same view."
    raise InputError(f"{job.frames.name} has no valid frame ({reason}).\n{remedy}")
