"""Unitary Fourier transforms on either device."""

import importlib
from collections.abc import Sequence
from typing import Any

from ..kernels.threads import num_threads
from ..memory import Array, module_of, on_gpu

_SAMPLES_PER_THREAD = 100_000


def fft(array: Array, axes: Sequence[int], inverse: bool = False, spend: bool = False) -> Array:
    """Transform with the origin at index 0. An array that may be `spend`t saves a copy."""
    axes = tuple(axis for axis in axes if array.shape[axis] > 1)
    if not axes:
        return array if spend else array.copy()
    module = importlib.import_module("cupyx.scipy.fft" if on_gpu(array) else "scipy.fft")
    workers = max(min(num_threads(), array.size // _SAMPLES_PER_THREAD), 1)
    options = {} if on_gpu(array) else {"workers": workers}
    transform = module.ifftn if inverse else module.fftn
    return transform(array, axes=axes, norm="ortho", overwrite_x=spend, **options)


def centred_fft(array: Array, axes: Sequence[int], inverse: bool = False) -> Array:
    """Transform with both origins at index ``N // 2``."""
    shifts, axes = module_of(array).fft, tuple(axes)
    return shifts.fftshift(fft(shifts.ifftshift(array, axes), axes, inverse, spend=True), axes)


def central_block(shape: Sequence[int], sides: Sequence[int]) -> tuple[Any, ...]:
    """Return the index of a block around ``N // 2``, along the last axes of an array."""
    pairs = zip(shape[-len(sides) :], sides, strict=True)
    return (..., *(slice(n // 2 - side // 2, n // 2 - side // 2 + side) for n, side in pairs))
