"""Product triangles, of which a matching is made, and the constraints that join them.

A product triangle has three corners, and each pairs a vertex of the first mesh with one of the
second. On one mesh they make a face. On the other they make a face, an edge or a single vertex,
which is how one surface gets stretched against the other.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .mesh import Indices, half_edges

NO_FACE = -1
_FACES_AT_ONCE = 256


class Products(NamedTuple):
    """Some product triangles.

    Attributes
    ----------
    corners
        Their vertices, as (triangle, corner, mesh).
    faces
        The face that they cover, as (triangle, mesh), or `NO_FACE` for an edge or a vertex.
    """

    corners: NDArray[np.int32]
    faces: NDArray[np.int32]

    def some(self, which: NDArray[Any]) -> "Products":
        """Return those that a mask or some indices pick."""
        return Products(self.corners[which], self.faces[which])


def joined(*parts: Products) -> Products:
    """Return several sets of product triangles as one."""
    return Products(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def product_triangles(
    faces: tuple[Indices, Indices], may_pair: NDArray[np.bool_], taken: Products | None = None
) -> Products:
    """Return all whose corners `may_pair`, a table with a row for each vertex of the first mesh.

    None covers a face that one of the `taken` does.
    """
    first, second = uncovered(faces, taken)
    forth = _faces_onto(first, faces[0], _turned(second, faces[1]), may_pair)
    flattened = _faces_onto(first, faces[0], _degenerate(faces[1]), may_pair)
    back = _faces_onto(second, faces[1], _degenerate(faces[0]), may_pair.T)
    return joined(forth, flattened, Products(back.corners[..., ::-1], back.faces[:, ::-1]))


def uncovered(faces: tuple[Indices, Indices], taken: Products | None) -> list[Indices]:
    """Return the numbers of each mesh's faces that none of the `taken` covers."""
    covered = np.zeros((0, 2), int) if taken is None else taken.faces
    return [np.setdiff1d(np.arange(len(faces[mesh])), covered[:, mesh]) for mesh in (0, 1)]


def boundary(corners: NDArray[np.int32]) -> Any:
    """Return the sparse matrix of product edges by triangles, which has ±1 for each side.

    Triangles make a closed surface if their columns add up to zero.
    """
    from scipy import sparse

    base = int(corners.max(initial=0)) + 1
    starts = corners[..., 0].astype(np.int64) * base + corners[..., 1]
    ends = np.roll(starts, -1, axis=1)
    keys = np.minimum(starts, ends) * base**2 + np.maximum(starts, ends)
    edges, rows = np.unique(keys, return_inverse=True)
    signs = np.sign(ends - starts).astype(np.float32)
    entries = signs.ravel(), rows.ravel().astype(np.int32), np.arange(0, keys.size + 1, 3)
    return sparse.csc_array(entries, shape=(len(edges), len(corners)))


def projection(covered: NDArray[np.int32], count: int) -> Any:
    """Return the sparse matrix of one mesh's `count` faces by the triangles, with 1 for a cover."""
    from scipy import sparse

    covers = covered != NO_FACE
    starts = np.append(0, np.cumsum(covers)).astype(np.int32)
    entries = np.ones(starts[-1], np.float32), covered[covers], starts
    return sparse.csc_array(entries, shape=(count, len(covered)))


class _Triples(NamedTuple):
    """What the corners of a face may go to, and the face that each triple is."""

    vertices: Indices
    faces: Indices


def _turned(numbers: Indices, faces: Indices) -> _Triples:
    """Return the faces of these `numbers` from each of their corners on. None is mirrored."""
    turns = [np.roll(faces[numbers], turn, axis=1) for turn in range(3)]
    return _Triples(np.concatenate(turns), np.tile(numbers, 3))


def _degenerate(faces: Indices) -> _Triples:
    """Return the six ways to lay three corners on each edge, and the one way for each vertex."""
    sides = half_edges(faces)
    edges = np.unique(np.concatenate([sides, sides[:, ::-1]]), axis=0)
    on_edges = [edges[:, ends] for ends in ([0, 0, 1], [0, 1, 0], [1, 0, 0])]
    vertices = np.concatenate([*on_edges, np.repeat(np.unique(faces)[:, None], 3, axis=1)])
    return _Triples(vertices, np.full(len(vertices), NO_FACE))


def _faces_onto(
    numbers: Indices, faces: Indices, triples: _Triples, may_pair: NDArray[np.bool_]
) -> Products:
    """Pair the faces of these `numbers` with every triple that all three corners may go to."""
    found = [np.zeros((2, 0), np.intp)]
    for start in range(0, len(numbers), _FACES_AT_ONCE):
        some = numbers[start : start + _FACES_AT_ONCE]
        fits = np.ones((len(some), len(triples.faces)), bool)
        for corner in range(3):
            fits &= may_pair[faces[some, corner]].take(triples.vertices[:, corner], axis=1)
        face, triple = np.nonzero(fits)
        found.append(np.stack([some[face], triple]))
    face, triple = np.concatenate(found, axis=1)
    corners = np.stack([faces[face], triples.vertices[triple]], axis=-1)
    covered = np.stack([face, triples.faces[triple]], axis=-1)
    return Products(corners.astype(np.int32), covered.astype(np.int32))
