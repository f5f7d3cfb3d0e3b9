"""Advice to glibc's allocator, whose habits suit small objects. Elsewhere it does no harm."""

import ctypes
import math
import mmap
import os
import sys
from contextlib import suppress

MAX_RETAINED_BYTES = 2**25
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_CORES_PER_HEAP = 4
_HEAP_BYTES = 2**29
_keeps_memory = False


def keep_freed_memory() -> None:
    """Keep it for the next array, of whichever thread. This is only for a command's own process.

    By default a large array gets fresh pages, which take longer to supply than to fill.
    """
    global _keeps_memory
    if sys.platform != "linux":
        return
    with suppress(AttributeError, OSError):  # Alpine's C library lacks these.
        library = ctypes.CDLL(None)
        # Many threads would queue for one heap.
        library.mallopt(_M_ARENA_MAX, math.ceil(len(os.sched_getaffinity(0)) / _CORES_PER_HEAP))
        library.mallopt(_M_MMAP_THRESHOLD, MAX_RETAINED_BYTES)
        _keeps_memory = bool(library.mallopt(_M_TRIM_THRESHOLD, 2 * _HEAP_BYTES))
        _ask_for_huge_pages(library)


def is_kept() -> bool:
    return _keeps_memory


def _ask_for_huge_pages(library: ctypes.CDLL) -> None:
    """The heap gets its addresses now, but memory only as it is used."""
    library.sbrk.restype, library.sbrk.argtypes = ctypes.c_size_t, [ctypes.c_ssize_t]
    start = library.sbrk(0) // mmap.PAGESIZE * mmap.PAGESIZE
    library.mallopt(_M_TOP_PAD, _HEAP_BYTES)
    with suppress(MemoryError):  # A cluster may limit even the addresses.
        bytes(MAX_RETAINED_BYTES // 2)
    library.mallopt(_M_TOP_PAD, 2**17)
    size = max(library.sbrk(0) - start, 0)
    library.madvise(ctypes.c_size_t(start), ctypes.c_size_t(size), mmap.MADV_HUGEPAGE)


def raise_trim_threshold() -> None:
    """glibc keeps twice the largest block that it has seen freed, and returns the rest.

    Unless that covers a group of frames, each is read into fresh pages, at twice the cost.
    """
    if not _keeps_memory:
        bytes(MAX_RETAINED_BYTES - 2**16)


def release_free_memory() -> None:
    """Between stages: what one thread has freed is otherwise of no use to another."""
    if sys.platform == "linux" and not _keeps_memory:
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)
