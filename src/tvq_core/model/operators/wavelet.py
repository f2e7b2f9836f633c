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

from ...backend.memory import Array, module_of, on_gpu
from .periodic_filters import correlate

_MOST_TAPS_IN_PAIRS = 4  # Longer filters cost too much along two axes at once.


@functools.cache
def filters_of(name: str) -> NDArray[Any] | None:
    """Return an orthogonal wavelet's low and high pass as (tap, 2), or else ``None``."""
    import pywt

    # The discrete Meyer wavelet is only nearly orthogonal.
    if name not in pywt.wavelist(kind="discrete") or name == "dmey":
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

        `change` gets some bands on a new first axis. They are walked depth first, so that few exist
        at a time.
        """
        return self._walk([planes], change, self._stages(planes), 0, 0, True)

    def _stages(self, planes: Array) -> list[tuple[int, ...]]:
        """Return the axes of each pass of a level. A GPU takes the last two in one launch."""
        stages: list[tuple[int, ...]] = [(axis,) for axis in self._axes]
        pair = self._axes[-2:]
        are_neighbours = len(pair) == 2 and math.prod(planes.shape[pair[0] + 1 : pair[1]]) == 1
        if on_gpu(planes) and are_neighbours and len(self._filters) <= _MOST_TAPS_IN_PAIRS:
            stages[-2:] = [pair]
        return stages

    def _walk(
        self,
        pending: list[Array],
        change: Callable[[Array], Array],
        stages: list[tuple[int, ...]],
        level: int,
        stage: int,
        is_smooth: bool,
    ) -> Array:
        """Take a band off `pending`, and return it changed. It `is_smooth` if it is no detail."""
        axes, spread = stages[stage], 2**level
        bands = self._split(pending.pop(), axes, spread)[::-1]
        if stage + 1 < len(stages):  # There is one axis, and so one band of details.
            bands[0] = bands[0][0]
            low = self._walk(bands, change, stages, level, stage + 1, is_smooth)
            details = self._walk(bands, change, stages, level, stage + 1, False)[None]
            return self._merged(low, details, axes, spread)
        if not is_smooth:
            low = change(bands.pop()[None])[0]
        elif level + 1 < self._levels:
            low = self._walk(bands, change, stages, level + 1, 0, True)
        else:
            return self._merged(None, change(bands[0]), axes, spread)
        return self._merged(low, change(bands.pop()), axes, spread)

    def _decimated(self, band: Array, axis: int) -> list[Array]:
        if band.shape[axis] % 2:  # As in PyWavelets, an odd length repeats its last sample.
            band = module_of(band).pad(band, _along(band, axis, 0, 1), mode="edge")
        low, (high,) = self._split(band, (axis,), 1)
        return [half[(slice(None),) * axis + (slice(None, None, 2),)] for half in (low, high)]

    def _split(self, band: Array, axes: tuple[int, ...], spread: int) -> list[Array]:
        """Return the low band, and the bands of details on a new first axis."""
        xp, filters = module_of(band), _along_each(self._filters[::-1], axes)
        low = xp.empty(band.shape, band.dtype)
        details = xp.empty((2 ** len(axes) - 1, *band.shape), band.dtype)
        behind = len(self._filters) // 2 - 1
        correlate([band], [low, *details], filters[..., None], axes, spread, behind)
        return [low, details]

    def _merged(
        self, low: Array | None, details: Array, axes: tuple[int, ...], spread: int
    ) -> Array:
        """Undo `_split`. A low band of ``None`` stands for zeros."""
        # Half of the adjoint: the mean over the even and the odd samples' reconstructions.
        filters = _along_each(self._filters / 2, axes)[:, :, None]
        if low is None:  # Any band will do, with no share. One kernel then serves every level.
            low, filters[..., 0] = details[0], 0
        merged = module_of(low).empty(low.shape, low.dtype)
        correlate([low, *details], [merged], filters, axes, spread, len(self._filters) // 2)
        return merged


def _along(array: Array, axis: int, before: int, after: int) -> list[tuple[int, int]]:
    return [(before, after) if each == axis else (0, 0) for each in range(array.ndim)]


def _along_each(filters: NDArray[Any], axes: tuple[int, ...]) -> NDArray[Any]:
    """Return (tap, band) as (tap down, tap along, band), for one axis or for two."""
    if len(axes) == 1:
        return filters[None]
    products: NDArray[Any] = np.einsum("ia,jb->ijab", filters, filters)
    return products.reshape(len(filters), len(filters), -1)
