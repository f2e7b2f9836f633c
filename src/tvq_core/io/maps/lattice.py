"""The square or hexagonal lattice that the points of a table lie on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..text_tables import Table

_MOST_CELLS_PER_POINT = 20
_OFF_LATTICE = 0.2  # In steps.


class Lattice(NamedTuple):
    """The row and the column of each point, in a grid of a `shape` with a `spacing` as (y, x)."""

    places: tuple[NDArray[Any], NDArray[Any]]
    shape: tuple[int, int]
    spacing: tuple[float, float]
    is_hexagonal: bool

    def gridded(self, values: NDArray[Any], missing: float) -> NDArray[Any]:
        """Return the points' values on the grid."""
        grid = np.full(self.shape + values.shape[1:], missing, values.dtype)
        grid[self.places] = values
        return grid


def lattice_of(y: NDArray[Any], x: NDArray[Any], table: Table) -> Lattice:
    """Return the square or hexagonal lattice of some points.

    In a hexagonal one, every other row is shifted by half a step. Points that are then next to each
    other in the grid, across or down, are true neighbours.
    """
    rows, down = _steps(y, table)
    columns, across = _steps(x, table)
    parities = (columns + rows) % 2
    is_hexagonal = bool(rows.max() and columns.max() > 1 and (parities == parities[0]).all())
    if is_hexagonal:
        columns, across = columns // 2, 2 * across
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if shape[0] * shape[1] > _MOST_CELLS_PER_POINT * len(rows):
        raise InputError(f"The points of {table.path} lie on no grid. Interpolate them onto one.")
    cells = rows * shape[1] + columns
    if len(repeats := np.setdiff1d(np.arange(len(cells)), np.unique(cells, return_index=True)[1])):
        raise table.error(
            repeats[0], "that point came before. Give each frame or slice a file of its own."
        )
    return Lattice(
        (rows, columns), shape, (down or across or 1.0, across or down or 1.0), is_hexagonal
    )


def _steps(places: NDArray[Any], table: Table) -> tuple[NDArray[Any], float]:
    """Return coordinates as whole numbers of a step, and that step. They may have been rounded."""
    if (is_missing := ~np.isfinite(places)).any():
        raise table.error(is_missing.argmax(), "that point has no x or y. Fill it in.")
    distinct = np.unique(places)
    if len(distinct) == 1:
        return np.zeros(len(places), int), 0.0
    gaps = np.diff(distinct)
    step = np.median(gaps[gaps > 0.02 * np.quantile(gaps, 0.9)])
    step = gaps.sum() / np.round(gaps / step).sum()
    counts = (places - distinct[0]) / step
    if (is_off := abs(counts - counts.round()) > _OFF_LATTICE).any():
        raise table.error(
            is_off.argmax(),
            "that point is off the grid of the others. Correct it, or interpolate all onto a grid.",
        )
    return counts.round().astype(int), float(f"{step:.6g}")
