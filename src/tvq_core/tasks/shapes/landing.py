"""Put points on a surface."""

from typing import NamedTuple

import numpy as np

from .levels import Level
from .mesh import Indices, Mesh, Numbers, vertex_normals

_CANDIDATES = 16  # The nearest faces that a point is tried on.
_ASTRAY = 4.5  # In edges. A face that far from a vertex's partner lies across a gap.


class Landed(NamedTuple):
    """The `points` on a surface, its `normals` there, and the `vertices` that are next to them."""

    points: Numbers
    normals: Numbers
    vertices: Indices


class Target:
    """A `surface`, whose vertices have `heirs` in a `level`, of which `paired` many are matched."""

    def __init__(self, surface: Mesh, heirs: Indices, level: Level, paired: int) -> None:
        from scipy.spatial import KDTree

        self._surface, self._heirs, self._distances = surface, heirs, level.distances
        self._too_far = _ASTRAY / np.sqrt(paired)
        self._centres = KDTree(surface.vertices[surface.faces].mean(axis=1))
        self._normals = vertex_normals(surface)

    def landed(self, points: Numbers, partners: Indices) -> Landed:
        """Return the nearest points that are not far, along the surface, from their `partners`."""
        vertices, all_faces = self._surface
        faces = all_faces[self._centres.query(points, min(_CANDIDATES, len(all_faces)))[1]]
        feet = _feet(points[:, None], vertices[faces])
        heights = np.linalg.norm(feet - points[:, None], axis=2)
        detours = self._distances[partners[:, None, None], self._heirs[faces]].min(axis=2)
        heights += (detours > self._too_far) * heights.max(axis=1, keepdims=True)
        each, lowest = np.arange(len(points)), heights.argmin(axis=1)
        feet, faces = feet[each, lowest], faces[each, lowest]
        corners = np.linalg.norm(vertices[faces] - feet[:, None], axis=2).argmin(axis=1)
        return Landed(feet, self._normals[faces[each, corners]], faces[each, corners])


def _feet(points: Numbers, corners: Numbers) -> Numbers:
    """Return the nearest point of each triangle: below the point, or else on one of its sides."""
    sides, offsets = np.roll(corners, -1, axis=-2) - corners, points[..., None, :] - corners
    shares = np.sum(offsets * sides, axis=-1) / np.maximum(np.sum(sides**2, axis=-1), 1e-300)
    on_sides = corners + shares.clip(0, 1)[..., None] * sides
    nearest = np.linalg.norm(on_sides - points[..., None, :], axis=-1).argmin(axis=-1)
    on_rim = np.take_along_axis(on_sides, nearest[..., None, None], axis=-2)[..., 0, :]

    normals = np.cross(sides[..., 0, :], sides[..., 1, :])
    is_inside = (np.sum(np.cross(sides, offsets) * normals[..., None, :], axis=-1) > 0).all(axis=-1)
    heights = np.sum(offsets[..., 0, :] * normals, axis=-1)
    heights /= np.maximum(np.sum(normals**2, axis=-1), 1e-300)
    return np.where(is_inside[..., None], points - heights[..., None] * normals, on_rim)
