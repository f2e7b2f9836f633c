"""Real CuPy on a device that does nothing, and counts what it is asked to do.

CuPy's compiled modules reach CUDA through two tables of C functions, which they read when they are
imported. With other functions in those tables, all of CuPy above them runs without a driver: its
checks of arguments, its rules for types and shapes, and its choice of kernels. It computes nothing.
"""

import collections
import ctypes
import itertools
import os
import sys
import types
import zlib
from unittest import mock

from cupy_backends.cuda.api import driver, runtime

counts = collections.Counter()  # Of "launches", and of "waits" for the device.
sources = {}  # Each that CuPy would have compiled, with its options.
_TO_HOST = 2  # As cudaMemcpyDeviceToHost.
_COMPUTE_CAPABILITY = {75: 8, 76: 0}  # The numbers of the major and minor attributes.
_addresses = itertools.count(2**44, 2**36)
_kept = []  # C calls these, and writes into those that are buffers.


def _launch(*_):
    counts["launches"] += 1


def _copy(target, source, size, kind, *_):
    if kind == _TO_HOST:
        ctypes.memset(target, 0, size)
        counts["waits"] += 1
    else:
        _launch()


def _pinned(size, *_):
    _kept.append(ctypes.create_string_buffer(size))
    return ctypes.addressof(_kept[-1])


def _attribute(attribute, *_):
    return _COMPUTE_CAPABILITY.get(attribute, 1024)


def _constant(value):
    return lambda *_: value


_RUNTIME = {
    "hostAlloc": _pinned,
    "memcpy": _copy,
    "memcpyAsync": _copy,
    "memset": _launch,
    "memsetAsync": _launch,
    "deviceGetAttribute": _attribute,
    "getDeviceProperties": _constant({"name": b"a null device", "warpSize": 32}),
    "getDeviceCount": _constant(1),
    "driverGetVersion": _constant(12090),
    "runtimeGetVersion": _constant(12090),
    **dict.fromkeys(
        (
            "getDevice",
            "pointerGetMemoryType",
            "streamIsCapturing",
            "eventCreateWithFlags",
            "eventQuery",
        ),
        _constant(0),
    ),
    **dict.fromkeys(
        ("setDevice", "free", "freeHost", "_ensure_context", "streamSynchronize"), _constant(None)
    ),
    **dict.fromkeys(("eventRecord", "eventDestroy", "eventSynchronize"), _constant(None)),
}
_DRIVER = {
    "launchKernel": _launch,
    "moduleGetFunction": _constant(1),
    "funcGetAttribute": _constant(1024),
    "moduleUnload": _constant(None),
}


def _replace(module, name, function):
    """Put a Python function in the place of one of a Cython module's, for C callers too."""
    api, capsule = ctypes.pythonapi, module.__pyx_capi__[name]
    api.PyCapsule_GetName.restype = ctypes.c_char_p
    returned, listed = api.PyCapsule_GetName(ctypes.py_object(capsule)).decode()[:-1].split("(")
    kinds = {"PyObject *": ctypes.py_object, "int": ctypes.c_int, "unsigned int": ctypes.c_uint}
    parameters = [each.removesuffix(" __pyx_skip_dispatch") for each in listed.split(", ")]
    named = [returned.removesuffix(" "), *(each for each in parameters if each != "void")]
    callback = ctypes.CFUNCTYPE(*(kinds.get(each, ctypes.c_ssize_t) for each in named))(function)
    api.Py_IncRef(ctypes.py_object(callback))  # Arrays are still freed as Python shuts down.
    api.PyCapsule_SetPointer(ctypes.py_object(capsule), ctypes.cast(callback, ctypes.c_void_p))
    setattr(module, name, function)


class _Library(types.ModuleType):
    """One of NVIDIA's, such as cuBLAS. Each routine is a launch."""

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        if name.isupper():
            return zlib.crc32(name.encode()) % 1000  # A constant.
        is_setting = name.startswith(("get", "set", "create", "destroy"))
        return _constant(1) if is_setting else _launch


class _FourierPlan:
    """Stands for both kinds of cuFFT's plans. Those of one dimension start with length and kind."""

    def __init__(self, *arguments, **_):
        self._length, self._kind = arguments[:2]

    _create = classmethod(lambda cls, *arguments, **_: cls(*arguments))
    fft = _launch

    def get_output_array(self, array):
        length = array.shape[-1] // 2 + 1 if array.dtype.kind == "f" else self._length
        return cupy.empty(*_transformed(array, self._kind, -1, length))


def _transformed(array, kind, axis, length):
    """Return the shape and type of a transform."""
    shape = list(array.shape)
    shape[axis] = length or shape[axis]
    is_real = kind in (cupy.cuda.cufft.CUFFT_C2R, cupy.cuda.cufft.CUFFT_Z2D)
    return shape, array.dtype.char.lower() if is_real else array.dtype.char.upper()


def _replace_libraries(cupy):
    from cupy_backends.cuda import libs

    for package, name in ((libs, "cublas"), (cupy.cuda, "cufft")):
        library = sys.modules[f"{package.__name__}.{name}"] = _Library(name)
        setattr(package, name, library)
    cufft = cupy.cuda.cufft
    cufft.Plan1d = cufft.PlanNd = _FourierPlan
    cufft.get_current_plan, cufft._get_output_shape_and_dtype = _constant(None), _transformed
    cupy.fft.config.get_plan_cache().set_size(0)
    for name in ("sort", "argsort", "lexsort"):
        setattr(cupy.cuda.thrust, name, _launch)


def _imported():
    assert "cupy" not in sys.modules, "CuPy has read the tables already."
    for module, functions in ((runtime, _RUNTIME), (driver, _DRIVER)):
        for name, function in functions.items():
            _replace(module, name, function)
    with mock.patch.dict(os.environ, CUPY_ACCELERATORS=""):  # CUB would call CUDA by itself.
        import cupy

    def note(source, options, *_, **__):
        sources[source] = options
        return cupy.cuda.function.Module()

    cupy.cuda.compiler._compile_module_with_cache = note
    _replace_libraries(cupy)
    memory = cupy.cuda.UnownedMemory
    cupy.cuda.set_allocator(
        lambda size: cupy.cuda.MemoryPointer(memory(next(_addresses), size, None, 0), 0)
    )
    return cupy


cupy = _imported()
