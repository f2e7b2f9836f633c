"""Bring a surface down to the number of faces that it is matched at."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.forks import fork_safe_lock
from .collapsing import Collapsing
from .mesh import Indices, Mesh, Numbers, followed, genus, without_unused
from .repair import fault_of

_LAST_STRETCH = 8  # The factor that is left to `Collapsing`, which makes the triangles even.
_library_in_use = fork_safe_lock()  # It keeps its mesh in global variables.


class Decimated(NamedTuple):
    """A `mesh` on some of a surface's vertices.

    Attributes
    ----------
    kept
        For each vertex of the `mesh`, its index in the surface.
    heirs
        For each vertex of the surface, the one of the `mesh` that it became a part of.
    """

    mesh: Mesh
    kept: Indices
    heirs: Indices

    def means(self, values: Numbers) -> Numbers:
        """Return the mean of the rows that became each vertex."""
        sums = np.zeros((len(self.kept), values.shape[1]))
        np.add.at(sums, self.heirs, values)
        return sums / np.bincount(self.heirs)[:, None]


def decimated(surface: Mesh, count: int) -> Decimated:
    """Return a closed surface of the same genus, with `count` faces if it had more."""
    heirs, faces = np.arange(len(surface.vertices)), surface.faces
    if len(faces) > 2 * _LAST_STRETCH * count:
        heirs = _heirs_by_quadrics(surface, _LAST_STRETCH * count)
        faces = _surviving(heirs[faces])
    if len(faces) > count:
        points = surface.vertices.tolist()
        collapsing = Collapsing(faces, lambda a, b: math.dist(points[a], points[b]))
        collapsing.reduce_to(count)
        heirs, faces = collapsing.heirs[heirs], collapsing.faces
    mesh, kept = without_unused(Mesh(surface.vertices, faces))
    return Decimated(mesh, kept, np.searchsorted(kept, heirs))


def _heirs_by_quadrics(surface: Mesh, count: int) -> Indices:
    """Return where the library's collapses take each vertex, as far as they keep the topology."""
    everyone = np.arange(len(surface.vertices))
    try:
        import fast_simplification
    except ImportError:  # It has no wheel for Windows on ARM. `Collapsing` does it all, slowly.
        return everyone
    points = surface.vertices - surface.vertices.mean(axis=0)
    with _library_in_use:
        *_, collapses = fast_simplification.simplify(
            points / abs(points).max(), surface.faces, target_count=count, return_collapses=True
        )
    while len(collapses):
        heirs = everyone.copy()
        heirs[collapses[:, 1]] = collapses[:, 0]
        heirs = _most_central(followed(heirs), points)
        mesh, kept = without_unused(Mesh(points, _surviving(heirs[surface.faces])))
        if not fault_of(mesh) and genus(mesh) == genus(surface) and np.isin(heirs, kept).all():
            return heirs
        collapses = collapses[: max(len(collapses) - len(kept) // 2, 0)]
    return everyone


def _most_central(groups: Indices, points: Numbers) -> Indices:
    """Return for each point the member of its group that is nearest to the group's mean."""
    sums = np.zeros_like(points)
    np.add.at(sums, groups, points)
    centres = sums[groups] / np.bincount(groups)[groups, None]
    order = np.argsort(np.linalg.norm(points - centres, axis=1), kind="stable")
    names, firsts = np.unique(groups[order], return_index=True)
    return order[firsts][np.searchsorted(names, groups)]


def _surviving(faces: Indices) -> Indices:
    has_three_corners: NDArray[np.bool_] = np.all(faces != np.roll(faces, 1, axis=1), axis=1)
    return faces[has_three_corners]
