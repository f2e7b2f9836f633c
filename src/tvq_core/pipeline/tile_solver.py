"""Solve the tiles of one array, and cut up any tile that a GPU has no room for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend.memory import Array, module_of, move
from ..errors import collecting_warnings, warn
from ..result import Callback, Progress, Result
from ..solvers.problem import Solution
from .batch import gather
from .devices import LEAST_ITEM, GpuFull, as_part_of
from .tiling import Arrays, Tiling, cut

_WORTHWHILE = 0.8  # Smaller tiles are tried only if their overlap leaves them this share at most.


@dataclass(frozen=True, eq=False)
class TileSolver:
    """Calls `solve` with the arrays of a tile by name, of which the first is the data.

    Attributes
    ----------
    batch, tiled
        The axes that may be cut without an overlap, and with that of the `tiling`.
    dtype
        That of the result.
    whole_samples
        The size of all the data, which decides the device of each tile.
    """

    solve: Callable[..., Result]
    batch: tuple[int, ...]
    tiled: tuple[int, ...]
    tiling: Tiling
    dtype: np.dtype[Any]
    whole_samples: int

    def __call__(self, **arrays: Array) -> Solution:
        """Solve one tile."""
        smaller = self._smaller(next(iter(arrays.values())))
        try:
            with as_part_of(self.whole_samples, can_shrink=smaller is not None):
                solved = self.solve(**arrays)
        except GpuFull:
            assert smaller is not None
        else:
            iterations, converged = solved.iterations or 0, bool(solved.converged)
            return Solution(solved.image, iterations, converged, math.nan, None)
        return replace(self, tiling=smaller).in_turn(arrays, None)

    def in_turn(self, arrays: Arrays, callback: Callback | None) -> Solution:
        """Solve all tiles of arrays that are in memory. What a cancelled solve misses stays."""
        data, tiling = next(iter(arrays.values())), self.tiling
        xp, parts, notes = module_of(data), [], list[str]()
        image = xp.array(data, dtype=self.dtype)
        for done, index in enumerate(np.ndindex(tiling.counts), 1):
            with collecting_warnings(notes):
                solved = self(**cut(arrays, tiling.box(index, True)))
            image[tiling.box(index)] = move(tiling.inside(index, solved.image), xp)
            solved = solved._replace(image=None)
            parts.append(solved)
            fraction = done / math.prod(tiling.counts)
            progress = Progress(
                fraction=fraction, iteration=solved.iterations, energy=math.nan, _fetch=image.copy
            )
            if callback and callback(progress):
                parts.append(solved._replace(converged=False))
                break
        for note in notes[:1]:
            warn(note)
        return gather(image, parts, max)

    def _smaller(self, data: Array) -> Tiling | None:
        """Return tiles of half the size, unless a GPU would gain nothing by them."""
        samples = data.size // math.prod(data.shape[axis] for axis in self.batch)
        if not self.tiled or samples < 2 * LEAST_ITEM:
            return None
        overlaps = {axis: self.tiling.overlaps[axis] for axis in self.tiled}
        halved = Tiling.of(data, self.batch, overlaps, samples // 2, self.tiling.period)
        return halved if halved.most_samples <= _WORTHWHILE * samples else None
