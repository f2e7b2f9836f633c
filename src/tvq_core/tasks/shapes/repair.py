"""Check that a mesh is one closed surface, and repair the faults that have only one remedy."""

from typing import Any, NamedTuple

import numpy as np

from ...backend.arrays import as_numbers
from ...backend.memory import to_host
from ...errors import InputError
from .mesh import (
    Indices,
    Mesh,
    Numbers,
    components,
    edge_numbers,
    face_areas,
    half_edges,
    twin_sides,
    volume,
    without_unused,
)

# As a share of the mesh's size. Single precision, as in STL, rounds by a tenth of this.
_SAME_PLACE = 1e-6
_FLAT = 1e-9  # The volume of a surface with no inside, over its area to the power of 3/2.


class Repaired(NamedTuple):
    """A closed surface whose faces look outwards, and how it relates to the mesh as it was given.

    Attributes
    ----------
    kept
        For each vertex of the `surface`, its index in the `given` mesh.
    merged
        For each vertex of the `given` mesh, the vertex of the `surface` that stands for it.
    """

    given: Mesh
    surface: Mesh
    kept: Indices
    merged: Indices


def repaired(name: str, value: Any) -> Repaired:
    """Join duplicated vertices and wind all faces alike, or say why there is no closed surface."""
    from scipy.spatial import KDTree

    given = as_mesh(name, value)
    faces = _proper_faces(given.faces)
    stand_ins = _duplicates_joined(Mesh(given.vertices, faces))
    faces = _proper_faces(stand_ins[faces])
    if not len(faces):
        raise InputError(f"{name} has no face with three different corners. Check its faces.")
    surface, kept = without_unused(Mesh(given.vertices, faces))
    if fault := fault_of(surface):
        raise InputError(f"{name} {fault}")
    merged = np.searchsorted(kept, stand_ins)
    is_unused = ~np.isin(stand_ins, kept)
    merged[is_unused] = KDTree(surface.vertices).query(given.vertices[is_unused])[1]
    return Repaired(given, _wound_outwards(name, surface), kept, merged)


def as_mesh(name: str, value: Any) -> Mesh:
    """Return the arrays of ``(vertices, faces)``, of a Surface layer's data, or of a Trimesh."""
    if hasattr(value, "vertices") and hasattr(value, "faces"):
        value = value.vertices, value.faces
    if not isinstance(value, tuple | list) or len(value) < 2:
        raise InputError(f"{name} must be a pair (vertices, faces), not {type(value).__name__}.")
    vertices = to_host(as_numbers(f"The list of vertices of {name}", value[0]))
    faces = to_host(as_numbers(f"The list of faces of {name}", value[1]))
    if vertices.ndim != 2 or vertices.shape[1] != 3 or vertices.dtype.kind == "c":
        raise InputError(
            f"{name} needs its vertices as real (n, 3) coordinates, not {vertices.dtype} of shape "
            f"{vertices.shape}. Give a surface in 3D, at one point in time."
        )
    if faces.ndim != 2 or faces.shape[1] != 3:
        raise InputError(
            f"{name} needs its faces as (m, 3) indices, not of shape {faces.shape}. Cut any "
            "larger polygons into triangles."
        )
    if faces.dtype.kind == "c" or not np.array_equal(faces, faces.round()):
        raise InputError(f"The faces of {name} are not whole numbers. Give (vertices, faces).")
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(
            f"The faces of {name} name the vertices {faces.min():.0f} to {faces.max():.0f}, but it "
            f"has {len(vertices)}. Count them from 0."
        )
    if not np.isfinite(vertices).all():
        raise InputError(f"{name} has vertices that are NaN or infinite. Remove or correct them.")
    return Mesh(vertices.astype(float), faces.astype(np.intp))


def fault_of(mesh: Mesh) -> str | None:
    """Return what keeps a mesh from being one closed surface, as the rest of a sentence."""
    sides, edges = half_edges(mesh.faces), edge_numbers(mesh.faces)
    faces_at_edge = np.bincount(edges)
    if (is_crowded := faces_at_edge > 2).any():
        return (
            f"is not a manifold: more than two faces meet at {is_crowded.sum()} of its edges, as "
            f"at {_place(mesh, sides[is_crowded[edges]][0, 0])}. Remove inner walls, or mesh it "
            "again."
        )
    if (is_border := faces_at_edge == 1).any():
        return (
            f"is open: {is_border.sum()} of its edges have a face on one side only, as at "
            f"{_place(mesh, sides[is_border[edges]][0, 0])}. Fill its holes. If it is of a label "
            "that touches the image's border, pad the image first."
        )
    if len(pinched := _pinched_vertices(mesh.faces)):
        return (
            f"is not a manifold: it touches itself at {len(pinched)} of its vertices, as at "
            f"{_place(mesh, pinched[0])}. Part it there, or mesh it again."
        )
    sizes = np.bincount(components(len(mesh.vertices), sides)[mesh.faces[:, 0]])
    if len(sizes) > 1:
        return (
            f"is in {len(sizes)} separate pieces, of which the largest has {sizes.max()} of the "
            f"{sizes.sum()} faces. Keep one piece, and fill any cavity inside it."
        )
    return None


def _place(mesh: Mesh, vertex: int) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*mesh.vertices[vertex])


def _duplicates_joined(mesh: Mesh) -> Indices:
    """Return the first vertex in the place of each. One that the surface closes around is left."""
    from scipy.spatial import KDTree

    stand_ins, edges = np.arange(len(mesh.vertices)), edge_numbers(mesh.faces)
    loose = np.unique(half_edges(mesh.faces)[np.bincount(edges)[edges] == 1])
    if not len(loose):
        return stand_ins
    places, place_of = np.unique(mesh.vertices[loose], axis=0, return_inverse=True)
    reach = _SAME_PLACE * np.ptp(mesh.vertices[mesh.faces.ravel()], axis=0).max()
    twins = KDTree(places).query_pairs(reach, output_type="ndarray")
    groups = components(len(places), twins)[place_of.ravel()]
    stand_ins[loose] = loose[np.unique(groups, return_index=True)[1]][groups]
    return stand_ins


def _proper_faces(faces: Indices) -> Indices:
    """Leave out a face that has a corner twice, and any repeat of a face."""
    corners = np.sort(faces, axis=1)
    firsts = np.sort(np.unique(corners, axis=0, return_index=True)[1])
    return faces[firsts[np.diff(corners[firsts], axis=1).all(axis=1)]]


def _pinched_vertices(faces: Indices) -> Indices:
    """Return the vertices whose faces make more than one fan."""
    starts = twin_sides(faces)  # A half-edge has the number of the corner that it starts at.
    ends = starts - starts % 3 + (starts + 1) % 3
    vertex_of = faces.ravel()
    run_alike = (vertex_of[starts[:, 0]] == vertex_of[starts[:, 1]])[:, None]
    corners = np.stack([starts[:, 0], ends[:, 0]], axis=1)
    across = np.stack([starts[:, 1], ends[:, 1]], axis=1)
    links = np.stack([corners, np.where(run_alike, across, across[:, ::-1])], axis=-1)
    fans = components(faces.size, links.reshape(-1, 2))
    one_corner_each = np.unique(fans, return_index=True)[1]
    return np.flatnonzero(np.bincount(vertex_of[one_corner_each]) > 1)


def _wound_outwards(name: str, mesh: Mesh) -> Mesh:
    """Turn faces over, so that all run counterclockwise as seen from outside.

    Each face has two sides, and a side is linked to those that go on from it. The outside is then
    one of two groups.
    """
    count, twins = len(mesh.faces), twin_sides(mesh.faces)
    left, right = twins.T // 3
    disagree = np.equal(*mesh.faces.ravel()[twins.T])
    fronts = np.stack([left, right + count * disagree], axis=1)
    groups = components(2 * count, np.concatenate([fronts, (fronts + count) % (2 * count)]))
    if groups[0] == groups[count]:
        raise InputError(f"{name} has no inside and outside, like a Klein bottle. Mesh it again.")
    faces = np.where((groups[:count] == groups[0])[:, None], mesh.faces, mesh.faces[:, ::-1])
    unit = Mesh(_within_unit_box(mesh.vertices), faces)
    held = volume(unit)
    if abs(held) <= _FLAT * face_areas(unit).sum() ** 1.5:
        raise InputError(f"{name} is flat, and holds no volume. Check its vertices.")
    return Mesh(mesh.vertices, faces if held > 0 else faces[:, ::-1])


def _within_unit_box(vertices: Numbers) -> Numbers:
    return np.asarray((vertices - vertices.min(axis=0)) / (np.ptp(vertices, axis=0).max() or 1.0))
