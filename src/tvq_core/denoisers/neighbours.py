"""The voxels of a mask as rows of a table, with the rows of their neighbours."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..backend.memory import Array, module_of

_ROWS_AT_ONCE = 2048  # The neighbours of so many rows stay in the cache.
_FALL = 0.3  # How fast a neighbour's share falls with its squared distance, in the finest steps.


class Neighbours:
    """The voxels that share a face or an edge. One outside the mask is the voxel itself.

    Attributes
    ----------
    places
        The index of the rows in the grid.
    """

    def __init__(self, mask: Array, spacing: Sequence[float], strides: Sequence[int]) -> None:
        xp = self._xp = module_of(mask)
        moves = itertools.product(*((-1, 0, 1) if length > 1 else (0,) for length in mask.shape))
        offsets = np.array([move for move in moves if np.count_nonzero(move) in (1, 2)], int)
        offsets = offsets.reshape(-1, mask.ndim) * strides
        squares = ((offsets * np.asarray(spacing)) ** 2).sum(axis=1)
        self._nearness = xp.asarray(np.exp(-_FALL * squares / squares.min(initial=math.inf)), "f4")
        padded = xp.pad(mask, [(stride, stride) for stride in strides])
        self.places, self._flat = xp.nonzero(mask), xp.flatnonzero(padded)
        self._rows = xp.full(padded.size, -1, np.int32)
        self._rows[self._flat] = xp.arange(len(self._flat))
        steps = [math.prod(padded.shape[axis + 1 :]) for axis in range(mask.ndim)]
        self._jumps = xp.asarray(offsets @ steps)

    def table(self, planes: Array) -> Array:
        """Return (channel, *grid) as (row, channel)."""
        return self._xp.ascontiguousarray(planes[(slice(None), *self.places)].T)

    def runs(self) -> Iterator[tuple[slice, Array, Array]]:
        """Yield runs of rows, the rows of their neighbours, and how much each of those counts."""
        xp, count = self._xp, len(self._flat)
        step = _ROWS_AT_ONCE if xp is np else 64 * _ROWS_AT_ONCE
        for start in range(0, count, step):
            run = slice(start, min(start + step, count))
            rows = self._rows[self._flat[run, None] + self._jumps]
            is_inside = rows >= 0
            itself = xp.arange(run.start, run.stop, dtype=rows.dtype)[:, None]
            yield run, xp.where(is_inside, rows, itself), is_inside * self._nearness

    def pooled(self, values: Array, own_share: float) -> Array:
        """Return the mean of a column over each row's neighbours and the row itself."""
        means = self._xp.empty_like(values)
        for run, rows, shares in self.runs():
            total = (shares * values[rows]).sum(axis=1) + own_share * values[run]
            means[run] = total / (shares.sum(axis=1) + own_share)
        return means
