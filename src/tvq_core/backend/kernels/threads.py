"""The thread pool that CPU kernels run on."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from ... import checks
from ..forks import in_each_child
from ..memory import Array, on_gpu

_PIECE = 2**16  # The samples of each array that stay in a core's cache.
_limit: int | None = None


def set_num_threads(threads: int | None) -> None:
    """Limit the threads that one solve uses. The count never changes a result.

    Parameters
    ----------
    threads
        The most threads to use. ``None`` restores the default: ``NUMBA_NUM_THREADS`` or
        ``OMP_NUM_THREADS`` if one is set, else every core that the process may use.
    """
    global _limit
    _limit = None if threads is None else checks.count("threads", threads)


def num_threads() -> int:
    """Return how many threads one solve may use."""
    if _limit is not None:
        return _limit
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(variable, "")).isdecimal() and int(value) > 0:
            return int(value)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads_for(worthwhile: int) -> int:
    """Return how many threads to use on work that could keep so many busy."""
    return min(num_threads(), worthwhile) if worthwhile > 1 else 1


def shares(length: int, threads: int) -> list[tuple[int, int]]:
    """Return where each thread's part of a range starts and stops."""
    return [(length * n // threads, length * (n + 1) // threads) for n in range(threads)]


def run_together(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Return `function` of each tuple of arguments. The first is called on this thread."""
    if len(jobs) == 1:
        return [function(*jobs[0])]
    pending = [_pool().submit(function, *job) for job in jobs[1:]]
    try:
        first = function(*jobs[0])
    finally:
        wait(pending)
    return [first, *(future.result() for future in pending)]


def in_pieces(function: Callable[..., Any], *arrays: Array) -> list[Any]:
    """Return `function` of each run of samples, taken alike from contiguous arrays of one shape.

    A chain of steps in place then reads the memory once, on all threads. A GPU gets one piece.
    """
    flat = [array.reshape(-1) for array in arrays]
    if on_gpu(flat[0]):
        return [function(*flat)]
    starts, errors = range(0, flat[0].size, _PIECE), np.geterr()

    def work(first: int, stop: int) -> list[Any]:
        with np.errstate(**errors):
            return [function(*(a[at : at + _PIECE] for a in flat)) for at in starts[first:stop]]

    found = run_together(work, shares(len(starts), threads_for(len(starts) // 4)))
    return [each for part in found for each in part]


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="tvq")


in_each_child(_pool.cache_clear)  # A forked child inherits the pool, but none of its threads.
