"""The thread pool that CPU kernels run on."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from .. import checks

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


def run_together(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> None:
    """Call `function` with each tuple of arguments, the first of them on this thread."""
    if len(jobs) == 1:
        function(*jobs[0])
        return
    pending = [_pool(os.getpid()).submit(function, *job) for job in jobs[1:]]
    try:
        function(*jobs[0])
    finally:
        wait(pending)
    for future in pending:
        future.result()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the pool of this process: a forked child inherits its parent's, but no threads."""
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="tvq")
