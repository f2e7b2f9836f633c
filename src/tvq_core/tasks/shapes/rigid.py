"""Guess matchings by turning one shape as a whole, for shapes that have hardly changed.

A smooth nucleus stretches little however it is matched, and less than the meshing can show. How
well it fits unchanged then tells more.
"""

from typing import NamedTuple

import numpy as np

from .mesh import Indices, Mesh, Numbers, face_areas, vertex_areas, vertex_normals

_POINTS = 400
_STEPS = 15
_FITS = 0.03  # The most by which a fit may miss, as an RMS, in units of the root of the area.
_TIED = 1.2  # One that misses by less than so many times the best one's is as good.
_EXACT = 1e-3  # And so is any that misses by less than this.
_APART = np.radians(25)
_MOST = 3


class _Fit(NamedTuple):
    """Takes the first shape to ``points @ turn.T + shift``, where it misses the second by `gap`."""

    turn: Numbers
    shift: Numbers
    gap: float


def rigid_guesses(first: Mesh, second: Mesh) -> list[Indices]:
    """Return nearest neighbours, as (pair, mesh), for each best fit, from the least turned on."""
    from scipy.spatial import KDTree
    from scipy.spatial.transform import Rotation

    points, others = _standardized(first), _standardized(second)
    tree, normals = KDTree(others), vertex_normals(second)
    some = np.random.default_rng(0).permutation(points)[:_POINTS]

    def fitted(turn: Numbers) -> _Fit:
        """Iterate closest points, each of which may slide along the surface."""
        shift = np.zeros(3)
        for _ in range(_STEPS):
            moved = some @ turn.T + shift
            nearest = tree.query(moved)[1]
            heights = np.sum((others[nearest] - moved) * normals[nearest], axis=1)
            slopes = np.hstack([np.cross(moved, normals[nearest]), normals[nearest]])
            step = np.linalg.solve(slopes.T @ slopes + 1e-4 * np.eye(6), slopes.T @ heights)
            further = Rotation.from_rotvec(step[:3]).as_matrix()
            turn, shift = further @ turn, further @ shift + step[3:]
        return _Fit(turn, shift, float(np.sqrt(np.mean(heights**2))))

    fits = [fitted(turn) for turn in Rotation.create_group("I").as_matrix()]
    limit = min(max(_TIED * min(fit.gap for fit in fits), _EXACT), _FITS)
    chosen: list[_Fit] = []
    for fit in sorted(fits, key=lambda fit: _angle(fit.turn)):
        if fit.gap <= limit and all(_angle(fit.turn @ each.turn.T) > _APART for each in chosen):
            chosen.append(fit)
    partners = (tree.query(points @ fit.turn.T + fit.shift)[1] for fit in chosen[:_MOST])
    return [np.stack([np.arange(len(points)), nearest], axis=1) for nearest in partners]


def _standardized(mesh: Mesh) -> Numbers:
    centre = np.average(mesh.vertices, axis=0, weights=vertex_areas(mesh))
    return np.asarray((mesh.vertices - centre) / np.sqrt(face_areas(mesh).sum()))


def _angle(turn: Numbers) -> float:
    return float(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1)))
