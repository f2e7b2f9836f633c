"""Decide where a task runs, and fall back to the CPU if the GPU lets it down."""

import contextlib
import contextvars
import functools
import gc
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from ..backend.memory import Array, on_gpu, to_host
from ..errors import DeviceError, InputError, out_of_range, warn
from ..model.priors import TV
from ..solvers import PrimalDual
from ..solvers.problem import DataTerm, Domain, Problem, Stopping
from .batch import CallbackFailed

Device = Literal["auto", "cpu", "cuda"]
DEVICES: tuple[Device, ...] = get_args(Device)

# Below these, copies and launches would cost what the GPU saves. They are estimates.
_LEAST_SAMPLES = 2**22  # In all.
LEAST_ITEM = 2**18  # In one item of a batch, or in a tile.
_INSTALL = (
    'Install the GPU extra with pip install "napari-tvq[cuda12]", or "napari-tvq[cuda13]" for a '
    "CUDA 13 driver"
)
# How the driver, the runtime, and cuFFT, cuBLAS and cuSOLVER say that memory has run out.
_FULL = re.compile(r"out.of.memory|MemoryAllocation|ALLOC(ATION)?_FAILED", re.IGNORECASE)
_Outcome = TypeVar("_Outcome")
_warned: set[str] = set()


class Verdict(NamedTuple):
    """The name of a GPU that passed its check, or the `fault` that rules it out."""

    name: str | None
    fault: str | None


class GpuFull(Exception):
    """The GPU ran out of memory, and the caller has said that it can make do with less."""


class _Part(NamedTuple):
    whole_samples: int = 0
    can_shrink: bool = False


_part = contextvars.ContextVar("part", default=_Part())  # noqa: B039


@contextlib.contextmanager
def as_part_of(whole_samples: int, can_shrink: bool) -> Iterator[None]:
    """Have tasks take their device by the size of some whole, of which they are tiles.

    If the caller `can_shrink` them, a full GPU raises `GpuFull` and does not lead to the CPU.
    """
    token = _part.set(_Part(whole_samples, can_shrink))
    try:
        yield
    finally:
        _part.reset(token)


def run_on(device: Any, data: Array, items: int, work: Callable[[Any], _Outcome]) -> _Outcome:
    """Call `work` with the array module to use, for `data` that is solved as so many `items`."""
    if not isinstance(device, str) or device not in DEVICES:
        raise InputError(f"device must be one of {', '.join(map(repr, DEVICES))}, not {device!r}.")
    in_all = max(data.size, _part.get().whole_samples)
    is_large = in_all >= _LEAST_SAMPLES and data.size >= items * LEAST_ITEM
    work = functools.partial(_within_range, work)
    try:
        if device == "cuda" or (device == "auto" and (on_gpu(data) or is_large) and has_cupy()):
            with data.device if on_gpu(data) else contextlib.nullcontext():
                if outcome := _try_gpu(device, work):
                    return outcome[0]
        return work(np)
    except CallbackFailed as failure:
        error = failure.error
    raise error


def _within_range(work: Callable[[Any], _Outcome], xp: Any) -> _Outcome:
    """Stop at an overflow, after which a result would mean nothing."""
    try:
        with np.errstate(over="raise"):
            return work(xp)
    except (FloatingPointError, OverflowError) as error:
        raise out_of_range() from error


def _try_gpu(device: Device, work: Callable[[Any], _Outcome]) -> tuple[_Outcome] | None:
    if fault := check_gpu().fault:
        if device == "cuda":
            raise no_gpu(fault)
        if fault not in _warned:
            _warned.add(fault)
            warn(f"Using the CPU, as no GPU can be used: {fault}. {_INSTALL}; or use device='cpu'.")
        return None
    cupy = sys.modules["cupy"]
    try:
        return (work(cupy),)
    except (InputError, Warning, CallbackFailed, GpuFull):
        raise
    except Exception as error:
        is_full = isinstance(error, MemoryError) or bool(_FULL.search(str(error)))
        fault = f"The GPU {'ran out of memory' if is_full else 'failed'} ({_describe(error)})"
    # The exception held on to the work's arrays. Now they can go back to the driver.
    gc.collect()
    with contextlib.suppress(Exception):
        cupy.fft.config.get_plan_cache().clear()  # Each plan has a workspace.
        cupy.get_default_memory_pool().free_all_blocks()
    if is_full and _part.get().can_shrink:
        raise GpuFull(fault)
    if device == "cuda":
        remedy = "Free its memory, or pass a smaller image" if is_full else _INSTALL
        raise DeviceError(f"{fault}. {remedy}; or use device='cpu'.")
    warn(f"{fault}, so the CPU is used instead.")
    return None


def no_gpu(fault: str) -> DeviceError:
    """Return the error for a GPU that failed its check."""
    return DeviceError(f"No GPU can be used: {fault}. {_INSTALL}; or use device='cpu'.")


def has_cupy() -> bool:
    """Return whether CuPy is installed, without importing it."""
    if "cupy" in sys.modules:
        return sys.modules["cupy"] is not None
    return importlib.util.find_spec("cupy") is not None


def check_gpu() -> Verdict:
    """Compare a tiny solve on the current GPU with the CPU's. Only a pass is remembered."""
    if not has_cupy():
        return Verdict(None, "CuPy is not installed")
    try:
        return Verdict(_compare(importlib.import_module("cupy").cuda.Device().id), None)
    except Exception as error:
        return Verdict(None, _describe(error))


@functools.cache
def _compare(device: int) -> str:
    cupy = sys.modules["cupy"]
    image = np.random.default_rng(0).random((1, 5, 7), np.float32)
    problem = Problem(DataTerm(image), TV(), 0.1, Domain((1.0, 1.0)))
    found, expected = (
        PrimalDual()._solve(problem.moved(each), Stopping(1e-9, 4), None) for each in (cupy, np)
    )
    error = max(
        abs(to_host(found.image) - expected.image).max(), abs(found.energy - expected.energy)
    )
    if not error < 1e-4:
        raise ArithmeticError(f"a test solve differs from the CPU's by {error:.1e}")
    return str(cupy.cuda.runtime.getDeviceProperties(device)["name"].decode())


def _describe(error: Exception) -> str:
    first = next((line.strip() for line in str(error).splitlines() if line.strip(" =")), "")
    return f"{type(error).__name__}: {first.rstrip('.')}"
