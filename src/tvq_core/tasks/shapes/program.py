"""The binary linear program of a matching: which product triangles to take."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .mesh import Indices
from .product import NO_FACE, Products, boundary, projection

Vector = NDArray[np.float32]


class Program(NamedTuple):
    """Minimize ``costs @ x`` with ``matrix @ x == targets``, where each x is 0 or 1.

    Attributes
    ----------
    matrix
        Sparse, with a column for each product triangle. The rows of product edges keep the surface
        closed, and those of faces have each face covered once.
    covers
        The rows of the faces that a triangle covers, as (triangle, mesh), or `NO_FACE`.
    """

    matrix: Any
    targets: Vector
    costs: Vector
    covers: Indices

    def remainder(self, taken: Indices) -> tuple["Program", Indices, Indices]:
        """Return what is left to decide once some are `taken`, and its columns and rows here."""
        targets = self.targets - self.matrix[:, taken].sum(axis=1)
        is_free = (targets[self.covers] > 0) | (self.covers == NO_FACE)
        columns = np.flatnonzero(is_free.all(axis=1))
        rest, rows = self._replace(targets=targets).part(columns)
        return rest, columns, rows

    def part(self, columns: Indices) -> tuple["Program", Indices]:
        """Return the program of some columns and of the rows that they have, and those rows."""
        from scipy import sparse

        matrix, covers = self.matrix[:, columns], self.covers[columns]
        is_used = np.bincount(matrix.indices, minlength=len(self.targets)) > 0
        rows, renumbered = np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32) - 1
        entries = matrix.data, renumbered[matrix.indices], matrix.indptr.astype(np.int32)
        matrix = sparse.csc_array(entries, shape=(len(rows), len(columns)))
        covers = np.where(covers == NO_FACE, NO_FACE, renumbered[covers])
        return Program(matrix, self.targets[rows], self.costs[columns], covers), rows

    def without_clashes(self, preferred: Indices) -> Indices:
        """Return those of some columns that cover no face which an earlier one does."""
        for mesh in (0, 1):
            rows = self.covers[preferred, mesh]
            is_first = rows == NO_FACE
            is_first[np.unique(rows, return_index=True)[1]] = True
            preferred = preferred[is_first]
        return preferred


def program_of(products: Products, costs: Vector, counts: tuple[int, int]) -> Program:
    """Return the program for some product triangles, between meshes of these `counts` of faces."""
    from scipy import sparse

    closed = boundary(products.corners)
    covered = [projection(products.faces[:, mesh], counts[mesh]) for mesh in (0, 1)]
    edges = closed.shape[0]
    targets = np.append(np.zeros(edges, np.float32), np.ones(sum(counts), np.float32))
    first_rows = np.array([edges, edges + counts[0]])
    covers = np.where(products.faces == NO_FACE, NO_FACE, products.faces + first_rows)
    return Program(sparse.vstack([closed, *covered], format="csc"), targets, costs, covers)
