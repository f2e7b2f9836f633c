"""A double of CuPy that keeps its arrays in host memory, and is at least as strict as the real one.

It has only names and keywords that the real CuPy has, never turns into a NumPy array by itself,
refuses NumPy arrays and lists as operands, and logs every copy between the two memories. NumPy
computes the values. Real CuPy gets each call too, and decides how a new array lies in memory.
"""

import contextlib
import functools
import importlib
import inspect
import operator
import sys
import types
import weakref
from typing import ClassVar

import finufft
import numpy as np
import scipy.fft
import scipy.ndimage

from tests.gpu.host_kernels import HostKernel
from tests.gpu.null_device import cupy as real
from tests.gpu.replay import OnDevice, counts, replayed

uploads, downloads = [], []  # The size of each copy.
STREAM = 0xC0FFEE
DEVICE = 3
_SCIPY = {
    importlib.import_module(f"cupyx.{each.__name__}"): each for each in (scipy.fft, scipy.ndimage)
}
_UFUNC_KEYWORDS = {"out", "dtype", "casting"}


class Memory:
    """Counts the bytes of the arrays that are alive, and refuses those beyond its `capacity`."""

    def __init__(self):
        self._sizes = {}
        self.reset()

    def reset(self, capacity=2**40, error=None):
        """Leave so much room, whatever is held already."""
        self.held, self.peak, self.capacity, self._error = 0, 0, capacity, error
        self._sizes = dict.fromkeys(self._sizes, 0)

    def hold(self, values):
        owner = values.base if isinstance(values.base, np.ndarray) else values
        if id(owner) in self._sizes:
            return
        if self.held + owner.nbytes > self.capacity:
            raise (self._error or _out_of_memory)()
        self._sizes[id(owner)] = owner.nbytes
        self.held += owner.nbytes
        self.peak = max(self.peak, self.held)
        weakref.finalize(owner, self._release, id(owner))

    def _release(self, owner):
        self.held -= self._sizes.pop(owner)


def _out_of_memory():
    return real.cuda.memory.OutOfMemoryError(10**9, 10**10)


memory = Memory()


class ndarray:
    __array_ufunc__ = None
    __hash__ = None
    _LEAKS: ClassVar = {"tolist", "tobytes", "flat", "data", "base", "dump", "dumps", "tofile"}

    def __init__(self, values):
        if not values.dtype.isnative or values.dtype.char in "gGOSU":
            raise ValueError(f"Unsupported dtype {values.dtype}")
        self._values = values
        memory.hold(values)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __array_function__(self, function, *_):
        raise TypeError(f"numpy.{function.__name__} was given a CuPy array.")

    def __getattr__(self, name):
        if name.startswith("_") or name in self._LEAKS or not hasattr(real.ndarray, name):
            raise AttributeError(name)
        attribute = getattr(self._values, name)
        if not callable(attribute):
            return _wrap(attribute)
        return functools.partial(
            _lifted(getattr(np.ndarray, name), getattr(real.ndarray, name)), self
        )

    @property
    def device(self):
        return contextlib.nullcontext()

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return map(_wrap, self._values)

    def __getitem__(self, index):
        return _checked(self._values[_unwrap(index)], operator.getitem, self, index)

    def __setitem__(self, index, value):
        self._values[_unwrap(index)] = _operand(value)
        _checked(None, operator.setitem, self, index, value)


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type numpy.ndarray: a host array met device code.")
    if type(value) in (tuple, list):
        return type(value)(map(_unwrap, value))
    return value._values if isinstance(value, ndarray) else value


def _operand(value):
    if isinstance(value, list | tuple):
        raise TypeError(f"Unsupported type {type(value)}")
    return _unwrap(value)


def _wrap(value):
    if isinstance(value, tuple | list):
        return (list if isinstance(value, list) else tuple)(map(_wrap, value))
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def _on_device(value):
    if isinstance(value, ndarray):
        return OnDevice.like(value._values)
    return type(value)(map(_on_device, value)) if type(value) in (tuple, list) else value


def _checked(found, original, /, *arguments, **keywords):
    """Return what NumPy `found`, once real CuPy has agreed with it."""
    keywords = {name: _on_device(value) for name, value in keywords.items()}
    return _as_expected(found, replayed(original, _on_device(arguments), keywords), original)


def _as_expected(found, expected, original):
    if isinstance(expected, list):
        pairs = zip(found, expected, strict=True)
        return (list if type(found) is list else tuple)(
            _as_expected(*pair, original) for pair in pairs
        )
    if not isinstance(expected, OnDevice):
        return _wrap(found)
    found = np.asarray(found)
    assert (found.shape, found.dtype) == expected[:2], (
        original,
        found.shape,
        found.dtype,
        expected,
    )
    if found.strides != expected.strides and found.flags.owndata:
        order = np.argsort([-stride for stride in expected.strides], kind="stable")
        found = np.array(found.transpose(order), order="C").transpose(np.argsort(order))
    return ndarray(found)


def _lifted(function, original=None):
    """Return a NumPy function for device arrays, which takes only what `original` takes."""
    is_ufunc = isinstance(function, np.ufunc)

    def call(*arguments, **keywords):
        if is_ufunc:
            assert set(keywords) <= _UFUNC_KEYWORDS, keywords
        elif inspect.isfunction(original):
            first, *_ = inspect.signature(original).bind(*arguments, **keywords).arguments
            if first in ("a", "x", "array", "input") and not isinstance(arguments[0], ndarray):
                raise TypeError(f"{function.__name__} needs a CuPy array.")
        found = function(
            *map(_operand if is_ufunc else _unwrap, arguments),
            **{key: _unwrap(value) for key, value in keywords.items()},
        )
        return _checked(found, original, *arguments, **keywords) if original else _wrap(found)

    return call


def _operator(name):
    def call(self, *others):
        found = getattr(self._values, name)(*map(_operand, others))
        return _checked(found, getattr(real.ndarray, name), self, *others)

    return call


def _conversion(kind):
    return lambda self: kind(_asnumpy(self).item())


for _name in (
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "matmul",
    "and",
    "or",
    "xor",
):
    for _form in ("", "r", "i"):
        setattr(ndarray, f"__{_form}{_name}__", _operator(f"__{_form}{_name}__"))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
    setattr(ndarray, f"__{_name}__", _operator(f"__{_name}__"))
for _kind in (bool, int, float, complex):
    setattr(ndarray, f"__{_kind.__name__}__", _conversion(_kind))


def _asarray(values, dtype=None):
    if isinstance(values, ndarray):
        return ndarray(np.asarray(values._values, dtype))
    uploads.append(np.size(values))
    counts["launches"] += 1
    return ndarray(np.array(values, dtype))


def _asnumpy(array):
    downloads.append(array.size)
    counts["waits"] += 1
    return array._values.copy()


class _Module(types.ModuleType):
    """Has what both the `original` and its `twin` on the host have, and some names of its `own`."""

    def __init__(self, original, twin, **overrides):
        super().__init__(original.__name__)
        assert all(hasattr(original, name) for name in overrides)
        vars(self).update(overrides, _original=original, _twin=twin)

    def __getattr__(self, name):
        original, twin = getattr(self._original, name), getattr(self._twin, name)
        if inspect.ismodule(original):
            return _Module(original, twin)
        return _lifted(twin, original) if callable(twin) and not inspect.isclass(twin) else twin


class _Kernel(HostKernel):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._real = real.RawKernel(*arguments)

    def __call__(self, grid, block, args):
        super().__call__(grid, block, args)
        _checked(None, self._real, grid, block, args)


def _fuse(bound, kernel_name):
    """NumPy takes the steps. Real CuPy must make one kernel of them, with the same outputs."""
    steps = bound.func
    kernel = real.fuse(kernel_name=kernel_name)(functools.partial(steps, real))

    def call(*operands):
        before = counts["launches"]
        found = _checked(steps(np, *map(_operand, operands)), kernel, *operands)
        assert counts["launches"] == before + 1, kernel_name
        return found

    return call


def _module():
    namespace = types.SimpleNamespace
    runtime = _Module(
        real.cuda.runtime,
        None,
        getDeviceProperties=lambda _: {"name": b"a double"},
        memGetInfo=lambda: (2**40, 2**40),
    )
    cuda = _Module(
        real.cuda,
        None,
        Device=lambda: namespace(id=DEVICE),
        get_current_stream=lambda: namespace(ptr=STREAM),
        runtime=runtime,
    )
    pool = namespace(free_all_blocks=lambda: None, free_bytes=lambda: 0)
    overrides = {"ndarray": ndarray, "asarray": _asarray, "asnumpy": _asnumpy, "cuda": cuda}
    overrides |= {"RawKernel": _Kernel, "fuse": lambda **named: functools.partial(_fuse, **named)}
    return _Module(real, np, **overrides, get_default_memory_pool=lambda: pool)


class _Plan:
    """cuFINUFFT's plan, on FINUFFT's."""

    def __init__(self, kind, shape, *, eps, isign, dtype, gpu_stream, gpu_device_id):
        assert (gpu_stream, gpu_device_id) == (STREAM, DEVICE)
        plan = finufft.Plan(kind, shape, eps=eps, isign=isign, dtype=dtype)
        self.setpts, self.execute = _lifted(plan.setpts), _lifted(plan.execute)


def install(monkeypatch):
    """Put the double in CuPy's place."""
    double = _module()
    memory.reset()
    monkeypatch.setitem(sys.modules, "cupy", double)
    for original, twin in _SCIPY.items():
        monkeypatch.setitem(sys.modules, original.__name__, _Module(original, twin))
    monkeypatch.setitem(sys.modules, "cufinufft", types.SimpleNamespace(Plan=_Plan))
    monkeypatch.setattr("cuda.pathfinder.load_nvidia_dynamic_lib", lambda name: None)
    return double
