"""A surface at several resolutions, each with what its energy needs to know."""

from typing import NamedTuple

import numpy as np

from .collapsing import Collapsing
from .mesh import (
    Indices,
    Mesh,
    Numbers,
    face_areas,
    geodesic_distances,
    total_curvatures,
    vertex_areas,
)

_SHELLS = 8  # The parts of equal area, from near to far, whose distances are a vertex's remoteness.
_BLUR = 0.5  # The width of the Gaussian over which curvature is averaged, in edges of a level.
_LEAST_BLUR = 0.025  # And at least this. Any finer curvature is mostly that of the meshing.


class Level(NamedTuple):
    """A mesh on some of a surface's vertices, in units that give the surface an area of one.

    Attributes
    ----------
    vertices
        Their indices at the finest level, in rising order.
    distances
        Those between all of them, along the surface. An edge has that length, which bending
        leaves as it is, however coarse the level.
    curvatures
        The mean curvature around each vertex.
    remoteness
        For each vertex, the mean distance of the nearest eighth of the surface, of the next
        eighth, and so on. A match that stretches nothing keeps it.
    features
        The caller's, around each vertex.
    """

    vertices: Indices
    faces: Indices
    distances: Numbers
    curvatures: Numbers
    remoteness: Numbers
    features: Numbers

    @property
    def spacing(self) -> float:
        """The length of an edge, were all faces alike."""
        return _spacing_of(len(self.faces))

    def nearest_in(self, coarser: "Level") -> Indices:
        """Return for each vertex the nearest of a coarser level's, by its number there."""
        to_coarser = self.distances[:, np.searchsorted(self.vertices, coarser.vertices)]
        return np.asarray(to_coarser.argmin(axis=1))


def levels_of(mesh: Mesh, features: Numbers, counts: list[int]) -> list[Level]:
    """Return levels of about these rising `counts` of faces. The last is the mesh itself."""
    mesh = Mesh(mesh.vertices / np.sqrt(face_areas(mesh).sum()), mesh.faces)
    distances, areas = geodesic_distances(mesh), vertex_areas(mesh)
    curvatures = total_curvatures(mesh)
    remoteness = np.array([_remoteness(row, areas) for row in distances])

    def level(faces: Indices, count: int) -> Level:
        vertices, renumbered = np.unique(faces, return_inverse=True)
        width = max(_BLUR * _spacing_of(count), _LEAST_BLUR)
        nearness = np.exp(-0.5 * (distances[vertices] / width) ** 2)
        area_near = nearness @ areas
        return Level(
            vertices,
            renumbered.reshape(-1, 3),
            distances[np.ix_(vertices, vertices)].astype(np.float32),
            nearness @ curvatures / area_near,
            remoteness[vertices],
            nearness @ (areas[:, None] * features) / area_near[:, None],
        )

    levels = [level(mesh.faces, counts[-1])._replace(features=features)]
    collapsing = Collapsing(mesh.faces, distances.item)
    for count in reversed(counts[:-1]):
        collapsing.reduce_to(count)
        levels.append(level(collapsing.faces, count))
    return levels[::-1]


def _spacing_of(faces: int) -> float:
    """Return the side of so many equilateral triangles, whose areas add up to one."""
    return float(np.sqrt(4 / np.sqrt(3) / faces))


def _remoteness(distances: Numbers, areas: Numbers) -> Numbers:
    order = np.argsort(distances)
    area_within = np.append(0, np.cumsum(areas[order]))
    distance_within = np.append(0, np.cumsum(areas[order] * distances[order]))
    shells = np.linspace(0, area_within[-1], _SHELLS + 1)
    return np.asarray(np.diff(np.interp(shells, area_within, distance_within)) / shells[1])
