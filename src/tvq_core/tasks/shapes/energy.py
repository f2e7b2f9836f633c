"""What a product triangle costs: stretching, bending, and any difference in features.

Each face that it covers adds its area times

    (σ₁ - 1)² + (σ₂ - 1)²  +  500 |Δ remoteness|²  +  0.4 bending (Δ curvature)²  +  |Δ features|²

where σ₁ and σ₂ are the factors by which the face is stretched. Between meshes that were made apart,
the first term is mostly a matter of how their triangles happen to lie. The second is stretching
too, but over long distances, and does not depend on the triangles. The two constants are varied by
``benchmarks/shapes.py --constants``.
"""

import numpy as np

from .levels import Level
from .mesh import Numbers
from .product import NO_FACE, Products
from .program import Vector

_REMOTENESS = 500.0
_BENDING = 0.4
_PLUMPING = 0.1  # Each squared edge grows by this share of a usual one, so no face is a sliver.


class Energy:
    """The costs between two `levels`, in units that make a usual face's area one.

    Attributes
    ----------
    mismatch
        For each pair of vertices, the terms that need no more than that pair.
    unit
        The energy that a cost of one stands for.
    """

    def __init__(self, levels: tuple[Level, Level], bending: float) -> None:
        from scipy.spatial.distance import cdist

        self.levels = levels
        self.mismatch = cdist(*(_traits(level, bending) for level in levels), "sqeuclidean")
        self.unit = 2 / sum(len(level.faces) for level in levels)

    def costs(self, products: Products) -> Vector:
        """Return the cost of each product triangle."""
        corners = products.corners.T
        sides = [self._squared_sides(corners[mesh], self.levels[mesh]) for mesh in (0, 1)]
        mismatch = self.mismatch[corners[0], corners[1]].mean(axis=0)
        costs = np.zeros(len(mismatch))
        for mesh in (0, 1):
            is_face = products.faces[:, mesh] != NO_FACE
            rest, deformed = sides[mesh][:, is_face], sides[1 - mesh][:, is_face]
            most, least = stretches(rest, deformed)
            membrane = (most - 1) ** 2 + (least - 1) ** 2
            costs[is_face] += _areas(rest) * (membrane + mismatch[is_face])
        return (costs / self.unit).astype(np.float32)

    def of(self, triangles: Products) -> float:
        """Return the energy of a matching."""
        return float(self.costs(triangles).sum(dtype=float)) * self.unit

    def _squared_sides(self, corners: np.ndarray, level: Level) -> Numbers:
        lengths = level.distances[corners, np.roll(corners, -1, axis=0)].astype(float)
        spacing = min(each.spacing for each in self.levels)
        return np.asarray(lengths**2 + _PLUMPING * spacing**2 * (lengths > 0))


def stretches(rest: Numbers, deformed: Numbers) -> tuple[Numbers, Numbers]:
    """Return the most and the least factor by which triangles are stretched.

    Both arguments are squared lengths, as (side, triangle).
    """
    area = _areas(rest)
    cotangents = (rest.sum(axis=0) - 2 * rest) / (4 * area)  # One for each side's opposite angle.
    sum_of_squares = (cotangents * deformed).sum(axis=0) / (2 * area)
    product = _areas(deformed) / area
    total = np.sqrt(np.maximum(sum_of_squares + 2 * product, 0))
    difference = np.sqrt(np.maximum(sum_of_squares - 2 * product, 0))
    return (total + difference) / 2, (total - difference) / 2


def _areas(squared_sides: Numbers) -> Numbers:
    a, b, c = squared_sides
    return np.asarray(np.sqrt(np.maximum(4 * a * b - (a + b - c) ** 2, 0)) / 4)


def _traits(level: Level, bending: float) -> Numbers:
    """Return for each vertex a point, whose squared distance from another's is their mismatch."""
    remoteness = np.sqrt(_REMOTENESS / level.remoteness.shape[1]) * level.remoteness
    curvatures = np.sqrt(_BENDING * bending) * level.curvatures
    return np.column_stack([remoteness, curvatures, level.features])
