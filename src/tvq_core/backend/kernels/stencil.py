"""Apply a table of finite differences, or its adjoint, to one row."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..memory import Array
from .grid import Grid
from .marking import FIRST, NEXT, ZERO, Flat, Index, Real, kernel

MAX_REACH = 2


class OutputPlane(Protocol):
    """One output plane of an operator."""

    @property
    def taps(self) -> tuple[tuple[int, int | None, float, int | None], ...]:
        """The ``(plane, axis, factor, ahead)`` of each term."""

    @property
    def reach(self) -> tuple[int, ...]:
        """An axis for each pixel that the terms reach ahead."""


class Stencil(NamedTuple):
    """Each output plane as a sum of taps: ``factor * (source[ahead] - source[behind])``."""

    starts: NDArray[np.uint64]  # Each output's first tap, then the number of taps.
    offsets: NDArray[np.uint64]  # For each tap: ahead, behind.
    factors: NDArray[Any]  # For each tap.
    subtracts: NDArray[np.bool_]  # For each tap: false if it has no sample behind.
    blocked: NDArray[np.uint64]  # For each output: the bits of `row_borders` that make it zero.
    reach: NDArray[np.uint64]  # For each output: its row of `column_masks`.
    link: NDArray[np.uint64]  # For each output: its plane of `mask_links`.


def stencils(outputs: Sequence[OutputPlane], planes: int, grid: Grid) -> tuple[Stencil, Stencil]:
    """Tabulate an operator on `planes` planes, and its adjoint.

    The adjoint needs no rule for the border, because what it reads is zero there.
    """
    forward: list[list[tuple[int, int, float, bool]]] = [[] for _ in outputs]
    adjoint: list[list[tuple[int, int, float, bool]]] = [[] for _ in range(planes)]
    for index, output in enumerate(outputs):
        for plane, axis, factor, ahead in output.taps:
            shift, lead = (0 if each is None else grid.strides[each] for each in (axis, ahead))
            source = grid.origin + plane * grid.plane + lead
            target = grid.origin + index * grid.plane - lead
            forward[index].append((source + shift, source, factor, axis is not None))
            adjoint[plane].append((target - shift, target, factor, axis is not None))
    reaches = [output.reach for output in outputs]
    return _tabulate(forward, reaches, grid), _tabulate(adjoint, [()] * planes, grid)


def _tabulate(
    outputs: list[list[tuple[int, int, float, bool]]], reaches: list[tuple[int, ...]], grid: Grid
) -> Stencil:
    taps = [tap for output in outputs for tap in output]
    last = len(grid.shape) - 1
    blocked = [
        sum(_border_bit(axis, reach.count(axis)) for axis in set(reach) - {last})
        for reach in reaches
    ]
    return Stencil(
        np.cumsum([0, *map(len, outputs)], dtype=np.uint64),
        np.array([tap[:2] for tap in taps], np.uint64).reshape(-1, 2),
        np.array([tap[2] for tap in taps], grid.dtype),
        np.array([tap[3] for tap in taps], bool),
        np.array(blocked, np.uint64),
        np.array([reach.count(last) for reach in reaches], np.uint64),
        np.array([sorted(set(reaches)).index(reach) for reach in reaches], np.uint64),
    )


def _border_bit(axis: int, reach: int) -> int:
    return 1 << (MAX_REACH * axis + reach - 1)


def row_borders(grid: Grid) -> NDArray[np.uint64]:
    """Return, for each row, one bit for each axis and reach that would leave the image."""
    bits = np.zeros(grid.shape[:-1], np.uint64)
    for axis in range(bits.ndim):
        for reach in range(1, MAX_REACH + 1):
            bits.swapaxes(0, axis)[-reach:] |= np.uint64(_border_bit(axis, reach))
    return bits.reshape(-1)


def column_masks(grid: Grid) -> Flat:
    """Return one row for each reach, from none up: one where it stays inside, else zero."""
    masks: Flat = grid.zeros((MAX_REACH + 1) * grid.pitch)
    for reach, mask in enumerate(masks.reshape(-1, grid.pitch)):
        mask[: max(grid.width - reach, 0)] = 1
    return masks


def mask_links(outputs: Sequence[OutputPlane], mask: Array, grid: Grid) -> Array:
    """Return, for each way of reaching ahead, where that stays inside a mask of one channel."""
    planes = []
    for reach in sorted({output.reach for output in outputs}):
        inside = mask[0].copy()
        for axis in reach:
            line = inside.swapaxes(0, grid.axes[axis])
            line[:-1] = line[:-1] & line[1:]
        planes.append(inside)
    return grid.xp.stack(planes)


@kernel
def apply_stencil(stencil: Stencil, output: Index, source: Flat, pixel: Index, scale: Real) -> Real:
    """Return `scale` times one output of the stencil at a pixel, with no regard for the border."""
    value = ZERO
    for tap in range(stencil.starts[output], stencil.starts[output + NEXT]):
        sample = source[stencil.offsets[tap, FIRST] + pixel]
        if stencil.subtracts[tap]:
            sample -= source[stencil.offsets[tap, NEXT] + pixel]
        value += scale * stencil.factors[tap] * sample
    return value
