"""Work on all local cores. OpenCV, numba and zlib release the GIL, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

import cv2
from threadpoolctl import threadpool_limits

from cavlab._utils.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MAX_WORKERS = 16
"""Beyond this the disk is the limit, and each further worker only costs memory."""


def default_workers() -> int:
    # A cluster job may use fewer cores than its node has.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_WORKERS)


def resolve_workers(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers cannot do the work.\nGive 1 or more.")
    return workers or default_workers()


_lock, _limits, _holders = threading.Lock(), ExitStack(), 0


@contextmanager
def single_threaded_libraries() -> Iterator[None]:
    """Keep OpenCV and BLAS on their caller's thread, until the last who asked for that is done.

    Their own pools would fight ours for the cores, and their rounding may depend on their size.
    """
    global _holders
    with _lock:
        if not _holders:
            _limits.callback(cv2.setNumThreads, cv2.getNumThreads())
            _limits.enter_context(threadpool_limits(1))
            cv2.setNumThreads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()


def ordered_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], workers: int
) -> Generator[Outcome, None, None]:
    """Like `map`, on `workers` threads, and never more than a few items ahead of the consumer.

    Close the generator to drop the work that is still waiting.
    """
    pending: deque[Future[Outcome]] = deque()
    pool = ThreadPoolExecutor(workers, thread_name_prefix="cavlab")
    with single_threaded_libraries():
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


_shared_workers = ContextVar("shared_workers", default=1)


@contextmanager
def sharing(workers: int) -> Iterator[None]:
    """Let `shared_map` use so many threads, when it is called from this one."""
    token = _shared_workers.set(workers)
    try:
        yield
    finally:
        _shared_workers.reset(token)


def shared_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """For code deep in a stage, which is not told the number of workers. See `sharing`."""
    if (workers := _shared_workers.get()) == 1:
        return [function(item) for item in items]
    # Each thread takes its next item itself, since most items take less time than a handing over.
    numbered, outcomes, turn = enumerate(items), dict[int, Outcome](), threading.Lock()

    def work() -> None:
        nonlocal numbered
        try:
            while True:
                with turn:
                    if (taken := next(numbered, None)) is None:
                        return
                outcomes[taken[0]] = function(taken[1])
        finally:
            numbered = enumerate(())  # After a failure, the others stop too.

    with single_threaded_libraries(), ThreadPoolExecutor(workers - 1, "cavlab") as pool, sharing(1):
        helpers = [pool.submit(work) for _ in range(workers - 1)]
        work()
    for helper in helpers:
        helper.result()
    return [outcomes[number] for number in range(len(outcomes))]


def submit_all(
    function: Callable[[Item], Outcome], items: Iterable[Item]
) -> list[Callable[[], Outcome]]:
    """Let the other threads of `sharing` start on the items, while this one does something else.

    Each of the functions that are returned gives one outcome, and waits for it if need be.
    """
    if (others := _shared_workers.get() - 1) == 0:
        return [cache(partial(function, item)) for item in items]

    def outcome(future: Future[Outcome], item: Item) -> Outcome:
        return function(item) if future.cancel() else future.result()

    pool = ThreadPoolExecutor(others, thread_name_prefix="cavlab")
    outcomes = [cache(partial(outcome, pool.submit(function, item), item)) for item in items]
    pool.shutdown(wait=False)
    return list(outcomes)
