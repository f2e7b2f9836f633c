"""Cut a bounded number of patches out of a batch, so that tuning costs the same at any size."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..arrays import working_dtype

_SURVEYED = 4_500_000  # The most samples that are looked at, to choose tiles from.


def cut_patches(
    data: NDArray[Any], size: tuple[int, ...], step: tuple[int, ...], most: int
) -> NDArray[Any]:
    """Return up to `most` evenly spread patches from the last axes, at multiples of `step`."""
    windows = sliding_window_view(data, size, axis=tuple(range(-len(size), 0)))  # type: ignore[call-overload]
    windows = windows[
        (..., *(slice(None, None, each) for each in step), *[slice(None)] * len(size))
    ]
    places = windows.shape[: data.ndim]
    count = math.prod(places)
    chosen = np.arange(count)
    if count > most:
        # One from each stretch, at golden-ratio offsets, which no row length can fall in step with.
        order = np.arange(most)
        chosen = ((order + order * 0.6180339887 % 1) * (count / most)).astype(np.intp)
    return np.asarray(windows[np.unravel_index(chosen, places)])


def local_level(image: NDArray[Any], axes: int) -> NDArray[Any]:
    """Return the mean intensity around each pixel, over 5 pixels along each of the last `axes`."""
    level = image
    known = np.isfinite(image)
    if not known.all():
        weights = local_level(known.astype(image.dtype), axes)
        sums = local_level(np.where(known, image, 0), axes)
        return np.asarray(sums / np.maximum(weights, 1e-6))
    for axis in range(-axes, 0):
        line = np.moveaxis(level, axis, 0)
        total = line.copy(order="K")
        for shift in range(1, min(3, len(line))):
            total[shift:] += line[:-shift]
            total[:-shift] += line[shift:]
        index = np.arange(len(line))
        counts = 1 + np.minimum(index, 2) + np.minimum(index[::-1], 2)
        total *= (1 / counts).astype(total.dtype).reshape(-1, *[1] * (total.ndim - 1))
        level = np.moveaxis(total, 0, axis)
    return level


class Tiles(NamedTuple):
    """Tiles as (tile, channel, *space), and how much of the image each one stands for."""

    data: NDArray[Any]
    shares: NDArray[Any]


def cut_tiles(arranged: NDArray[Any], spatial: int, samples: int) -> Tiles:
    """Return tiles with about this many `samples` in all, which favour the image's busy parts.

    A few objects on a wide background are then not missed. A small image is repeated.
    """
    channels, shape = arranged.shape[-1 - spatial], arranged.shape[-spatial:]
    size = _tile_shape(shape)
    volume = channels * math.prod(size)
    # Steps a little short of a tile reach the far border too.
    step = tuple(
        max((n - own) // max(-(-n // own) - 1, 1), 1) for n, own in zip(shape, size, strict=True)
    )
    found = cut_patches(
        arranged, (channels, *size), (channels, *step), max(_SURVEYED // volume, 16)
    )
    found = found.astype(working_dtype(found.dtype), copy=False)
    spread = np.ptp(found.real.reshape(len(found), channels, -1), axis=2).astype(float)
    if not np.isfinite(spread).all():
        found[~np.isfinite(found)] = np.nan
        values = found.real.reshape(len(found), channels, -1)
        spread = np.nan_to_num(np.fmax.reduce(values, 2) - np.fmin.reduce(values, 2)).astype(float)
    spread = ((spread / np.maximum(spread.max(axis=0), 1e-300)) ** 2).sum(axis=1) + 1e-12
    chances = spread / spread.sum() + (spread > 1e-9) / len(found)

    count = min(max(samples // volume, 8), 8 * len(found))
    if 2 * count > len(found):
        return Tiles(np.tile(found, (-(-count // len(found)), *[1] * (1 + spatial))), np.ones(1))
    marks = (np.arange(count) + 0.382) / count * chances.sum()
    chosen, times = np.unique(np.searchsorted(np.cumsum(chances), marks), return_counts=True)
    shares = times / chances[chosen]
    return Tiles(found[chosen], shares / shares.max())


def _tile_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a shape of a few thousand pixels, whose last axis fills the kernels' rows."""
    long = [axis for axis, length in enumerate(shape) if length > 1]
    sides = {1: [2048], 2: [32, 64], 3: [12, 16, 64]}.get(len(long), [6] * (len(long) - 1) + [64])
    size = dict(zip(long, sides, strict=False))
    return tuple(min(length, size.get(axis, 1)) for axis, length in enumerate(shape))
