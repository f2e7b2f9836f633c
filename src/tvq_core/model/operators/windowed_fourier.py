"""The Fourier transform in overlapping windows, along the last axes of a real array.

Each axis is transformed by products with one small matrix, which is faster than FFTs of this size.
Coefficients have the axes ``(frequency, window, part, frequency, windows)``. The second to the
fourth belong to the last axis of the image, and the outer two to all the others.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of


class Window(NamedTuple):
    """A Hann window of `size` pixels, which advances by a `hop` that divides its size."""

    size: int
    hop: int

    @property
    def taper(self) -> NDArray[Any]:
        """The window's values, whose squares add up to one."""
        hann = self._sine**2
        return np.asarray(hann / np.linalg.norm(hann))

    @property
    def dual_taper(self) -> NDArray[Any]:
        """The values of the synthesis window, with which all windows add up to the image."""
        overlap = (self._sine * self.taper).reshape(-1, self.hop).sum(axis=0)
        return np.asarray(self._sine / np.tile(overlap, self.size // self.hop))

    @property
    def _sine(self) -> NDArray[Any]:
        return np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size)


class WindowedFourier:
    """The transform of arrays that are covered by whole windows, in one precision, on one device.

    White noise of variance one gives coefficients of mean power one.
    """

    def __init__(self, windows: Sequence[Window], xp: Any, dtype: np.dtype[Any]) -> None:
        self.windows, self._xp, self._dtype = tuple(windows), xp, dtype
        pairs = [_matrices(window, axis == 0) for axis, window in enumerate(windows)]
        self._there = [xp.asarray(there.astype(dtype)) for there, _ in pairs]
        self._back = [xp.asarray(back.astype(dtype)) for _, back in pairs]
        # A constant image reaches only these few coefficients, and is as large as this in them.
        constant = functools.reduce(np.multiply.outer, [np.fft.fft(w.taper) for w in windows])
        constant = self.kept(constant)[:, 0, 0, :, 0] / constant.flat[0].real
        others, last = np.nonzero(abs(constant) > 1e-6)
        sizes = np.stack([constant.real[others, last], constant.imag[others, last]], axis=1)
        self._reached = xp.asarray(others), slice(None), slice(None), xp.asarray(last)
        self._sizes = xp.asarray(sizes[:, None, :, None].astype(dtype))

    def kept(self, spectrum: NDArray[Any]) -> NDArray[Any]:
        """Lay out a value for each frequency of a window's FFT, as the coefficients are."""
        half = spectrum[: len(spectrum) // 2 + 1]
        return half.reshape(-1, 1, 1, spectrum.shape[-1], 1)

    def forward(self, image: Array) -> Array:
        """Return the coefficients of an image with two axes or more."""
        xp, first = self._xp, self.windows[0]
        rest = image.shape[1:]
        lines = _windows_of(image.reshape(1, len(image), 1, -1), first)
        done = (self._there[0] @ lines).reshape(1, lines.shape[1], 2, first.size // 2 + 1, -1)
        for axis, length in enumerate(rest, 1):
            before, count, parts, frequencies, _ = done.shape
            # The next axis comes forward, and the windows of the last one go to the end.
            done = done.reshape(
                before, count, parts, frequencies, length, math.prod(rest[axis:]), -1
            )
            lines = xp.ascontiguousarray(done.transpose(0, 3, 4, 2, 5, 6, 1))
            lines = _windows_of(
                lines.reshape(before * frequencies, length, 2, -1), self.windows[axis]
            )
            done = (self._there[axis] @ lines).reshape(*lines.shape[:2], 2, -1, lines.shape[-1])
        return done

    def inverse(self, coefficients: Array, shape: Sequence[int]) -> Array:
        """Return the sum of all windows, which is the image wherever as many as can be overlap."""
        xp, done = self._xp, coefficients
        for axis in reversed(range(len(shape))):
            pieces = self._back[axis] @ done.reshape(*done.shape[:2], -1, done.shape[-1])
            lines = _added_up(pieces, self.windows[axis])
            if axis:
                window, length = self.windows[axis - 1], shape[axis - 1]
                frequencies = window.size if axis > 1 else window.size // 2 + 1
                count = (length - window.size) // window.hop + 1
                lines = lines.reshape(
                    -1, frequencies, shape[axis], 2, done.shape[-1] // count, count
                )
                done = xp.ascontiguousarray(lines.transpose(0, 5, 3, 1, 2, 4))
                done = done.reshape(*done.shape[:4], -1)
        return lines.reshape(shape)

    def take_means(self, coefficients: Array) -> Array:
        """Take each window's mean out of its coefficients, and return it for `add_means`."""
        means = coefficients[0, :, 0, 0].copy()
        self.add_means(coefficients, -means)
        return means

    def add_means(self, coefficients: Array, means: Array) -> None:
        """Undo `take_means`."""
        coefficients[self._reached] += self._sizes * means[:, None]

    def variances(self, variance: Array) -> Array:
        """Return the power of white noise in each window, for a variance at each pixel."""
        xp, done = self._xp, variance
        for window in self.windows:
            lines = _windows_of(done.reshape(1, len(done), 1, -1), window)[0]
            means = xp.asarray((window.taper**2).astype(self._dtype)) @ lines
            done = xp.ascontiguousarray(means.T).reshape(*done.shape[1:], len(means))
        return xp.moveaxis(done, -1, 0).reshape(1, done.shape[-1], 1, 1, -1)


@functools.cache
def _matrices(window: Window, is_first: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the real matrices from (pixel, part) to (part, frequency), and back.

    The first axis is of real pixels, so it has no parts, and keeps half of the frequencies.
    """
    size = window.size
    frequencies = np.arange(size // 2 + 1 if is_first else size)
    waves = np.exp(-2j * np.pi / size * np.outer(frequencies, np.arange(size)))
    if is_first:
        there = np.concatenate([waves.real, waves.imag])
        copies = np.where(2 * frequencies % size, 2, 1)  # Count the mirrored half as well.
        back = there.T * np.tile(copies, 2)
    else:
        real = np.stack([waves.real, -waves.imag], axis=-1).reshape(size, -1)
        imaginary = np.stack([waves.imag, waves.real], axis=-1).reshape(size, -1)
        there = np.concatenate([real, imaginary])
        back = there.T
    parts = 1 if is_first else 2
    taper, dual = (np.repeat(values, parts) for values in (window.taper, window.dual_taper))
    return there * taper, back * dual[:, None] / size


def _windows_of(lines: Array, window: Window) -> Array:
    """View contiguous (before, pixel, part, after) as (before, window, pixel and part, after)."""
    before, length, parts, after = lines.shape
    count, step = (length - window.size) // window.hop + 1, after * lines.itemsize
    return module_of(lines).lib.stride_tricks.as_strided(
        lines,
        (before, count, window.size * parts, after),
        (length * parts * step, window.hop * parts * step, step, lines.itemsize),
    )


def _added_up(pieces: Array, window: Window) -> Array:
    """Add (before, window, values, after) up where they overlap, as (before, hop, values)."""
    before, count = pieces.shape[:2]
    overlap = window.size // window.hop
    pieces = pieces.reshape(before, count, overlap, -1)
    total = module_of(pieces).zeros((before, count + overlap - 1, pieces.shape[-1]), pieces.dtype)
    for shift in range(overlap):
        total[:, shift : shift + count] += pieces[:, :, shift]
    return total
