"""Cut a bounded number of patches out of a batch, so that tuning costs the same at any size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of, to_host

_SURVEYED = 4_500_000  # The most samples that are looked at, to choose tiles from.


def seeded_generator() -> np.random.Generator:
    """Return the same random numbers each time, which no simulation of a user's will share."""
    return np.random.default_rng(int.from_bytes(b"tvq_core"))


def some_known(values: Array, known: Array) -> Array:
    """Return enough evenly spread values for a quantile: those that are `known`, if any is."""
    counted = values.ravel() if known.all() or not known.any() else values[known]
    return counted[:: 1 + counted.size // 200_003]


def cut_patches(data: Array, size: tuple[int, ...], step: tuple[int, ...], most: int) -> Array:
    """Return up to `most` evenly spread patches from the last axes, at multiples of `step`."""
    xp, absent = module_of(data), data.ndim - len(size)
    counts = (
        (n - side) // each + 1
        for n, side, each in zip(data.shape[absent:], size, step, strict=True)
    )
    jumps = (stride * each for stride, each in zip(data.strides[absent:], step, strict=True))
    windows = xp.lib.stride_tricks.as_strided(
        data,
        (*data.shape[:absent], *counts, *size),
        (*data.strides[:absent], *jumps, *data.strides[absent:]),
    )
    places = windows.shape[: data.ndim]
    count = math.prod(places)
    chosen = np.arange(count)
    if count > most:
        # One from each stretch, at golden-ratio offsets, which no row length can fall in step with.
        order = np.arange(most)
        chosen = ((order + order * 0.6180339887 % 1) * (count / most)).astype(np.intp)
    return windows[tuple(map(xp.asarray, np.unravel_index(chosen, places)))]


def local_level(image: Array, axes: Sequence[int]) -> Array:
    """Return the mean intensity around each pixel, over 5 pixels along each of some axes."""
    level, xp = image, module_of(image)
    known = xp.isfinite(image)
    if not known.all():
        weights = local_level(known.astype(image.dtype), axes)
        sums = local_level(xp.where(known, image, 0), axes)
        return sums / xp.maximum(weights, 1e-6)
    for axis in (axis for axis in axes if image.shape[axis] > 1):
        line = level.swapaxes(axis, 0)
        total = line.copy(order="K")
        for shift in range(1, min(3, len(line))):
            total[shift:] += line[:-shift]
            total[:-shift] += line[shift:]
        index = np.arange(len(line))
        counts = 1 + np.minimum(index, 2) + np.minimum(index[::-1], 2)
        total *= xp.asarray((1 / counts).astype(total.dtype)).reshape(-1, *[1] * (total.ndim - 1))
        level = total.swapaxes(axis, 0)
    return level


class Tiles(NamedTuple):
    """Tiles as (tile, channel, *space), and how much of the image each one stands for."""

    data: Array
    shares: NDArray[np.float64]


def cut_tiles(arranged: Array, spatial: int, samples: int, sides: Sequence[int] = ()) -> Tiles:
    """Return tiles with about this many `samples` in all, which favour the image's busy parts.

    A few objects on a wide background are then not missed. A small image is repeated. `sides` are
    for the axes that are longer than one, in the place of the usual ones.
    """
    channels, shape = arranged.shape[-1 - spatial], arranged.shape[-spatial:]
    size, xp = _tile_shape(shape, sides), module_of(arranged)
    volume = channels * math.prod(size)
    # Steps a little short of a tile reach the far border too.
    step = tuple(
        max((n - side) // max(-(-n // side) - 1, 1), 1) for n, side in zip(shape, size, strict=True)
    )
    found = cut_patches(
        arranged, (channels, *size), (channels, *step), max(_SURVEYED // volume, 16)
    )
    found = found.astype(working_dtype(found.dtype), copy=False)
    values = found.real.reshape(len(found), channels, -1)
    if (known := xp.isfinite(found)).all():
        spread = to_host(xp.ptp(values, axis=2)).astype(float)
    else:
        found, known = xp.where(known, found, np.nan), known.reshape(values.shape)
        highest = xp.where(known, values, -np.inf).max(axis=2)
        spread = (
            to_host(highest - xp.where(known, values, np.inf).min(axis=2)).astype(float).clip(0)
        )
    spread = ((spread / np.maximum(spread.max(axis=0), 1e-300)) ** 2).sum(axis=1) + 1e-12
    chances = spread / spread.sum() + (spread > 1e-9) / len(found)

    count = min(max(samples // volume, 2 if sides else 8), 8 * len(found))
    if 2 * count > len(found):
        return Tiles(xp.tile(found, (-(-count // len(found)), *[1] * (1 + spatial))), np.ones(1))
    marks = (np.arange(count) + 0.382) / count * chances.sum()
    chosen, times = np.unique(np.searchsorted(np.cumsum(chances), marks), return_counts=True)
    shares = times / chances[chosen]
    return Tiles(found[xp.asarray(chosen)], shares / shares.max())


def _tile_shape(shape: tuple[int, ...], sides: Sequence[int]) -> tuple[int, ...]:
    """Return these sides, or a few thousand pixels, whose last axis fills the kernels' rows."""
    long = [axis for axis, length in enumerate(shape) if length > 1]
    usual = {1: [2048], 2: [32, 64], 3: [12, 16, 64]}.get(len(long), [6] * (len(long) - 1) + [64])
    size = dict(zip(long, sides or usual, strict=False))
    return tuple(min(length, size.get(axis, 1)) for axis, length in enumerate(shape))
