"""Work on all local cores. OpenCV, numba and zlib release the GIL, so threads are enough."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import cv2

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MOST_WORKERS = 16
"""Beyond this the disk is the limit, and each further worker only costs memory."""


def default_workers() -> int:
    # A cluster job may use fewer cores than its node has.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_WORKERS)


def ordered_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], workers: int
) -> Generator[Outcome, None, None]:
    """Like `map`, on `workers` threads, and never more than a few items ahead of the consumer.

    Close the generator to drop the work that is still waiting.
    """
    pending: deque[Future[Outcome]] = deque()
    pool = ThreadPoolExecutor(workers, thread_name_prefix="cavlab")
    inner_threads = cv2.getNumThreads()
    cv2.setNumThreads(1)  # One pool in all: OpenCV's own would fight ours for the cores.
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        cv2.setNumThreads(inner_threads)
