"""Compile kernel code for the CPU with Numba, and keep it on disk."""

import contextlib
import functools
import hashlib
import inspect
import threading
import types
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload_method, register_jitable

from .lanes import lane_count
from .marking import MARKED, kernel
from .unrolling import structure, unroll

# Kernels allocate nothing, so they need not pay for counting references.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# glibc gives freed memory back to the system until a block this large has been freed, and faulting
# it in again would double the time of a 512 x 512 solve. These pages are never touched.
np.empty(30_000_000, np.uint8)

_lock = threading.Lock()
_code: dict[Hashable, Callable[..., Any]] = {}
_registered: set[Callable[..., Any] | str] = set()


def compiled(
    driver: Callable[..., None],
    kernels: dict[str, Callable[..., Any]],
    unrolled: bool,
    variant: Hashable,
    model: Any,
    *arguments: Any,
) -> Callable[..., None]:
    """Return machine code for `driver`, for all arguments whose types `variant` stands for.

    The driver's calls of the names in `kernels` go to those, perhaps `unrolled` for the model. The
    code releases the GIL and checks no types, which would take longer than a small sweep.
    """
    key = driver, variant, *kernels.values(), structure(model) if unrolled else None
    if key not in _code:
        with _lock:
            if key not in _code:
                _code[key] = _compile(driver, kernels, unrolled, model, *arguments)
    return _code[key]


def _compile(
    driver: Callable[..., None],
    kernels: dict[str, Callable[..., Any]],
    unrolled: bool,
    model: Any,
    *arguments: Any,
) -> Any:
    _register_marked()
    signature = tuple(numba.typeof(argument) for argument in (model, *arguments))
    # Numba names a cache file after its function, and notices edits to that function's file
    # alone. A name that covers all kernel sources and the signature keeps every entry fresh.
    digest, scope = hashlib.sha256(repr(signature).encode()), dict(driver.__globals__)
    files = {inspect.getfile(each) for each in (kernel, lane_count, unroll, driver, *MARKED)}  # type: ignore[arg-type]
    for file in sorted({__file__, *files}):
        digest.update(Path(file).read_bytes())
    for name in sorted(kernels.keys() & driver.__code__.co_names):
        scope[name], source = kernels[name], kernels[name].__name__
        if unrolled:
            scope[name], source = unroll(kernels[name], model, "span" in driver.__code__.co_names)
            register_jitable(forceinline=True, **_OPTIONS)(scope[name])
        digest.update(source.encode())
    copy = types.FunctionType(driver.__code__, scope)
    copy.__qualname__ = f"{driver.__name__}_{digest.hexdigest()[:16]}"
    return _cached(copy, signature)


def _cached(function: Callable[..., None], signature: tuple[Any, ...]) -> Any:
    """Compile through the disk cache, which may save time but never stops a run."""
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # No folder can be written, so compile in every process.
        return dispatcher.compile(signature)
    try:
        return dispatcher.compile(signature)
    except Exception:
        if signature in dispatcher.overloads:  # Only storing it failed, as on a full disk.
            return dispatcher.overloads[signature].entry_point
    # A file is damaged. Without those of this function, the cache takes it anew.
    with contextlib.suppress(Exception):
        for file in Path(dispatcher.stats.cache_path).glob(f"*{function.__qualname__}*"):
            file.unlink()
        return dispatcher.compile(signature)
    return numba.njit(function, nogil=True, **_OPTIONS).compile(signature)


def _register_marked() -> None:
    """Tell Numba about the functions and methods that were marked since the last call."""
    for function in MARKED:
        is_method = "." in function.__qualname__
        key = function.__name__ if is_method else function
        if key in _registered:
            continue
        _registered.add(key)
        if is_method:
            _register_method(function)
        else:
            register_jitable(forceinline=True, **_OPTIONS)(function)


def _register_method(model: Callable[..., Any]) -> None:
    """Resolve calls of methods named like `model` from the named tuple's class, at compile time."""

    @functools.wraps(model, assigned=("__name__",))
    def choose(term: Any, *_: Any) -> Any:
        return getattr(term.instance_class, model.__name__, None)

    options = {"forceinline": True, **_OPTIONS}
    overload_method(numba.types.BaseNamedTuple, model.__name__, jit_options=options, strict=False)(
        choose
    )
