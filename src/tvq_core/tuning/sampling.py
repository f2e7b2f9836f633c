"""Cut a bounded number of patches out of a batch, so that tuning costs the same at any size."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def cut_patches(
    data: NDArray[Any], size: tuple[int, ...], step: tuple[int, ...], most: int
) -> NDArray[Any]:
    """Return up to `most` evenly spread patches from the last axes, at multiples of `step`."""
    windows = sliding_window_view(data, size, axis=tuple(range(-len(size), 0)))  # type: ignore[call-overload]
    windows = windows[(..., *(slice(None, None, each) for each in step), *[slice(None)] * len(size))]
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
