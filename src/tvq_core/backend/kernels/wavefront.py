"""The loops that carry kernel code over an image on the CPU.

Several iterations share one pass over memory. Iteration ``k`` trails the one before it by as
many slabs as a difference reaches, and tiles lean back likewise, so that each row is updated after
those that it reads and before they are updated again, while all of them are still in the cache.
The arithmetic is that of whole-image iterations, whatever the tiles.

As written, the loops take one pixel at a time. `jit` puts the SIMD forms of `span`, `width`,
`total` and `swap_float_mode` in the place of those here, unless Numba's internals do not fit them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .flows import Network, sideways_step, upward_step
from .gap import change_pixel, measure_pixel
from .marking import FIRST, NEXT, Flat, Index, Real, kernel
from .model import Model
from .primal_dual import dual_step, primal_step
from .rotations import Cells

# The MXCSR register's default on x86, with its flush-to-zero and denormals-are-zero bits set.
FLUSH_DENORMALS = 0x1F80 | 0x8040


@kernel
def span(column: Index, array: Flat) -> Index:
    """Return the index of the columns that are done at once, from `column` on."""
    return column


@kernel
def width(index: Index) -> Index:
    """Return how many columns a span stands for."""
    return NEXT


@kernel
def total(values: Real) -> Real:
    """Return the sum over a span, in double precision."""
    return np.float64(values)


@kernel
def swap_float_mode(mode: int) -> int:
    """Leave the floating-point mode as it is."""
    return mode


class LeaningTiles(NamedTuple):
    """How one direction is cut: its length, a tile's, and how far tiles lean per iteration."""

    length: int
    tile: int
    lean: int


class Zone(NamedTuple):
    """A range of slabs, each of whose ends moves inwards (`lag`), outwards or stays (0)."""

    start: int
    stop: int
    start_moves: int
    stop_moves: int
    lag: int  # The slabs by which an iteration trails the one before.


def sweep(
    model: Model,
    steps: NDArray[Any],
    zone: Zone,
    rows: LeaningTiles,
    columns: LeaningTiles,
    scratch: Flat,
) -> None:
    """Run one iteration for each ``(dual step, primal step, momentum, relaxation)`` of `steps`."""
    mode = swap_float_mode(FLUSH_DENORMALS)
    depth, lanes = len(steps), width(span(FIRST, scratch))
    cells = Cells(scratch, span(FIRST, scratch), lanes)
    for column_tile in range(_tiles(columns)):
        for row_tile in range(_tiles(rows)):
            for front in range(zone.start - depth * zone.lag, zone.stop + 2 * depth * zone.lag):
                for k in range(depth):
                    slab = front - k * zone.lag
                    sigma, tau, theta, rho = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
                    start, stop = zone.start + k * zone.start_moves, zone.stop - k * zone.stop_moves
                    # The primal half reads the dual further back, so a moving start delays it.
                    do_dual = start <= slab < stop
                    do_primal = (
                        start + max(zone.start_moves, 0) <= slab < stop - min(zone.stop_moves, 0)
                    )
                    left, right = _extent(columns, column_tile, k)
                    top, bottom = _extent(rows, row_tile, k)
                    for inner in range(top, bottom):
                        row = np.uint64(slab * rows.length) + inner
                        for j in range(left, right if do_dual else left, lanes):
                            dual_step(model, row, span(j, scratch), sigma, rho, cells)
                        for j in range(left, right if do_primal else left, lanes):
                            primal_step(model, row, span(j, scratch), tau, rho, theta, cells)
    swap_float_mode(mode)


@kernel
def flow_sideways(
    model: Network, row: Index, j: Index, step: Real, relaxation: Real, scratch: Cells
) -> None:
    """Stand in for `dual_step`. Max-flow has its steps in its model."""
    sideways_step(model, row, j)


@kernel
def flow_upward(
    model: Network,
    row: Index,
    j: Index,
    step: Real,
    relaxation: Real,
    momentum: Real,
    scratch: Cells,
) -> None:
    """Stand in for `primal_step`."""
    upward_step(model, row, j)


@kernel
def _tiles(tiling: LeaningTiles) -> int:
    return -(-tiling.length // tiling.tile)


@kernel
def _extent(tiling: LeaningTiles, tile: int, k: int) -> tuple[np.uint64, np.uint64]:
    start, stop = tile * tiling.tile, (tile + 1) * tiling.tile
    stop = tiling.length if stop >= tiling.length else stop - k * tiling.lean
    return np.uint64(max(start - k * tiling.lean, 0)), np.uint64(max(stop, 0))


def measure(
    model: Model, start: int, stop: int, sums: NDArray[Any], holes: Real, scratch: Flat
) -> None:
    """Add up the measures of each row from `start` to `stop`."""
    mode = swap_float_mode(FLUSH_DENORMALS)
    lanes = width(span(FIRST, scratch))
    cells = Cells(scratch, span(FIRST, scratch), lanes)
    for row in range(np.uint64(start), np.uint64(stop)):
        for j in range(FIRST, model.layout.pitch, lanes):
            found = measure_pixel(model, row, span(j, scratch), holes, cells)
            for index in range(len(found)):
                sums[index, row] += total(found[index])
    swap_float_mode(mode)


def change(model: Model, start: int, stop: int, sums: NDArray[Any], scratch: Flat) -> None:
    """Add up the squared change and residual of each row from `start` to `stop`."""
    for row in range(np.uint64(start), np.uint64(stop)):
        for j in range(FIRST, model.layout.pitch, width(span(FIRST, scratch))):
            moved, misfit = change_pixel(model, row, span(j, scratch))
            sums[0, row] += total(moved)
            sums[1, row] += total(misfit)


def pixel(model: Any, row: Index, j: Index) -> None:
    """Stand for the kernel that `each_span` and `each_pixel` are compiled with."""


def each_span(model: Any, top: int, bottom: int, left: int, right: int, sample: Flat) -> None:
    """Run a kernel over a box that is at least a span wide, in the precision of `sample`."""
    mode = swap_float_mode(FLUSH_DENORMALS)
    lanes = width(span(FIRST, sample))
    for row in range(np.uint64(top), np.uint64(bottom)):
        for j in range(np.uint64(left), np.uint64(right), lanes):
            pixel(model, row, span(min(j, np.uint64(right) - lanes), sample))
    swap_float_mode(mode)


def each_pixel(model: Any, top: int, bottom: int, left: int, right: int, sample: Flat) -> None:
    """Run a kernel over a narrow box, one pixel at a time."""
    for row in range(np.uint64(top), np.uint64(bottom)):
        for j in range(np.uint64(left), np.uint64(right)):
            pixel(model, row, j)
