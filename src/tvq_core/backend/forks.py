"""Keep a forked child from waiting on a thread that it does not have.

A child inherits every lock as it was, but only the thread that forked. So a fork waits until no
other thread compiles or imports, and holds those locks until the child is there. Pools of threads
are made anew in the child.
"""

import _imp
import contextlib
import functools
import importlib
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

_Value = TypeVar("_Value")
# In seconds. An import that waits for the forking thread's own import would never end.
_LONGEST_IMPORT = 30.0
# Each library's module, and the way to its lock. One who holds several takes them in this order.
_LIBRARY_LOCKS = {
    "numba.core.compiler_lock": ("global_compiler_lock",),
    "llvmlite.binding.ffi": ("lib", "_lock"),
    "dask.threaded": ("pools_lock",),
}
_own_locks: list[AbstractContextManager[Any]] = []
_forking = threading.local()


def fork_safe_lock() -> AbstractContextManager[Any]:
    """Return a lock for a module, which forks wait for. Hold no two of these at once."""
    _own_locks.append(lock := threading.RLock())
    return lock


def in_each_child(function: Callable[[], object]) -> None:
    """Have a function called in each child, on systems that fork."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=function)


class cached_property(functools.cached_property[_Value]):
    """A cached property without the lock that Python 3.11 shares among all instances."""

    def __init__(self, function: Callable[[Any], _Value]) -> None:
        super().__init__(function)
        self.lock = contextlib.nullcontext()


def _locks() -> list[Any]:
    """Return our own locks, and then those of the libraries that have been imported."""
    locks: list[Any] = list(_own_locks)
    for module, names in _LIBRARY_LOCKS.items():
        found: Any = sys.modules.get(module)
        for name in names:
            found = getattr(found, name, None)
        if found is not None:
            locks.append(found)
    return locks


def _is_another_thread_importing() -> bool:
    """Return whether a module's lock is in use. Python has no public way to ask that."""
    references = list(getattr(importlib._bootstrap, "_module_locks", {}).values())
    locks = filter(None, (reference() for reference in references))
    return any(lock.owner != threading.get_ident() for lock in locks)


def _hold_locks() -> None:
    deadline = time.monotonic() + _LONGEST_IMPORT
    while True:
        with contextlib.ExitStack() as held:
            for lock in (locks := _locks()):
                held.enter_context(lock)
            _imp.acquire_lock()  # No further import can start.
            held.callback(_imp.release_lock)
            is_quiet = locks == _locks() and not _is_another_thread_importing()
            if is_quiet or time.monotonic() > deadline:
                _forking.held = held.pop_all()
                return
        time.sleep(0.005)  # The import may need any of these locks in order to end.


def _release_locks() -> None:
    if held := vars(_forking).pop("held", None):  # There are none if the wait was interrupted.
        held.close()


def _forget_dask_pools() -> None:
    """Dask would hand lazy data to its parent's threads, and has no hook of its own for that."""
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded)["default_pool"] = None
        threaded.pools.clear()


if sys.platform != "win32":
    os.register_at_fork(
        before=_hold_locks, after_in_parent=_release_locks, after_in_child=_release_locks
    )
in_each_child(_forget_dask_pools)
