"""A surface of triangles, and what is measured on it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Numbers = NDArray[Any]  # Real ones.


class Mesh(NamedTuple):
    """The `vertices` as (n, 3) coordinates, and the `faces` as (m, 3) of their indices."""

    vertices: Numbers
    faces: Indices


def half_edges(faces: Indices) -> Indices:
    """Return the start and the end of each side of each face, in that order."""
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1).reshape(-1, 2)


def edge_numbers(faces: Indices) -> Indices:
    """Return which edge each of the `half_edges` lies on, counting from zero."""
    low, high = np.sort(half_edges(faces), axis=1).astype(np.int64).T
    return np.unique(low * (int(faces.max(initial=0)) + 1) + high, return_inverse=True)[1]


def twin_sides(faces: Indices) -> Indices:
    """Return the two half-edges of each edge, for a surface that is closed."""
    return np.argsort(edge_numbers(faces), kind="stable").reshape(-1, 2)


def components(count: int, links: Indices) -> Indices:
    """Return a number from zero for each of `count` things, which linked things share."""
    from scipy import sparse

    graph = sparse.coo_array((np.ones(len(links), bool), links.T), shape=(count, count))
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1], np.intp)


def rings(faces: Indices) -> Any:
    """Return the sparse table of which vertices are the same or neighbours, on a closed surface."""
    from scipy import sparse

    sides, count = half_edges(faces), faces.max() + 1
    neighbours = sparse.csr_array((np.ones(len(sides), np.float32), sides.T), shape=(count, count))
    return neighbours + sparse.eye_array(count, dtype=np.float32)


def area_vectors(mesh: Mesh) -> Numbers:
    """Return each face's outward normal, at the length of its area."""
    first, second, third = mesh.vertices[mesh.faces.T]
    return np.cross(second - first, third - first) / 2


def face_areas(mesh: Mesh) -> Numbers:
    """Return the area of each face."""
    return np.asarray(np.linalg.norm(area_vectors(mesh), axis=1))


def vertex_areas(mesh: Mesh) -> Numbers:
    """Return a third of the area of the faces around each vertex."""
    return np.bincount(mesh.faces.ravel(), np.repeat(face_areas(mesh) / 3, 3), len(mesh.vertices))


def vertex_normals(mesh: Mesh) -> Numbers:
    """Return the outward direction at each vertex."""
    sums = np.zeros_like(mesh.vertices)
    np.add.at(sums, mesh.faces, area_vectors(mesh)[:, None])
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300))


def volume(mesh: Mesh) -> float:
    """Return what a closed surface holds, which is negative if its faces look inwards."""
    corners = mesh.vertices[mesh.faces[:, 0]] - mesh.vertices.mean(axis=0)
    return float(np.sum(corners * area_vectors(mesh)) / 3)


def genus(mesh: Mesh) -> int:
    """Return the number of handles of a closed surface, by Euler's formula."""
    return (2 - len(mesh.vertices) + len(mesh.faces) // 2) // 2


def total_curvatures(mesh: Mesh) -> Numbers:
    """Return the mean curvature around each vertex, times its area.

    An edge holds half its length times the angle by which it folds, and its ends share that.
    """
    sides = twin_sides(mesh.faces)
    ends = half_edges(mesh.faces)[sides[:, 0]]
    edges = mesh.vertices[ends[:, 1]] - mesh.vertices[ends[:, 0]]
    lengths = np.linalg.norm(edges, axis=1)
    left, right = area_vectors(mesh)[sides.T // 3]
    sines = np.sum(np.cross(left, right) * edges, axis=1)
    folds = np.arctan2(sines, np.sum(left * right, axis=1) * lengths)
    return np.bincount(ends.ravel(), np.repeat(lengths * folds / 4, 2), len(mesh.vertices))


def geodesic_distances(mesh: Mesh) -> Numbers:
    """Return the distance along the surface between every two vertices.

    A path may cut straight to a neighbour's neighbour, or it would zigzag along the edges.
    """
    from scipy import sparse

    count, near = len(mesh.vertices), rings(mesh.faces)
    starts, ends = sparse.triu(near @ near, k=1).nonzero()
    lengths = np.linalg.norm(mesh.vertices[starts] - mesh.vertices[ends], axis=1)
    lengths = np.maximum(lengths, 1e-6 * lengths.mean())  # A length of zero would be no path.
    graph = sparse.csr_matrix((lengths, (starts, ends)), shape=(count, count))
    return np.asarray(sparse.csgraph.dijkstra(graph, directed=False))


def without_unused(mesh: Mesh) -> tuple[Mesh, Indices]:
    """Return the mesh with only the vertices that are in a face, and the indices that they had."""
    used, faces = np.unique(mesh.faces, return_inverse=True)
    return Mesh(mesh.vertices[used], faces.reshape(-1, 3)), used


def followed(heirs: Indices) -> Indices:
    """Return where each vertex ends up, given the one that it was collapsed into, or itself."""
    while not np.array_equal(later := heirs[heirs], heirs):
        heirs = later
    return later


def at_vertices(values: Numbers, faces: Indices, count: int) -> Numbers:
    """Return the mean of the faces' `values` around each of `count` vertices, or else NaN."""
    around = np.bincount(faces.ravel(), minlength=count)
    sums = np.bincount(faces.ravel(), np.repeat(values, 3), count)
    return np.where(around, sums / np.maximum(around, 1), np.nan)
