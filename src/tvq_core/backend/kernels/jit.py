"""Compile kernel code for the CPU with Numba, on SIMD lanes if this Numba allows it."""

import contextlib
import functools
import hashlib
import inspect
import types
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload_method, register_jitable

from ..forks import fork_safe_lock
from . import fallback
from .marking import MARKED
from .model import Packable
from .unrolling import PRIMITIVES, Trace, structure, trace

_PUBLIC_OPTIONS = {"fastmath": True, "error_model": "numpy"}
# Kernels allocate nothing, so they need not pay for counting references.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
# glibc gives freed memory back to the system until a block this large has been freed, and faulting
# it in again would double the time of a 512 x 512 solve. These pages are never touched.
np.empty(30_000_000, np.uint8)

_lock = fork_safe_lock()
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
    code releases the GIL and checks no types, which would take longer than a small sweep. A model
    that is `Packable` here has to be so in each call.
    """
    is_packable = isinstance(model, Packable)
    bare = model.model if is_packable else model
    key = driver, variant, is_packable, *kernels.values(), structure(bare) if unrolled else None
    if key not in _code:
        with _lock:
            if key not in _code:
                builder = _compile_for_packable if is_packable else _compile
                build = functools.partial(builder, driver, kernels, unrolled, model, *arguments)
                _code[key] = _on_lanes_or_plain(build)
    return _code[key]


def _on_lanes_or_plain(build: Callable[[], Any]) -> Any:
    """Compile, and give the lanes up for good if they are what fails."""
    if not fallback.uses_lanes:
        return build()
    try:
        return build()
    except Exception as error:
        fallback.uses_lanes = False
        try:
            code = build()
        except BaseException:  # The kernel itself is at fault, or the user interrupted.
            fallback.uses_lanes = True
            raise
        fallback.warn_of(error)
        return code


def _compile_for_packable(
    driver: Callable[..., None],
    kernels: dict[str, Callable[..., Any]],
    unrolled: bool,
    example: Packable,
    *arguments: Any,
) -> Callable[..., None]:
    build = functools.partial(_compile, driver, kernels, unrolled, example.model, *arguments)
    if not fallback.uses_lanes:
        plain = build()
        return lambda packable, *others: plain(packable.model, *others)
    code = build(is_packed=True)
    from .packing import pack

    key = pack, numba.typeof(example.model)
    if key not in _code:
        _code[key] = _compile(pack, {}, False, example.model, example.block)
    fill = _code[key]

    def run(packable: Packable, *others: Any) -> None:
        if not packable.address:
            fill(packable.model, packable.block)
            packable.address = packable.block.ctypes.data
        code(packable.address, *others)

    return run


def _compile(
    driver: Callable[..., None],
    kernels: dict[str, Callable[..., Any]],
    unrolled: bool,
    model: Any,
    *arguments: Any,
    is_packed: bool = False,
) -> Any:
    scope = dict(driver.__globals__)
    if fallback.uses_lanes:
        scope |= _simd_functions()
    else:
        _register(PRIMITIVES.values())
    _register(MARKED)
    signature = tuple(numba.typeof(argument) for argument in (model, *arguments))
    if is_packed:
        from .packing import PackedTuple

        signature = PackedTuple(signature[0]), *signature[1:]
    # Numba names a cache file after its function, and notices edits to that function's file
    # alone. A name that covers all kernel sources and the signature keeps every entry fresh.
    digest = hashlib.sha256(repr((signature, fallback.uses_lanes)).encode())
    digest.update(_sources_of(driver, *kernels.values(), *MARKED))
    has_lanes = fallback.uses_lanes and "span" in driver.__code__.co_names
    for name in sorted(kernels.keys() & driver.__code__.co_names):
        scope[name], source = kernels[name], kernels[name].__name__
        if unrolled:
            lines = trace(kernels[name], model, has_lanes)
            scope[name], source = _stand_in(lines), lines.source
        digest.update(source.encode())
    copy = types.FunctionType(driver.__code__, scope)
    copy.__qualname__ = f"{driver.__name__}_{digest.hexdigest()[:16]}"
    dispatcher = numba.njit(copy, nogil=True, **_options())
    with contextlib.suppress(Exception):  # Without a cache, each process compiles for itself.
        from .disk_cache import DiskCache

        dispatcher._cache = DiskCache(copy)
    return dispatcher.compile(signature)


def _stand_in(lines: Trace) -> Any:
    """Return what a driver calls in the place of a kernel that is unrolled."""
    if fallback.uses_lanes:
        from .inlining import inlined

        return inlined(lines)
    function = lines.defined()
    register_jitable(forceinline=True, **_options())(function)
    return function


def _simd_functions() -> dict[str, Any]:
    """Return what takes the place of the plain functions of these names in `wavefront`."""
    if missing := _PRIVATE_OPTIONS.keys() - _options().keys():
        raise LookupError(f"its compiler has no option {', '.join(sorted(missing))}")
    from .denormals import swap_float_mode
    from .lanes import span, total, width

    return {"span": span, "total": total, "width": width, "swap_float_mode": swap_float_mode}


@functools.cache
def _options() -> dict[str, Any]:
    """Return the compiler's options, without any private one that this Numba lacks."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return _PUBLIC_OPTIONS
    known = {name for name in _PRIVATE_OPTIONS if hasattr(CPUTargetOptions, name)}
    return _PUBLIC_OPTIONS | {name: _PRIVATE_OPTIONS[name] for name in known}


def _sources_of(*functions: Callable[..., Any]) -> bytes:
    """Return a digest of these functions' files and of this package, wherever they lie."""
    files = {Path(inspect.getfile(function)) for function in functions}
    files.update(Path(__file__).parent.glob("*.py"))
    return b"".join(sorted(map(_digest_of, files)))


@functools.cache
def _digest_of(file: Path) -> bytes:
    """Read a file once only: an upgrade under a running process changes it, but not the code."""
    return hashlib.sha256(file.read_bytes()).digest()


def _register(functions: Iterable[Callable[..., Any]]) -> None:
    """Tell Numba about those of these functions and methods that it does not know yet."""
    for function in functions:
        is_method = "." in function.__qualname__
        key = function.__name__ if is_method else function
        if key in _registered:
            continue
        _registered.add(key)
        if is_method:
            _register_method(function)
        else:
            register_jitable(forceinline=True, **_options())(function)


def _register_method(model: Callable[..., Any]) -> None:
    """Resolve calls of methods named like `model` from the named tuple's class, at compile time."""

    @functools.wraps(model, assigned=("__name__",))
    def choose(term: Any, *_: Any) -> Any:
        return getattr(term.instance_class, model.__name__, None)

    options = {"forceinline": True, **_options()}
    overload_method(numba.types.BaseNamedTuple, model.__name__, jit_options=options, strict=False)(
        choose
    )
