"""What is refused, what is repaired, and what decimation and labels give."""

import sys

import numpy as np
import pytest

from tests import meshes
from tvq_core import InputError, shapes
from tvq_core.tasks.shapes.decimation import decimated
from tvq_core.tasks.shapes.mesh import (
    Mesh,
    area_vectors,
    genus,
    geodesic_distances,
    total_curvatures,
    volume,
)
from tvq_core.tasks.shapes.repair import fault_of, repaired

BALL = meshes.directions(30, 0)
POINTS, FACES = BALL
TWO = np.vstack([POINTS, 2 * POINTS[0] - POINTS])
HEMI_ICOSAHEDRON = "012 023 034 045 051 124 235 341 452 513"  # The projective plane.


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        ((POINTS, FACES[1:]), r"is open: 3 of its edges.*as at \(.*Fill its holes"),
        ((TWO, np.vstack([FACES, [*FACES[0, :2], 40]])), "not a manifold: more than two faces"),
        ((TWO, np.vstack([FACES, np.where(FACES, FACES + 30, 0)])), "not a manifold: it touches"),
        ((TWO, np.vstack([FACES, FACES + 30])), "in 2 separate pieces"),
        (meshes.torus(), "genus 0 and the second of genus 1"),
        ((POINTS, [[*map(int, face)] for face in HEMI_ICOSAHEDRON.split()]), "no inside"),
        ((POINTS * [1, 1, 0], FACES), "is flat"),
        ((POINTS, FACES + 1), "1 to 30, but it has 30. Count them from 0"),
        ((POINTS[:, :2], FACES), r"\(n, 3\) coordinates"),
        ((POINTS, np.zeros((5, 4), int)), "into triangles"),
        ((FACES, POINTS), r"Give \(vertices, faces\)"),
        ((POINTS * np.nan, FACES), "NaN"),
        ((POINTS, np.zeros((2, 3), int)), "no face with three"),
        (POINTS, "must be a pair"),
    ],
)
def test_an_error_says_what_is_wrong(mesh, cause):
    with pytest.raises(InputError, match=f"(?=.*second).*{cause}"):
        shapes.match(BALL, mesh)


def test_winding_duplicates_and_needless_faces_are_repaired():
    corners = POINTS[FACES].reshape(-1, 3)
    corners += np.random.default_rng(0).normal(0, 1e-8, corners.shape)
    faces = np.arange(len(corners)).reshape(-1, 3)
    found = repaired("", (corners, np.vstack([faces, faces[3, ::-1], [0, 0, 1]])))
    assert found.surface.faces.shape == FACES.shape
    np.testing.assert_allclose(found.surface.vertices[found.merged], corners, atol=1e-6)
    outwards = area_vectors(found.surface) * found.surface.vertices[found.surface.faces[:, 0]]
    assert (outwards.sum(axis=1) > 0).all()


def test_vertices_that_only_coincide_are_not_joined():
    points = POINTS.copy()
    points[0] = points[-1]
    assert len(repaired("", (points, FACES)).kept) == 30


def test_the_measures_of_a_sphere():
    points, faces = meshes.directions(600, 0)
    ball = repaired("", (2 * points, faces)).surface
    assert volume(ball) == pytest.approx(4 / 3 * np.pi * 8, rel=0.02)
    assert total_curvatures(ball).sum() == pytest.approx(4 * np.pi * 2, rel=0.01)
    arcs = 2 * np.arccos((points @ points.T).clip(-1, 1))
    assert abs(geodesic_distances(ball) - arcs).mean() < 0.02 * arcs.mean()


@pytest.mark.parametrize("has_library", [True, False])
def test_decimation_keeps_the_topology_of_a_thin_ring(has_library, monkeypatch):
    if not has_library:
        monkeypatch.setitem(sys.modules, "fast_simplification", None)
    z, y, x = np.mgrid[-4:5, -40:41, -40:41]
    ring = Mesh(*shapes.surface_of(np.hypot(np.hypot(y, x) - 35, z) < 2.5))
    found = decimated(ring, 100)
    assert (len(found.mesh.faces), genus(found.mesh), fault_of(found.mesh)) == (100, 1, None)
    np.testing.assert_array_equal(found.mesh.vertices, ring.vertices[found.kept])
    assert np.linalg.norm(found.mesh.vertices[found.heirs] - ring.vertices, axis=1).mean() < 6


def test_a_label_gives_its_outer_surface_in_place():
    offsets = np.moveaxis(np.indices((20, 40, 40)), 0, -1) * [2, 1, 1] - [20, 18, 22]
    radii = np.linalg.norm(offsets, axis=-1)
    mask = (radii < 14) & (radii > 5)
    mask[:2, :3, :3] = True
    surface = Mesh(*shapes.surface_of(7 * mask, spacing=(2, 1, 1)))
    assert (fault_of(surface), genus(surface)) == (None, 0)
    np.testing.assert_allclose(np.linalg.norm(surface.vertices - [20, 18, 22], axis=1), 14, atol=1)
    assert volume(surface) > 0
    mask[:8, :10, :10] = True
    with pytest.warns(UserWarning, match="2 pieces.*leaves out"):
        shapes.surface_of(mask)


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (np.ones((5, 5)), "must be a volume"),
        (np.zeros((5, 5, 5)), "empty"),
        (np.arange(8).reshape(2, 2, 2), "several labels"),
        (np.ones((1, 1, 9)), "too thin"),
    ],
)
def test_a_bad_label_is_refused(mask, cause):
    with pytest.raises(InputError, match=cause):
        shapes.surface_of(mask)
