"""Let matched vertices slide to between those of the second mesh.

Product triangles pair whole vertices, so they are off by half an edge or so, and that error would
pass for strain. Here the first mesh is a rubber sheet that lies on the second one, and is tied
loosely to its partners. It keeps its own shape over a few edges, and follows the ties beyond.

References
----------
Sorkine and Alexa, As-rigid-as-possible surface modeling, 2007.
"""

from collections.abc import Callable

import numpy as np

from .mesh import Mesh, Numbers, half_edges

Landing = Callable[[Numbers], tuple[Numbers, Numbers]]  # Gives the nearest points, and the normals.

_TIE = 0.03  # The stiffness of a tie to a partner, if an edge's is 1. It is felt over seven edges.
_SLACK = 1.5  # In edges. A tie that is drawn out further stiffens, as the strain is then real.
_CONTACT = 10.0  # The stiffness of the pull towards the surface.
_COVERS = 1.0  # How far around it a vertex covers the second surface, in its longest edge.
_STEPS = 20


def relaxed(rest: Mesh, partners: Numbers, to_cover: Numbers, landing: Landing) -> Numbers:
    """Return the vertices of a mesh, at the second one's size, near their `partners` on that.

    Any point `to_cover` that the sheet has slid off draws the nearest vertex back.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve
    from scipy.spatial import KDTree

    count, (starts, ends) = len(rest.vertices), half_edges(rest.faces).T
    edges = rest.vertices[starts] - rest.vertices[ends]
    lengths = np.linalg.norm(edges, axis=1)
    stiffness = lengths.mean() / np.maximum(lengths, 0.1 * lengths.mean())
    gather = sparse.csr_array((stiffness, (starts, np.arange(len(starts)))))
    springs = sparse.csr_array((stiffness, (starts, ends)))
    laplacian = sparse.diags_array(springs.sum(axis=1)) - springs

    reaches = np.zeros(count)
    np.maximum.at(reaches, starts, _COVERS * lengths)

    positions, anchors, ties = partners, partners.copy(), np.full(count, _TIE)
    for _ in range(_STEPS):
        moved = positions[starts] - positions[ends]
        spreads = gather @ (moved[:, :, None] * edges[:, None, :]).reshape(-1, 9)
        turns = nearest_rotations(spreads.reshape(-1, 3, 3))
        turned = np.einsum("eij,ej->ei", (turns[starts] + turns[ends]) / 2, edges)
        feet, normals = landing(positions)
        across = _CONTACT * normals[:, :, None] * normals[:, None, :]
        contact = sparse.bsr_array((across, np.arange(count), np.arange(count + 1)))
        elastic = sparse.kron(laplacian + sparse.diags_array(ties), sparse.eye_array(3))
        forces = gather @ turned + ties[:, None] * anchors + np.einsum("vij,vj->vi", across, feet)
        positions = spsolve((elastic + contact).tocsc(), forces.ravel()).reshape(-1, 3)
        drawn_out = np.linalg.norm(positions - anchors, axis=1) / (_SLACK * lengths.mean())
        ties *= np.maximum(drawn_out, 1) ** 2
        distances, nearest = KDTree(positions).query(to_cover)
        by_distance = np.argsort(distances, kind="stable")  # So the furthest has the last word.
        bare = by_distance[(distances > reaches[nearest])[by_distance]]
        anchors[nearest[bare]], ties[nearest[bare]] = to_cover[bare], _CONTACT
    return positions


def nearest_rotations(matrices: Numbers) -> Numbers:
    """Return the rotation that is nearest to each 3 x 3 matrix. None is a mirror image."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)
