"""Compile kernel code for the CPU with Numba, and keep it on disk."""

import functools
import hashlib
import inspect
import threading
import types
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload_method, register_jitable

from .lanes import Lanes
from .marking import MARKED, kernel

# Kernels allocate nothing, so they need not pay for counting references.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_lock = threading.Lock()
_code: dict[Hashable, Callable[..., Any]] = {}
_registered: set[Callable[..., Any] | str] = set()


def compiled(driver: Callable[..., Any], variant: Hashable, *arguments: Any) -> Callable[..., Any]:
    """Return machine code for `driver`, for all arguments whose types `variant` stands for.

    The code releases the GIL and checks no types, which would take longer than a small sweep.
    """
    if (driver, variant) not in _code:
        with _lock:
            signature = tuple(numba.typeof(argument) for argument in arguments)
            _code[driver, variant] = _code.get((driver, variant)) or _compile(driver, signature)
    return _code[driver, variant]


def _compile(driver: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    register_marked()
    # Numba names a cache file after its function, and notices edits to that function's file
    # alone. A name that covers all kernel sources and the signature keeps every entry fresh.
    digest = hashlib.sha256(repr(signature).encode())
    for source in sorted(
        {inspect.getfile(function) for function in (kernel, Lanes, driver, *MARKED)}
    ):
        digest.update(Path(source).read_bytes())
    copy = types.FunctionType(driver.__code__, driver.__globals__)
    copy.__qualname__ = f"{driver.__name__}_{digest.hexdigest()[:16]}"
    try:
        dispatcher = numba.njit(copy, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # No folder can be written, so compile in every process.
        dispatcher = numba.njit(copy, nogil=True, **_OPTIONS)
    return dispatcher.compile(signature)


def register_marked() -> None:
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
