"""`optimize`: from PROBLEM.toml to the blades on the front."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from cavlab.batch.lock import locked
from cavlab.blade import Blade, wageningen
from cavlab.blade.storing import to_text
from cavlab.design import search_report
from cavlab.design.evaluations import Evaluations, Map, Task
from cavlab.design.history import History
from cavlab.design.own_solver import OwnSolver
from cavlab.design.problem import FORMAT_VERSION, Problem, read_problem
from cavlab.design.solver import BuiltInSolver
from cavlab.design.variation import Variation
from cavlab.design.wake import read_wake
from cavlab.errors import InputError, blaming, missing_extra
from cavlab.files import write_error
from cavlab.output import check_free, check_inputs, drafting, write_summary
from cavlab.parallel import chosen_workers, one_pool, ordered_map
from cavlab.progress import Progress, silent
from cavlab.report import write_page
from cavlab.settings import beside
from cavlab.tables import write_table

FILES = ("front", "designs.csv", "variables.csv", "report.html", "summary.json")
STATE = ".search"


def optimize(
    problem: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Search, or carry on a search, and return designs.csv with summary.json as its `attrs`."""
    path, out = Path(problem), Path(out)
    settings = read_problem(path)
    search, variation = _method(settings), Variation(_baseline(settings, path), settings.vary)
    task, fingerprint, inputs = _task(settings, variation, path)
    check_inputs([out / name for name in FILES], inputs)
    if any((out / "front").resolve() in file.resolve().parents for file in inputs):
        raise InputError(
            f"{out / 'front'} holds an input, and would be replaced.\nChoose another folder."
        )
    with blaming(f"{path}, at a bound under [vary]"):
        ranking = variation.ranking()
    check_free(out, FILES, overwrite or (out / STATE).exists())
    try:
        (out / STATE).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(out, error) from error
    with locked(out / STATE, out), _engine(workers, scheduler, progress) as engine, one_pool():
        file = out / STATE / "evaluations.jsonl"
        evaluations = Evaluations(file, fingerprint, task, engine, overwrite)
        history = History(settings, variation, evaluations)
        evaluations.on_done = lambda: progress("Searching", len(history) - 1, _planned(settings))
        search(history)
        table = history.table()
        progress("Writing the front", 0, 0)
        with drafting(out, FILES, overwrite=True) as draft:
            for _, row in table[table["on_front"]].iterrows():
                blade = variation.blade(row[variation.names].to_numpy(float))
                blade.replace(name=f"{blade.name}, design {row['design']}").save(
                    draft / row["blade"]
                )
            write_table(draft / "designs.csv", table.round(9))
            write_table(draft / "variables.csv", ranking.round(6))
            summary = write_summary(draft, FORMAT_VERSION, search_report.summarise(history, table))
            write_page(draft / "report.html", search_report.page(history, table, ranking, summary))
    table.attrs = summary
    return table


def _method(problem: Problem) -> Callable[[History], None]:
    try:
        from cavlab.design import several, single
    except ImportError:
        raise missing_extra("optimize needs scikit-learn and pymoo", "design") from None
    return single.search if len(problem.objectives) == 1 else several.search


def _planned(problem: Problem) -> int:
    search = problem.search
    if len(problem.objectives) == 1:
        return round(search.samples * search.keep)
    return search.population * search.generations


def _baseline(problem: Problem, path: Path) -> Blade:
    name = problem.blade
    blade = Blade.load(name if wageningen.is_name(name) else beside(path, name))
    with blaming(path):
        if problem.diameter_mm is None:
            return blade
        hub = blade.hub_diameter_mm and blade.hub_ratio * problem.diameter_mm
        return blade.replace(diameter_mm=problem.diameter_mm, hub_diameter_mm=hub, notes=())


def _task(problem: Problem, variation: Variation, path: Path) -> tuple[Task, str, list[Path]]:
    """Also a digest of all that decides an evaluation, and the files that were read."""
    inputs = [path, *variation.baseline.files]
    decisive: list[object] = [
        to_text(variation.baseline),
        variation.names,
        problem.operating.model_dump(),
    ]
    decisive += [sorted(problem.objectives)]
    solver: Callable[[Blade], dict[str, float]]
    if problem.solver:
        solver = own = OwnSolver.of(problem, path)
        inputs.append(own.file)
        decisive += [own.name, own.source]
    else:
        inputs += [beside(path, problem.wake)] if problem.wake else []
        wake = read_wake(inputs[-1]) if problem.wake else None
        solver = BuiltInSolver(problem, wake)
        decisive += [
            problem.search.lattice,
            wake and (wake.radii.tolist(), wake.velocity.round(9).tolist()),
        ]
    digest = hashlib.sha256(repr(decisive).encode()).hexdigest()
    return Task(variation, solver, problem.objectives), digest, inputs


@contextmanager
def _engine(workers: int | None, scheduler: str | None, progress: Progress) -> Iterator[Map]:
    if scheduler is None:
        yield partial(ordered_map, workers=chosen_workers(workers))
        return
    from cavlab.batch.cluster import connected

    with connected(scheduler, lambda text: progress(text, 0, 0)) as cluster:
        yield cluster.map
