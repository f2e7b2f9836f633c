"""Orthogonal wavelet transforms on a periodic grid, with the filters of PyWavelets.

Arrays here are real, with any real and imaginary parts on their first axis. No level is decimated,
so the bands hold the coefficients of every shift of the image at once.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.filter_bank import Bank, filter_pixel
from ..kernels.pixels import run_pixels
from ..memory import Array, module_of


@functools.cache
def filters_of(name: str) -> NDArray[Any] | None:
    """Return an orthogonal wavelet's low and high pass as (tap, 2), or else ``None``."""
    import pywt

    if name not in pywt.wavelist(kind="discrete") or name == "dmey":  # That one is only nearly so.
        return None
    wavelet = pywt.Wavelet(name)
    return np.array([wavelet.dec_lo, wavelet.dec_hi]).T if wavelet.orthogonal else None


class WaveletTransform:
    """A transform along some axes, to some depth."""

    def __init__(self, filters: NDArray[Any], levels: int, axes: tuple[int, ...]) -> None:
        self._filters, self._levels, self._axes = filters, levels, axes

    def details(self, planes: Array) -> Iterator[tuple[Array, int]]:
        """Yield each detail band of the unshifted, decimated transform, with its level from 1."""
        for level in range(1, self._levels + 1):
            bands = [planes]
            for axis in self._axes:
                bands = [half for band in bands for half in self._decimated(band, axis)]
            planes = bands[0]
            yield from ((band, level) for band in bands[1:])

    def averaged(self, planes: Array, change: Callable[[Array], Array]) -> Array:
        """Return the mean, over all shifts, of the image with `change`d details and nothing else.

        The bands are walked depth first, so that few exist at a time.
        """
        return self._walk([planes], change, 0, 0, True)

    def _walk(
        self,
        pending: list[Array],
        change: Callable[[Array], Array],
        level: int,
        done: int,
        low: bool,
    ) -> Array:
        """Take a band off `pending`, which has been split along so many axes of a level."""
        if done < len(self._axes):
            axis, spread = self._axes[done], 2**level
            bands = self._split(pending.pop(), axis, spread)[::-1]
            changed = [
                self._walk(bands, change, level, done + 1, is_low) for is_low in (low, False)
            ]
            return self._merged(changed, axis, spread)
        if not low:
            return change(pending.pop())
        if level + 1 < self._levels:
            return self._walk(pending, change, level + 1, 0, True)
        return module_of(pending[0]).zeros_like(pending.pop())

    def _decimated(self, band: Array, axis: int) -> list[Array]:
        if band.shape[axis] % 2:  # As in PyWavelets, an odd length repeats its last sample.
            band = module_of(band).pad(band, _along(band, axis, 0, 1), mode="edge")
        return [
            half[(slice(None),) * axis + (slice(None, None, 2),)]
            for half in self._split(band, axis, 1)
        ]

    def _split(self, band: Array, axis: int, spread: int) -> list[Array]:
        return _filtered(
            [band], self._filters[::-1, :, None], axis, spread, len(self._filters) // 2 - 1
        )

    def _merged(self, bands: list[Array], axis: int, spread: int) -> Array:
        # Half of the adjoint: the mean over the even and the odd samples' reconstructions.
        return _filtered(bands, self._filters[:, None] / 2, axis, spread, len(self._filters) // 2)[
            0
        ]


def _along(array: Array, axis: int, before: int, after: int) -> list[tuple[int, int]]:
    return [(before, after) if each == axis else (0, 0) for each in range(array.ndim)]


def _filtered(
    bands: list[Array], filters: NDArray[Any], axis: int, spread: int, behind: int
) -> list[Array]:
    """Correlate with taps that are `spread` apart, and of which some lie `behind`."""
    xp, shape, dtype = module_of(bands[0]), bands[0].shape, bands[0].dtype
    length, inner = shape[axis], math.prod(shape[axis + 1 :])
    spread %= length
    before, after = behind * spread, (len(filters) - 1 - behind) * spread
    sources = tuple(_wrapped(band.reshape(-1, length, inner), before, after) for band in bands)
    targets = tuple(xp.empty(math.prod(shape), dtype) for _ in range(filters.shape[1]))
    stride, longer, pitch = (
        np.uint64(n * inner) for n in (spread, before + length + after, length)
    )
    taps = np.array(filters, dtype, order="C")
    bank = Bank(sources, targets, taps, stride, longer, pitch, len(taps))
    run_pixels(filter_pixel, bank, math.prod(shape[:axis]), length * inner)
    return [target.reshape(shape) for target in targets]


def _wrapped(lines: Array, before: int, after: int) -> Array:
    """Return a flat copy that is extended periodically along the middle axis."""
    xp, length = module_of(lines), lines.shape[1]
    whole = [lines] * (before // length + 1 + after // length)
    pieces = [lines[:, length - before % length :], *whole, lines[:, : after % length]]
    return xp.concatenate(pieces, axis=1).reshape(-1)
