"""Geometric multigrid for Poisson's equation, with V(2,2) cycles of red-black Gauss-Seidel.

Each level covers the same box with about half as many points along its finest axes, which need not
lie on the points above. So any size coarsens evenly. Cycles find a correction in single precision,
for a residual that is kept in double.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.forks import cached_property
from ..backend.kernels.laplace import relax_point, residual_point, transfer_point
from ..backend.kernels.pixels import run_loops
from ..backend.memory import Array, module_of

_RELAXATION = 1.15  # Smooths better than one, in 3D most of all.


class _Level:
    """A volume `u`, its `rhs`, and the Laplacian there."""

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: NDArray[Any],
        is_free: bool,
        xp: Any,
        dtype: type = np.float32,
    ) -> None:
        self.shape, self.spacing, self._is_free, self._xp = shape, spacing, is_free, xp
        self.u, self.rhs = (xp.zeros(math.prod(n + 2 for n in shape), dtype) for _ in range(2))
        diagonals = [np.full(n, 2.0) for n in shape]
        if is_free:  # A point on the border has one neighbour less.
            for diagonal in diagonals:
                diagonal[0] -= 1
                diagonal[-1] -= 1
        tables = [
            spacing**-2,
            *(diagonal / h**2 for diagonal, h in zip(diagonals, spacing, strict=True)),
        ]
        self._tables = [xp.asarray(table, dtype) for table in tables]
        self.sizes = np.uint64(shape[1]), np.uint64(shape[2] + 2)
        relaxation = _RELAXATION if max(shape) > 1 else 1
        self._relaxations = xp.asarray(np.resize([relaxation, 0], shape[2] + 1), dtype)
        self._is_void = not any(table.any() for table in tables[1:])

    def inside(self, volume: Array) -> Array:
        return volume.reshape([n + 2 for n in self.shape])[1:-1, 1:-1, 1:-1]

    def run(self, point: Any, arguments: tuple[Any, ...], in_step: bool = False) -> None:
        run_loops(point, arguments, self.shape[0] * self.shape[1], self.shape[2], in_step)

    def smooth(self) -> None:
        """Relax each colour twice, from `u` to `spare` and back."""
        if self._is_void:
            return
        volumes = [(self.spare, self.u), (self.u, self.spare)]
        for colour in (0, 1, 0, 1):
            tables = *self._tables, *self.sizes, np.uint64(colour), self._relaxations
            self.run(relax_point, (*volumes[colour], self.rhs, *tables), in_step=True)

    @cached_property
    def spare(self) -> Array:
        """A volume for whatever is needed only briefly."""
        return self._xp.zeros_like(self.u)

    def store_residual(self, target: Array) -> None:
        self.run(residual_point, (target, self.u, self.rhs, *self._tables, *self.sizes))

    def coarser(self) -> "tuple[_Level, list[NDArray[Any]]] | None":
        """Return the next level, and the matrix that interpolates from it along each axis."""
        from scipy import sparse

        if not (steps := [h for h, n in zip(self.spacing, self.shape, strict=True) if n > 1]):
            return None
        shape, spacing, matrices = [], [], []
        for n, h in zip(self.shape, self.spacing, strict=True):
            m = (n + self._is_free) // 2 if n > 1 and h < 1.5 * min(steps) else n
            # Neumann's boundary is half a step beyond the last point, and Dirichlet's a whole one.
            ratio, rim = (n / m, 0.5) if self._is_free else ((n + 1) / (m + 1), 1.0)
            places = (np.arange(n) + rim) / ratio - rim
            places = places.clip(0, m - 1) if self._is_free else places
            near = np.floor(places).astype(int)[:, None] + [0, 1]
            weights = (1 - abs(near - places[:, None])) * (near >= 0) * (near < m)
            entries = weights.ravel(), (np.arange(n).repeat(2), near.clip(0, m - 1).ravel())
            matrices.append(sparse.csr_array(entries, (n, m)))
            shape.append(m)
            spacing.append(h * ratio)
        return _Level(tuple(shape), np.array(spacing), self._is_free, self._xp), matrices


class _Transfer:
    """Adds the product of a sparse matrix for each axis with a volume of one level to another's."""

    def __init__(self, matrices: list[Any], source: _Level, target: _Level) -> None:
        xp, firsts, weights, widths = module_of(source.u), [], [], []
        for matrix in (matrix.tocsr() for matrix in matrices):
            matrix.eliminate_zeros()
            entries = matrix.tocoo()
            first = np.minimum.reduceat(matrix.indices, matrix.indptr[:-1])
            width = int((entries.col - first[entries.row]).max()) + 1
            first = np.minimum(first, matrix.shape[1] - width)
            table = np.zeros((len(first), width), np.float32)
            table[entries.row, entries.col - first[entries.row]] = entries.data
            firsts.append(xp.asarray(first + 1, np.uint64))
            weights.append(xp.asarray(table.ravel()))
            widths.append(np.uint64(width))
        self._target = target
        self._tables = (*firsts, *weights, *widths, *target.sizes, *source.sizes)

    def __call__(self, source: Array, target: Array) -> None:
        self._target.run(transfer_point, (target, source, *self._tables))


def cycles(rhs: Array, spacing: tuple[float, ...], is_free: bool) -> Iterator[tuple[Array, float]]:
    """Yield a view of ``u`` and the norm of ``rhs - Δu``: at first, and after each cycle.

    `rhs` is a volume of about one. An axis that is not really there has an infinite `spacing`.
    """
    xp = module_of(rhs)
    exact, finest = (
        _Level(rhs.shape, np.array(spacing), is_free, xp, precision)
        for precision in (np.float64, np.float32)
    )
    exact.inside(exact.rhs)[...] = rhs
    levels, steps = [finest], []
    while found := (fine := levels[-1]).coarser():
        coarse, matrices = found
        shares = np.divide(*(np.minimum(level.spacing, 1e30) for level in (fine, coarse)))
        down = _Transfer(
            [matrix.T * share for matrix, share in zip(matrices, shares, strict=True)], fine, coarse
        )
        steps.append((fine, coarse, down, _Transfer(matrices, coarse, fine)))
        levels.append(coarse)
    while True:
        exact.store_residual(finest.rhs)
        yield exact.inside(exact.u), math.sqrt(float(xp.square(finest.rhs).sum(dtype=float)))
        finest.u[:] = 0
        for fine, coarse, down, _ in steps:
            fine.smooth()
            fine.store_residual(fine.spare)
            coarse.u[:] = coarse.rhs[:] = 0
            down(fine.spare, coarse.rhs)
        levels[-1].smooth()
        for fine, coarse, _, up in reversed(steps):
            up(coarse.u, fine.u)
            fine.smooth()
        exact.u += finest.u
