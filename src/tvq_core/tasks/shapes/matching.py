"""Match two levels, and say where to look for the match of the next finer ones."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .energy import Energy
from .levels import Level
from .mesh import Indices, Numbers, rings
from .product import Products, product_triangles
from .program import program_of
from .relaxation import Relaxation
from .rounding import completed, rounded

_LANDMARK_REACH = 3.0  # How far a coarse pair has a say in where a fine vertex goes, in its edges.


class Effort(NamedTuple):
    """Where and how long relaxations are solved. `check_cancel` may raise to end them."""

    xp: Any
    tol: float
    max_iter: int
    check_cancel: Callable[[], None]


class Matching(NamedTuple):
    """The `triangles` between two `levels`, and their `energy`.

    Attributes
    ----------
    bound
        What no matching of the pairs that were searched has less energy than.
    """

    levels: tuple[Level, Level]
    triangles: Products
    energy: float
    bound: float
    iterations: int
    converged: bool

    @property
    def pairs(self) -> Indices:
        """The vertices that go together, as (pair, mesh), by their indices at the finest level."""
        pairs = np.unique(self.triangles.corners.reshape(-1, 2), axis=0)
        return np.stack([self.levels[mesh].vertices[pairs[:, mesh]] for mesh in (0, 1)], axis=1)

    @property
    def is_paired(self) -> NDArray[np.float32]:
        """A table of the first level's vertices by the second's, with ones for the pairs."""
        table = np.zeros([len(level.vertices) for level in self.levels], np.float32)
        table[self.triangles.corners[..., 0], self.triangles.corners[..., 1]] = 1
        return table


def matched(
    energy: Energy,
    may_pair: NDArray[np.bool_],
    effort: Effort,
    ceiling: float = math.inf,
    coarse: Matching | None = None,
) -> Matching | None:
    """Return a matching of low energy among some pairs of vertices.

    There is none if rounding fails, or if these pairs allow no energy below the `ceiling`. If they
    allow no matching at all, those that subdivide a `coarse` one are added.
    """
    products, relaxation, converged = _relaxed(energy, may_pair, effort, ceiling)
    if relaxation.bound * energy.unit > ceiling:
        return None
    if coarse and relaxation.seems_unsolvable:
        may_pair = may_pair | _subdivided(coarse, energy.levels)
        products, relaxation, converged = _relaxed(energy, may_pair, effort)
    taken = products.some(rounded(relaxation, effort.xp, effort.check_cancel))
    triangles = completed(taken, may_pair, energy, effort.xp, effort.check_cancel)
    if triangles is None:
        return None
    used = triangles.corners[..., 0], triangles.corners[..., 1]
    if not may_pair[used].all():  # A hole needed further pairs, which the bound must cover too.
        may_pair = may_pair.copy()
        may_pair[used] = True
        _, relaxation, converged = _relaxed(energy, may_pair, effort)
    total = energy.of(triangles)
    bound = float(np.clip(relaxation.bound * energy.unit, 0, total))  # But for rounding, it is.
    return Matching(energy.levels, triangles, total, bound, relaxation.iterations, converged)


def pairs_near(pairs: Indices, spacing: float, levels: tuple[Level, Level]) -> NDArray[np.bool_]:
    """Return which vertices of two `levels` may pair, given some `pairs` that far apart.

    Those pairs serve as landmarks. A vertex is expected where the distances to the nearby ones
    are most like its own, which evens out their errors. It may go there, or one edge from there.
    """
    first, second = (
        level.distances[:, np.searchsorted(level.vertices, landmarks)].astype(float)
        for level, landmarks in zip(levels, pairs.T, strict=True)
    )
    reach = _LANDMARK_REACH * spacing
    misfit = _misfit(first, second, reach) + _misfit(second, first, reach).T
    expected = np.zeros(misfit.shape, np.float32)
    expected[np.arange(len(first)), misfit.argmin(axis=1)] = 1
    expected[misfit.argmin(axis=0), np.arange(len(second))] = 1
    return _within_an_edge(expected, levels)


def _subdivided(coarse: Matching, levels: tuple[Level, Level]) -> NDArray[np.bool_]:
    """Return the pairs within an edge of those whose nearest coarse vertices are paired.

    Unlike landmarks, these follow a matching however much it twists.
    """
    nearest = [level.nearest_in(few) for level, few in zip(levels, coarse.levels, strict=True)]
    return _within_an_edge(coarse.is_paired[np.ix_(*nearest)], levels)


def _within_an_edge(pairs: NDArray[np.float32], levels: tuple[Level, Level]) -> NDArray[np.bool_]:
    return np.asarray(rings(levels[0].faces) @ pairs + pairs @ rings(levels[1].faces) > 0)


def _misfit(own: Numbers, others: Numbers, reach: float) -> Numbers:
    """Return the mean squared difference between two tables of distances, as (vertex, landmark)."""
    squares = own**2
    weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / (2 * reach**2))
    weights /= weights.sum(axis=1, keepdims=True)
    constant = (weights * squares).sum(axis=1, keepdims=True)
    return np.asarray(constant - 2 * (weights * own) @ others.T + weights @ (others**2).T)


def _relaxed(
    energy: Energy, may_pair: NDArray[np.bool_], effort: Effort, ceiling: float = math.inf
) -> tuple[Products, Relaxation, bool]:
    faces = energy.levels[0].faces, energy.levels[1].faces
    products = product_triangles(faces, may_pair)
    effort.check_cancel()
    program = program_of(products, energy.costs(products), (len(faces[0]), len(faces[1])))
    relaxation = Relaxation(program, effort.xp)
    converged = relaxation.solve(
        effort.tol, effort.max_iter, effort.check_cancel, ceiling / energy.unit
    )
    return products, relaxation, converged
