"""Carry a matching of some vertices back to all of them, as a smooth map between the surfaces."""

import numpy as np

from .decimation import Decimated
from .landing import Target
from .levels import Level
from .mesh import Indices, Mesh, Numbers, face_areas
from .smoothing import relaxed

_NEIGHBOURS = 16  # The vertices whose motion is interpolated.
_RIDGE = 1e-4  # Keeps the fit to a flat patch sound.
_AT_ONCE = 20_000


def carried_back(
    pairs: Indices,
    surfaces: tuple[Mesh, Mesh],
    decimations: tuple[Decimated, Decimated],
    levels: tuple[Level, Level],
) -> tuple[Numbers, Indices]:
    """Return the point on the second surface for each vertex of the first, and a vertex next to it.

    The `pairs` are of the `decimations`' vertices, of which the `levels` are the finest.
    """
    first, second = (each.mesh for each in decimations)
    paired, firsts, owners = np.unique(pairs[:, 0], return_index=True, return_inverse=True)
    sums = np.zeros((len(paired), 3))
    np.add.at(sums, owners, second.vertices[pairs[:, 1]])
    nearest_paired = levels[0].distances[:, paired].argmin(axis=1)
    partners = pairs[firsts, 1][nearest_paired]
    target = Target(surfaces[1], decimations[1].heirs, levels[1], len(paired))

    growth = np.sqrt(face_areas(second).sum() / face_areas(first).sum())
    moved = relaxed(
        Mesh(growth * first.vertices, first.faces),
        (sums / np.bincount(owners)[:, None])[nearest_paired],
        second.vertices,
        lambda points: target.landed(points, partners)[:2],
    )
    if len(first.vertices) == len(surfaces[0].vertices):
        positions, _, vertices = target.landed(moved, partners)
        return positions, vertices

    neighbours = np.argsort(levels[0].distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
    points = surfaces[0].vertices
    positions, vertices = np.empty_like(points), np.empty(len(points), np.intp)
    for start in range(0, len(points), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        heirs = decimations[0].heirs[some]
        near = neighbours[heirs]
        images = _affine_images(points[some], first.vertices[near], moved[near])
        positions[some], _, vertices[some] = target.landed(images, partners[heirs])
    return positions, vertices


def _affine_images(points: Numbers, sources: Numbers, targets: Numbers) -> Numbers:
    """Move each point as its own `sources` move, which are (point, neighbour, axis)."""
    offsets = sources - points[:, None]
    offsets /= 1.05 * np.linalg.norm(offsets, axis=2).max(axis=1)[:, None, None]
    weights = (1 - np.sum(offsets**2, axis=2, keepdims=True)) ** 2
    design = np.concatenate([np.ones_like(weights), offsets], axis=2)
    weighted = (design * weights / weights.sum(axis=1, keepdims=True)).transpose(0, 2, 1)
    normal = weighted @ design + np.diag([0, _RIDGE, _RIDGE, _RIDGE])
    return np.asarray(np.linalg.solve(normal, weighted @ targets)[:, 0])
