"""Run the primal-dual and the max-flow kernels on the CPU's threads."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import wavefront
from .flows import Network
from .gap import Measures
from .grid import SPAN, Grid
from .iteration import kernels_of
from .jit import compiled
from .marking import Flat
from .model import Model, Packable, scratch_cells, variant
from .threads import run_together, shares, threads_for
from .wavefront import LeaningTiles, Zone

_CACHE_BYTES = 4_000_000  # What a tile may keep in one core's share of the caches.
_FLOW_CACHES = 2  # A row of all layers is so long that even a far cache is a gain.
# Unrolled kernels are faster, but each structure takes a compilation, which grows with its taps.
_UNROLLED_PIXELS = 1000  # The fewest that repay it.
_UNROLLED_TAPS = 24  # The most that compile soon enough.
_TILE_COLUMNS = 4096
_SAMPLES_PER_THREAD = 40_000  # With fewer, waking a thread costs what it saves.


class Sweeps:
    """How the iterations on some `fields` are shared among threads, and cut to fit a cache.

    Each thread sweeps a zone of slabs that narrows with every iteration, so that it needs nothing
    from its neighbours. The wedges left between the zones are swept afterwards.

    Attributes
    ----------
    depth
        The most iterations in one pass over the memory.
    """

    def __init__(self, grid: Grid, fields: Sequence[Flat], samples: int, caches: int = 1) -> None:
        thickness = grid.rows // grid.slabs
        self._columns = LeaningTiles(grid.width, min(grid.pitch, _TILE_COLUMNS), SPAN)
        row_bytes = sum(field.nbytes for field in fields) // grid.plane * self._columns.tile
        cached_rows = caches * _CACHE_BYTES // row_bytes
        lag = grid.reach
        self.depth = int(np.clip(cached_rows // lag - 2, 2, 16)) if thickness == 1 else 8
        lean = lag * grid.strides[1] // grid.pitch if thickness > 1 else 0
        front = lag * self.depth
        self.rows = LeaningTiles(thickness, max(cached_rows // (front + 2) - 2, 4 * lean, 1), lean)

        worthwhile = samples // _SAMPLES_PER_THREAD
        threads = threads_for(min(worthwhile, grid.slabs // (2 * (front + lag))))
        self.zones = [
            Zone(start, stop, lag * (start > 0), lag * (stop < grid.slabs), lag)
            for start, stop in shares(grid.slabs, threads)
        ]
        self._wedges = [Zone(zone.start, zone.start, -lag, -lag, lag) for zone in self.zones[1:]]

    def launches(self, steps: NDArray[Any]) -> Iterator[list[tuple[Any, ...]]]:
        """Yield the arguments of `wavefront.sweep` for each thread, launch after launch."""
        for part in np.array_split(steps, -(-len(steps) // self.depth)):
            for zones in filter(None, (self.zones, self._wedges)):
                yield [(part, zone, self.rows, self._columns) for zone in zones]


def sweep_flows(network: Network, grid: Grid, count: int) -> None:
    """Run iterations of max-flow."""
    fields = network.costs, network.upward, network.sideways, network.multiplier, network.excess
    sweeps, unused = Sweeps(grid, fields, network.sideways.size, _FLOW_CACHES), grid.zeros(1)
    kernels: dict[str, Any] = {
        "dual_step": wavefront.flow_sideways,
        "primal_step": wavefront.flow_upward,
    }
    for launch in sweeps.launches(np.zeros((count, 4), grid.dtype)):
        jobs = [(network, *job, unused) for job in launch]
        run_together(compiled(wavefront.sweep, kernels, False, grid.dtype, *jobs[0]), jobs)


class CpuLauncher:
    """Iterates and measures one primal-dual model."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self._model, self._grid = Packable(model), grid
        self._variant = variant(model)
        fields = (model.data, model.primal, model.extrapolated, model.dual)
        self._sweeps = Sweeps(grid, fields, model.dual.size)
        self._scratch = [grid.zeros(scratch_cells(model) * SPAN) for _ in self._sweeps.zones]
        is_large = grid.rows * grid.width >= _UNROLLED_PIXELS
        self._kernels = kernels_of(model)._asdict()
        self._unroll = is_large and len(model.forward.factors) <= _UNROLLED_TAPS
        self._code: dict[Callable[..., None], Callable[..., None]] = {}

    def iterate(self, steps: NDArray[Any]) -> None:
        """Run an iteration for each ``(dual step, primal step, momentum, relaxation)``."""
        for jobs in self._sweeps.launches(np.ascontiguousarray(steps, self._grid.dtype)):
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
        sums, rows = np.zeros((count, self._grid.rows)), self._sweeps.rows.length
        bands = ((zone.start * rows, zone.stop * rows) for zone in self._sweeps.zones)
        self._launch(driver, [(*band, sums, *options) for band in bands])
        return [float(total) for total in sums.sum(axis=1)]

    def _launch(self, driver: Callable[..., None], jobs: list[tuple[Any, ...]]) -> None:
        jobs = [
            (self._model, *job, scratch) for job, scratch in zip(jobs, self._scratch, strict=False)
        ]
        if driver not in self._code:
            self._code[driver] = compiled(
                driver, self._kernels, self._unroll, self._variant, *jobs[0]
            )
        run_together(self._code[driver], jobs)
