"""One run, from wherever an earlier batch left it to its folder of results."""

import hashlib
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from cavlab._utils.errors import InputError
from cavlab._utils.parallel import sharing
from cavlab._utils.provenance import software
from cavlab.analysis.batch.check import Plan
from cavlab.analysis.batch.checkpoint import Checkpoint
from cavlab.analysis.batch.engine import CancelCheck, Engine, RunSpec, Started
from cavlab.analysis.batch.forecast import TimeEstimate
from cavlab.analysis.batch.manifest import Manifest
from cavlab.analysis.job import Job
from cavlab.analysis.pipeline import FILES, add_report, check_settings, write_result
from cavlab.analysis.processing import UNREADABLE, FrameResult, empty_sums
from cavlab.io.frames import FrameError
from cavlab.io.output import atomic_output

_MAX_RETRIED_FRAMES = 20
_DRAWING_LOCK = threading.Lock()
"""Matplotlib shares its fonts between threads."""


@dataclass(frozen=True)
class RunWorker:
    engine: Engine
    manifest: Manifest
    estimate: TimeEstimate
    check: Callable[[Plan], Plan]
    """Looks at the run's inputs afresh."""
    overwrite: bool
    threads: int
    """For what follows the pass, which is always done here."""
    log: Callable[[str], object]
    check_cancelled: CancelCheck

    def complete(self, plan: Plan, let_next_start: Callable[[], object]) -> None:
        plan = self.check(plan)  # Its turn may come hours after the first check.
        if plan.problems:
            raise InputError("\n".join(plan.problems))
        paths = plan.run.paths
        spec = RunSpec(paths["frames"], paths.get("background"), plan.recipe, plan.corrections)
        with self.engine.start(spec, self.check_cancelled) as started:
            job = started.job
            check_settings(job)
            checkpoint = self._process(plan, started)
        if self.check(plan).key != plan.key:
            raise _inputs_changed("Its files changed while it was analysed, or its corrections did")
        self.manifest.check_free(plan, self.overwrite)
        self.manifest.start_writing(plan)
        with (
            atomic_output(self.manifest.out / plan.run.folder, FILES, overwrite=True) as draft,
            sharing(self.threads),
        ):
            write_result(draft, job, checkpoint, checkpoint.sums, self.threads, self._progress)
            del checkpoint
            let_next_start()  # The report leaves cores idle. Any earlier would cost memory.
            with _DRAWING_LOCK:
                add_report(draft, job, self._progress)
        self.manifest.finish(plan)

    def _process(self, plan: Plan, started: Started) -> Checkpoint:
        job, folder = started.job, self.manifest.work(plan)
        checkpoint = Checkpoint(folder, _key(plan, job), empty_sums(job))
        if _readable_after_all(job, 0, checkpoint) is not None:
            self.manifest.drop_work(plan)
            checkpoint = Checkpoint(folder, _key(plan, job), empty_sums(job))
        if done := checkpoint.done:
            self.log(f"{plan.run.name}: resumed at frame {done:,} of {len(job.frames):,}.")
        self.estimate.advance(plan, checkpoint.done, free=True)
        with closing(started.chunks(checkpoint.done, checkpoint.sums)) as chunks:
            for results in chunks:
                self._check_reading(plan, job, checkpoint.done, results)
                checkpoint.add(results)
                self.estimate.advance(plan, len(results))
        checkpoint.finish()
        return checkpoint

    def _check_reading(self, plan: Plan, job: Job, first: int, results: list[FrameResult]) -> None:
        """A network drive that drops out must not leave its frames recorded as damaged."""
        if not any(result.reason.startswith(UNREADABLE) for result in results):
            return
        if (index := _readable_after_all(job, first, results)) is not None:
            raise _inputs_changed(
                f"{job.frames.source(index)} could not be read at first, but now can"
            )
        if job.frames[:].identity()["sha256"] != job.inputs["frames"]["sha256"]:
            raise _inputs_changed("Its files changed or went away while it was analysed")

    def _progress(self, stage: str, done: int, total: int) -> None:
        self.check_cancelled()


def _key(plan: Plan, job: Job) -> str:
    """Other code or another processor may learn a slightly different scene, and starts again."""
    digest = hashlib.sha256(f"{software()} {plan.key} {job.detector.chosen}".encode())
    digest.update(job.detector.conditioner.background.tobytes())
    return digest.hexdigest()


def _readable_after_all(job: Job, first: int, results: Iterable[FrameResult]) -> int | None:
    lost = (i for i, each in enumerate(results, first) if each.reason.startswith(UNREADABLE))
    for index in map(job.index, islice(lost, _MAX_RETRIED_FRAMES)):
        try:
            job.frames[index]
        except FrameError:
            continue
        return index
    return None


def _inputs_changed(what: str) -> InputError:
    return InputError(
        f"{what}.\nCheck that the recording is complete, and that its disk can be reached from "
        "every machine. Then repeat the command."
    )
