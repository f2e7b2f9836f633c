"""How much memory is at hand, and how many tiles may share it."""

import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from ..backend.forks import in_each_child
from ..backend.kernels.threads import num_threads
from .devices import check_gpu, has_cupy

_NEGLIGIBLE = 2**27  # Bytes that are not worth asking about.
_gpu: int | None = None


class _Turns:
    """The bytes that each `running` tile needs, and the condition on which others wait."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.changed = threading.Condition()
        self.running: list[int] = []


_turns = _Turns()
in_each_child(_turns.reset)  # The tiles of its parent never end in a forked child.


def free_memory() -> float:
    """Return the bytes that this process may still take, under any limit that is set on it."""
    import psutil

    free, used = float(psutil.virtual_memory().available), psutil.Process().memory_info()
    with contextlib.suppress(ImportError):
        resource = importlib.import_module("resource")
        for kind, taken in (
            (resource.RLIMIT_AS, used.vms),
            (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
        ):
            if (limit := resource.getrlimit(kind)[0]) > 0:
                free = min(free, limit - taken)
    return max(min([free, *(limit - used.rss for limit in _group_limits())]), 0)


def _group_limits() -> Iterator[int]:
    """Yield the limits of Linux's control groups, which SLURM and containers set."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kinds, name = line.split(":", 2)
            if kinds not in ("", "memory"):
                continue
            file = "memory.limit_in_bytes" if kinds else "memory.max"
            for group in (Path(name), *Path(name).parents):
                with contextlib.suppress(OSError, ValueError):
                    yield int(Path("/sys/fs/cgroup", kinds, *group.parts[1:], file).read_text())


def room(needed: float, device: str) -> float | None:
    """Return the free bytes where a solve would run, if they are fewer than it `needed`."""
    if needed < _NEGLIGIBLE:
        return None
    if takes_gpu(device):
        cupy = sys.modules["cupy"]
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    else:
        free = free_memory()
    return float(free) if free < needed else None


def takes_gpu(device: str) -> bool:
    """Return whether large work would run on a GPU."""
    return device != "cpu" and has_cupy() and not check_gpu().fault


def take_gpu(place: int) -> None:
    """Have this process solve its tiles on one GPU, given its place among the host's workers."""
    global _gpu
    if has_cupy() and not check_gpu().fault:
        _gpu = place % sys.modules["cupy"].cuda.runtime.getDeviceCount()


@contextlib.contextmanager
def turn(needed: int) -> Iterator[None]:
    """Wait until a tile may be solved. A solve has threads of its own, so a few fill the cores."""
    most = max(2, (os.cpu_count() or 1) // min(num_threads(), 8))
    changed, running = _turns.changed, _turns.running

    def is_free() -> bool:
        has_room = needed < _NEGLIGIBLE or free_memory() > 2 * needed + sum(running)
        return not running or (len(running) < most and has_room)

    with changed:
        changed.wait_for(is_free)
        running.append(needed)
    try:
        with contextlib.nullcontext() if _gpu is None else sys.modules["cupy"].cuda.Device(_gpu):
            yield
    finally:
        with changed:
            running.remove(needed)
            changed.notify_all()
