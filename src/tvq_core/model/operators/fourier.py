"""Unitary Fourier transforms on either device."""

import importlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.threads import threads_for
from ...backend.memory import Array, module_of, on_gpu

_SAMPLES_PER_THREAD = 100_000


def fft(array: Array, axes: Sequence[int], inverse: bool = False, overwrite: bool = False) -> Array:
    """Transform with the origin at index 0. With `overwrite`, it saves a copy of the array."""
    axes = tuple(axis for axis in axes if array.shape[axis] > 1)
    if not axes:
        return array if overwrite else array.copy()
    return transformed("ifftn" if inverse else "fftn", array, axes=axes, overwrite_x=overwrite)


def convolved(array: Array, gains: Array, axes: Sequence[int]) -> Array:
    """Return an array with each of its waves times a gain. The array is spent.

    The gains must come divided by the number of samples along the axes. The transforms then need no
    scaling, which spares a GPU two passes.
    """
    if axes:
        array = transformed("fftn", array, axes=axes, norm="backward", overwrite_x=True)
    array *= gains
    if axes:
        array = transformed("ifftn", array, axes=axes, norm="forward", overwrite_x=True)
    return array


def transformed(name: str, array: Array, **options: Any) -> Array:
    """Return a transform of SciPy's, or of its twin for CuPy arrays. By default it is unitary."""
    module = importlib.import_module("cupyx.scipy.fft" if on_gpu(array) else "scipy.fft")
    if not on_gpu(array):
        options["workers"] = threads_for(array.size // _SAMPLES_PER_THREAD)
    return getattr(module, name)(array, **{"norm": "ortho", **options})


class Basis:
    """The waves along some axes of images of one shape. For real images, half of them are kept.

    Real images may be `padded` with zeros to lengths that transform faster.

    Attributes
    ----------
    frequencies
        For each axis, in cycles per pixel. Along one that is not transformed, it is the highest.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        axes: Sequence[int],
        is_real: bool,
        padded: tuple[int, ...] = (),
    ) -> None:
        self.axes = tuple(axis for axis in axes if shape[axis] > 1)
        self.is_halved = is_real and bool(self.axes)
        self.shape = padded if padded and self.is_halved else shape
        self._image = (slice(None), *map(slice, shape[1:]))
        # A GPU scales a transform in a pass of its own, so this goes with any copy.
        self._unitary = 1 / math.sqrt(math.prod(self.shape[axis] for axis in self.axes))
        lines = [np.fft.fftfreq(n) if a in self.axes else [0.5] for a, n in enumerate(self.shape)]
        if self.is_halved:
            lines[self.axes[-1]] = np.fft.rfftfreq(self.shape[self.axes[-1]])
        self.frequencies: Sequence[NDArray[Any]] = np.meshgrid(*lines, indexing="ij", sparse=True)

    @property
    def radii(self) -> NDArray[Any]:
        """The length of each frequency."""
        return np.asarray(np.sqrt(sum(self.frequencies[axis] ** 2 for axis in self.axes)))

    def forward(self, image: Array, factor: float = 1.0) -> Array:
        """Return the spectrum times a factor, as a new array. A small image is padded first."""
        name = "rfftn" if self.is_halved else "fftn"
        is_whole = all(image.shape[axis] == self.shape[axis] for axis in self.axes)
        if on_gpu(image) and not is_whole:
            padded = self._padded(image, factor * self._unitary)
            return transformed(name, padded, axes=self.axes, norm="backward", overwrite_x=True)
        image = image if factor == 1 else image * factor
        if is_whole:
            return transformed(name, image, axes=self.axes) if self.axes else image.copy()
        # Axis by axis, no line of nothing but zeros is transformed. A GPU would transpose for each.
        *others, last = self.axes
        name = "rfft" if self.is_halved else "fft"
        spectrum = transformed(name, image, n=self.shape[last], axis=last)
        for axis in reversed(others):
            spectrum = transformed("fft", spectrum, n=self.shape[axis], axis=axis, overwrite_x=True)
        return spectrum

    def inverse(
        self, spectrum: Array, overwrite: bool = False, corner: Sequence[int] = ()
    ) -> Array:
        """Return the image, as a new array unless the spectrum may be spent.

        With the spatial shape of a `corner`, no more than that is computed.
        """
        if not self.axes or not (self.is_halved or corner):
            return fft(spectrum, self.axes, True, overwrite)
        kept = (slice(None), *map(slice, corner)) if corner else self._image
        if on_gpu(spectrum):
            lengths = [self.shape[axis] for axis in self.axes]
            name = "irfftn" if self.is_halved else "ifftn"
            options = {"s": lengths, "axes": self.axes, "norm": "forward", "overwrite_x": overwrite}
            return transformed(name, spectrum, **options)[kept] * self._unitary
        for axis in self.axes:
            name = "irfft" if self.is_halved and axis == self.axes[-1] else "ifft"
            options = {"n": self.shape[axis], "axis": axis, "overwrite_x": overwrite}
            spectrum, overwrite = transformed(name, spectrum, **options)[kept[: axis + 1]], True
        return spectrum

    def _padded(self, image: Array, factor: float) -> Array:
        xp = module_of(image)
        shape = [self.shape[axis] if axis in self.axes else n for axis, n in enumerate(image.shape)]
        padded = xp.zeros(shape, image.dtype)
        xp.multiply(image, factor, out=padded[tuple(map(slice, image.shape))])
        return padded


def centred_fft(array: Array, axes: Sequence[int], inverse: bool = False) -> Array:
    """Transform with both origins at index ``N // 2``."""
    shifts, axes = module_of(array).fft, tuple(axes)
    return shifts.fftshift(fft(shifts.ifftshift(array, axes), axes, inverse, overwrite=True), axes)


def central_block(shape: Sequence[int], sides: Sequence[int]) -> tuple[Any, ...]:
    """Return the index of a block around ``N // 2``, along the last axes of an array."""
    pairs = zip(shape[-len(sides) :], sides, strict=True)
    return (..., *(slice(n // 2 - side // 2, n // 2 - side // 2 + side) for n, side in pairs))
