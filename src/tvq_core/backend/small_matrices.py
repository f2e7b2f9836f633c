"""Many small symmetric matrices at once, with the matrices' axes first so that NumPy streams."""

import numpy as np

from .memory import Array, module_of

_LEAST_PIVOT = 1e-6  # As a share of its diagonal entry. Below it, single precision has no digits.


def from_triangle(planes: Array, size: int) -> Array:
    """Return (size, size, count) for the lower triangles, row by row, as (entry, count)."""
    order = np.zeros((size, size), int)
    order[np.tril_indices(size)] = order.T[np.tril_indices(size)] = range(size * (size + 1) // 2)
    return planes[module_of(planes).asarray(order)]


def inverses(matrices: Array) -> Array:
    """Invert positive matrices by sweeping each pivot. A singular one gets a large inverse."""
    xp, swept = module_of(matrices), matrices.copy()
    for index in range(len(swept)):
        pivot = xp.maximum(swept[index, index], _LEAST_PIVOT * matrices[index, index] + 1e-12)
        column = swept[index] / pivot
        swept -= column[:, None] * swept[index][None]
        swept[index], swept[:, index], swept[index, index] = column, column, -1 / pivot
    return -swept


def times(matrices: Array, vectors: Array) -> Array:
    """Return the products with (size, count)."""
    return (matrices * vectors[None]).sum(axis=1)
