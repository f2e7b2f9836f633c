"""Stacks of stars or of spirals: one flat trajectory, repeated on a grid along a third axis."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of

_ROUNDING = 1e-2  # The error that a position may have, in cells of the grid.
_FULL = 0.9  # The least share of its partitions that a stack has. Fewer need a prior across slices.


class Stack(NamedTuple):
    """How the samples of a 3D trajectory fall into partitions.

    Attributes
    ----------
    coordinate
        The one that lies on a grid.
    members
        The samples of each partition, as indices of (partition, sample).
    to_slices
        The inverse Fourier transform, as a matrix of (slice, partition).
    """

    coordinate: int
    members: NDArray[Any]
    to_slices: NDArray[Any]

    def slices(self, samples: Array) -> Array:
        """Return (..., slice, sample) for samples that are flat on the last axis."""
        xp = module_of(samples)
        dtype = np.result_type(samples.dtype, np.complex64)
        return xp.asarray(self.to_slices, dtype) @ samples[..., xp.asarray(self.members)]


def find_stack(points: NDArray[Any], shape: tuple[int, ...]) -> Stack | None:
    """Look at points as (..., sample, 3) in cycles per pixel, for an image of this shape."""
    for coordinate, depth in enumerate(shape if len(shape) == 3 else ()):
        heights = points.reshape(-1, *points.shape[-2:])[0, :, coordinate]
        order = np.argsort(np.round(heights * depth / _ROUNDING / 4), kind="stable")
        count = 1 + int((np.diff(heights[order]) * depth > 10 * _ROUNDING).sum())
        if count < max(_FULL * depth, 2) or len(order) % count:
            continue
        members = order.reshape(count, -1)
        levels = heights[members[:, 0]]
        step = (levels[-1] - levels[0]) / (count - 1)
        is_grid = abs(np.diff(levels) - step).max() * depth < _ROUNDING
        if not is_grid or step * depth > 1 + _ROUNDING or step * count < _FULL:
            continue
        expected = np.repeat(points[..., members[:1], :], count, axis=-3)
        expected[..., coordinate] = levels[:, None]
        if (abs(points[..., members, :] - expected) * shape).max() < _ROUNDING:
            waves = np.exp(2j * np.pi * np.outer(np.arange(depth) - depth // 2, levels))
            return Stack(coordinate, members, waves * step * math.sqrt(depth))
    return None
