"""Run the primal-dual kernels on the CPU's threads."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import wavefront
from .gap import Measures
from .grid import SPAN, Grid
from .iteration import kernels_of
from .jit import compiled
from .model import Model, scratch_cells, variant
from .threads import run_together, shares, threads_for
from .wavefront import LeaningTiles, Zone

_CACHE_BYTES = 4_000_000  # What a tile may keep in one core's share of the caches.
# Unrolled kernels are faster, but each structure takes a compilation, which grows with its taps.
_UNROLLED_PIXELS = 30_000  # The fewest that repay it.
_UNROLLED_TAPS = 24  # The most that compile soon enough.
_UNROLLED_POINTS = 300_000  # On a manifold, where it gains less and takes longer.
_TILE_COLUMNS = 4096
_SAMPLES_PER_THREAD = 40_000  # With fewer, waking a thread costs what it saves.


class CpuLauncher:
    """Iterates and measures one model.

    Each thread sweeps a zone of slabs that narrows with every iteration, so that it needs nothing
    from its neighbours. The wedges left between the zones are swept afterwards.
    """

    def __init__(self, model: Model, grid: Grid) -> None:
        self._model, self._grid = model, grid
        thickness = grid.rows // grid.slabs
        self._columns = LeaningTiles(grid.pitch, min(grid.pitch, _TILE_COLUMNS), SPAN)
        fields = (model.data, model.primal, model.extrapolated, model.dual)
        row_bytes = sum(field.nbytes for field in fields) // grid.plane * self._columns.tile
        cached_rows = _CACHE_BYTES // row_bytes
        lag = grid.reach
        self._depth = int(np.clip(cached_rows // lag - 2, 2, 16)) if thickness == 1 else 4
        lean = lag * grid.strides[1] // grid.pitch if thickness > 1 else 0
        front = lag * self._depth
        self._rows = LeaningTiles(thickness, max(cached_rows // (front + 2) - 2, 4 * lean, 1), lean)

        worthwhile = model.dual.size // _SAMPLES_PER_THREAD
        threads = threads_for(min(worthwhile, grid.slabs // (2 * (front + lag))))
        self._zones = [
            Zone(start, stop, lag * (start > 0), lag * (stop < grid.slabs), lag)
            for start, stop in shares(grid.slabs, threads)
        ]
        self._wedges = [Zone(zone.start, zone.start, -lag, -lag, lag) for zone in self._zones[1:]]
        self._scratch = [grid.zeros(scratch_cells(model) * SPAN) for _ in self._zones]
        is_large = grid.rows * grid.width >= (_UNROLLED_POINTS if model.joint else _UNROLLED_PIXELS)
        self._kernels = kernels_of(model)._asdict()
        self._unroll = is_large and len(model.forward.factors) <= _UNROLLED_TAPS
        self._code: dict[Callable[..., None], Callable[..., None]] = {}

    def iterate(self, steps: NDArray[Any]) -> None:
        """Run an iteration for each ``(dual step, primal step, momentum, relaxation)``."""
        steps = np.ascontiguousarray(steps, self._grid.dtype)
        sweeps = -(-len(steps) // self._depth)
        for part in np.array_split(steps, sweeps):
            for zones in filter(None, (self._zones, self._wedges)):
                jobs = [(part, zone, self._rows, self._columns) for zone in zones]
                self._launch(wavefront.sweep, jobs)

    def measure(self, holes: bool = True) -> Measures:
        """Return the energy and the parts of the duality gap, with or without missing pixels'."""
        share = self._grid.dtype.type(holes)
        return Measures(*self._sum_rows(wavefront.measure, len(Measures._fields), share))

    def change(self) -> tuple[float, float]:
        """Return the squared norms of the last extrapolation and of the residual."""
        change, residual = self._sum_rows(wavefront.change, 2)
        return change, residual

    def _sum_rows(self, driver: Callable[..., None], count: int, *options: Any) -> list[float]:
        # Keeping each row's sum until the end makes the total independent of the threads.
        sums, rows = np.zeros((count, self._grid.rows)), self._rows.length
        self._launch(driver, [(z.start * rows, z.stop * rows, sums, *options) for z in self._zones])
        return [float(total) for total in sums.sum(axis=1)]

    def _launch(self, driver: Callable[..., None], jobs: list[tuple[Any, ...]]) -> None:
        jobs = [
            (self._model, *job, scratch) for job, scratch in zip(jobs, self._scratch, strict=False)
        ]
        if driver not in self._code:
            self._code[driver] = compiled(
                driver, self._kernels, self._unroll, variant(self._model), *jobs[0]
            )
        run_together(self._code[driver], jobs)
