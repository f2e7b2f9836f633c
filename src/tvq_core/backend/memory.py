"""Arrays on either device. Code that touches pixels is written against the array's own module."""

import importlib
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any  # NumPy's or CuPy's array. CuPy has no annotations.
_ENTRIES_AT_ONCE = 2**16


def on_gpu(array: object) -> bool:
    """Return whether something is a CuPy array, without importing CuPy."""
    return isinstance(array, getattr(sys.modules.get("cupy"), "ndarray", ()))


def is_lazy(array: object) -> bool:
    """Return whether something is a Dask array, without importing Dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def module_of(array: object) -> Any:
    """Return ``cupy`` for a CuPy array, and else ``numpy``."""
    return sys.modules["cupy"] if on_gpu(array) else np


def ndimage_of(array: Array) -> Any:
    """Return SciPy's ``ndimage``, or its twin for CuPy arrays."""
    return importlib.import_module("cupyx.scipy.ndimage" if on_gpu(array) else "scipy.ndimage")


def to_host(array: Array) -> NDArray[Any]:
    """Return a NumPy array, which is a copy only if it has to be."""
    return np.asarray(module_of(array).asnumpy(array) if on_gpu(array) else array)


def move(array: Array, module: Any) -> Array:
    """Return the array in `module`'s memory. Plain numbers stay as they are."""
    if isinstance(array, float) or module_of(array) is module:
        return array
    if module is np:
        return to_host(array)
    dtype = array.dtype.newbyteorder("=")
    dtype = {"g": np.float64, "G": np.complex128}.get(dtype.char, dtype)  # CuPy has none longer.
    return module.asarray(array.astype(dtype, copy=False))


def eigh(matrices: Array, vectors: bool = True) -> tuple[Array, Array]:
    """Return the eigenvalues of (..., n, n), and the eigenvectors or ``None``.

    A GPU's workspace is many times the size of the matrices, so they are taken a few at a time.
    """
    xp, size = module_of(matrices), matrices.shape[-1]
    flat, count = matrices.reshape(-1, size, size), max(_ENTRIES_AT_ONCE // size**2, 1)
    values = xp.empty(flat.shape[:-1], flat.real.dtype)
    bases = xp.empty(flat.shape, flat.dtype) if vectors else None
    for some in (slice(start, start + count) for start in range(0, len(flat), count)):
        if bases is None:
            values[some] = xp.linalg.eigvalsh(flat[some])
        else:
            values[some], bases[some] = xp.linalg.eigh(flat[some])
    values = values.reshape(matrices.shape[:-1])
    return values, None if bases is None else bases.reshape(matrices.shape)


def squared_norm(array: Array) -> float:
    """Return the sum of the squared magnitudes, whatever their scale."""
    parts = array.ravel("K").view(array.real.dtype) if array.dtype.kind == "c" else array
    with np.errstate(over="ignore", under="ignore"):
        total = float((parts * parts).sum())
    if array.dtype.kind in "fc" and 1e-18 < total < 1e30:  # Nothing that counts has left the range.
        return total
    magnitudes = abs(array).ravel()
    unit = float(magnitudes.max()) if magnitudes.size else 0.0
    return float(((magnitudes / unit) ** 2).sum(dtype=float)) * unit**2 if unit else 0.0
