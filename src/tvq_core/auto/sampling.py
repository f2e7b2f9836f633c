"""Take a sample of bounded size from a batch, so that choosing costs the same at any size."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of, to_host

_SURVEYED = 4_500_000  # The most samples that are looked at, to choose tiles from.
Shape = tuple[int, ...]


def seeded_generator() -> np.random.Generator:
    """Return the same random numbers each time, which no simulation of a user's will share."""
    return np.random.default_rng(int.from_bytes(b"tvq_core"))


def some_known(values: Array, known: Array) -> Array:
    """Return enough evenly spread values for a quantile: those that are `known`, if any is."""
    counted = values.ravel() if known.all() or not known.any() else values[known]
    return counted[:: 1 + counted.size // 200_003]


class Windows:
    """The windows of a `size` at multiples of a `step` in an array's last axes, in flat order."""

    def __init__(self, data: Array, size: Shape, step: Shape) -> None:
        batch = data.ndim - len(size)
        lengths, strides = data.shape[batch:], data.strides[batch:]
        counts = ((n - side) // each + 1 for n, side, each in zip(lengths, size, step, strict=True))
        jumps = (stride * each for stride, each in zip(strides, step, strict=True))
        self._places = (*data.shape[:batch], *counts)
        self._view = module_of(data).lib.stride_tricks.as_strided(
            data, (*self._places, *size), (*data.strides[:batch], *jumps, *strides)
        )

    @classmethod
    def tiles(cls, arranged: Array, size: Shape) -> "Windows":
        """Return tiles with all channels. Steps a little short of one reach the far border too."""
        channels, *shape = arranged.shape[-1 - len(size) :]
        pairs = zip(shape, size, strict=True)
        step = (max((n - side) // max(-(-n // side) - 1, 1), 1) for n, side in pairs)
        return cls(arranged, (channels, *size), (channels, *step))

    def sums(self) -> Array:
        """Return the sum of each window."""
        return self._view.sum(tuple(range(len(self._places), self._view.ndim))).ravel()

    def take(self, chosen: NDArray[np.intp]) -> Array:
        """Return a copy of the windows with these numbers, along a first axis."""
        index = np.unravel_index(chosen, self._places)
        return self._view[tuple(map(module_of(self._view).asarray, index))]

    def spread(self, most: int) -> Array:
        """Return up to `most` evenly spread windows."""
        count = math.prod(self._places)
        order = np.arange(min(count, most))
        if count <= most:
            return self.take(order)
        # One from each stretch, at golden-ratio offsets, which no row length can fall in step with.
        return self.take(((order + order * 0.6180339887 % 1) * (count / most)).astype(np.intp))


def cut_patches(data: Array, size: Shape, step: Shape, most: int) -> Array:
    """Return up to `most` evenly spread patches from the last axes, at multiples of `step`."""
    return Windows(data, size, step).spread(most)


def draw(chances: NDArray[Any], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Draw `count` times by systematic sampling. Return what was drawn, and how often each was."""
    marks = (np.arange(count) + 0.382) / count * chances.sum()
    return np.unique(np.searchsorted(np.cumsum(chances), marks), return_counts=True)


def boxes_to_read(
    data: Array, batch: Sequence[int], cut: Sequence[int], samples: int, total: int = 0
) -> list[tuple[slice, ...]]:
    """Return boxes from all over data that is too large to survey, and may be lazy.

    Each lies in one item of the `batch`, and is shortened along the `cut` axes to about so many
    `samples`. They hold a `total` between them. Without a total, there is one box in the middle.
    """
    size = [1 if axis in batch else length for axis, length in enumerate(data.shape)]
    while math.prod(size) > samples and max((size[axis] for axis in cut), default=0) > 32:
        longest = max(cut, key=size.__getitem__)
        size[longest] = 3 * size[longest] // 4
    # Multiples of these roots spread evenly in any number of axes, however few are taken.
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19] * 4)[: data.ndim]
    shares = (0.5 + np.outer(range(max(total // math.prod(size), 1)), roots)) % 1
    starts = (shares * (np.subtract(data.shape, size) + 1)).astype(int)
    chunks = np.minimum(getattr(data, "chunksize", 1), size)
    starts -= starts % np.where(np.isin(range(data.ndim), cut), chunks, 1)
    corners = np.unique(starts, axis=0)
    return [tuple(map(slice, corner.tolist(), (corner + size).tolist())) for corner in corners]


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
    found = Windows.tiles(arranged, size).spread(max(_SURVEYED // volume, 16))
    found = found.astype(working_dtype(found.dtype), copy=False)
    values = found.real.reshape(len(found), channels, -1)
    if (known := xp.isfinite(found)).all():
        spread = to_host(xp.ptp(values, axis=2)).astype(float)
    else:
        found, known = xp.where(known, found, np.nan), known.reshape(values.shape)
        highest = xp.where(known, values, -np.inf).max(axis=2)
        lowest = xp.where(known, values, np.inf).min(axis=2)
        spread = to_host(highest - lowest).astype(float).clip(0)
    spread = ((spread / np.maximum(spread.max(axis=0), 1e-300)) ** 2).sum(axis=1) + 1e-12
    chances = spread / spread.sum() + (spread > 1e-9) / len(found)

    count = min(max(samples // volume, 2 if sides else 8), 8 * len(found))
    if 2 * count > len(found):
        return Tiles(xp.tile(found, (-(-count // len(found)), *[1] * (1 + spatial))), np.ones(1))
    chosen, times = draw(chances, count)
    shares = times / chances[chosen]
    return Tiles(found[xp.asarray(chosen)], shares / shares.max())


def _tile_shape(shape: Shape, sides: Sequence[int]) -> Shape:
    """Return these sides, or a few thousand pixels, whose last axis fills the kernels' rows."""
    long = [axis for axis, length in enumerate(shape) if length > 1]
    usual = {1: [2048], 2: [32, 64], 3: [12, 16, 64]}.get(len(long), [6] * (len(long) - 1) + [64])
    size = dict(zip(long, sides or usual, strict=False))
    return tuple(min(length, size.get(axis, 1)) for axis, length in enumerate(shape))
