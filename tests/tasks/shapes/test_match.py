from collections import Counter

import numpy as np
import pytest
from scipy.spatial import KDTree

from tests import meshes
from tvq_core import ConvergenceWarning, InputError, shapes
from tvq_core.tasks.shapes.mesh import Mesh, face_areas
from tvq_core.tasks.shapes.phantom import CELL, meshed
from tvq_core.tasks.shapes.repair import repaired

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = meshes.irregular(20)


@pytest.fixture(scope="module")
def bent():
    first, second, truth = meshes.bent_pair(CELL, 800)
    return first, second, truth, shapes.match(first, second)


def assert_is_a_graph_surface(triangles, first, second):
    """Check the paper's (14) from the definitions, with nothing of the product's."""
    sides = Counter()
    for corners in triangles.tolist():
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            sides[*start, *end] += 1
            sides[*end, *start] -= 1
    assert not any(sides.values())

    def cycles(faces):
        proper = (face for face in faces.tolist() if len(set(face)) == 3)
        return sorted(min(face[n:] + face[:n] for n in range(3)) for face in proper)

    for number, mesh in enumerate((first, second)):
        assert cycles(triangles[..., number]) == cycles(repaired("", mesh).surface.faces)


@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1e-6), (2, 3e4)])
def test_every_vertex_of_a_turned_and_renumbered_copy_is_found(seed, scale):
    first = meshes.irregular(40, seed)
    second, truth = meshes.copy_of(first, seed, scale)
    result = shapes.match(first, second)
    np.testing.assert_array_equal(result.vertices, truth)
    np.testing.assert_array_equal(result.positions, second.vertices[truth])
    np.testing.assert_allclose(result.growth, scale**2, rtol=1e-4)
    np.testing.assert_allclose(result.strain, abs(scale - 1), atol=1e-4 * max(scale, 1))
    assert result.converged
    assert 0 <= result.lower_bound <= result.energy < 1e-6


@pytest.mark.parametrize("first", [meshes.torus(), meshed(CELL, 600, 0)], ids=["torus", "levels"])
def test_so_is_that_of_a_torus_or_of_a_mesh_with_several_levels(first):
    second, truth = meshes.copy_of(first)
    np.testing.assert_array_equal(shapes.match(first, second).vertices, truth)


def test_a_bent_and_remeshed_shape_is_matched_by_a_closed_surface(bent):
    first, second, truth, result = bent
    assert meshes.geodesic_error(second, result.vertices, truth) < 0.03
    assert_is_a_graph_surface(result.triangles, first, second)
    assert 0.9 * result.energy < result.lower_bound <= result.energy
    assert np.median(result.strain) < 0.07  # Bending stretches only the joints.


def test_the_morph_runs_from_one_shape_to_the_other_without_shrinking(bent):
    first, *_, result = bent
    np.testing.assert_allclose(result.morph(0), first.vertices, atol=1e-9)
    np.testing.assert_allclose(result.morph(1), result.positions, atol=1e-9)
    halfway = Mesh(result.morph(0.5), first.faces)
    assert face_areas(halfway).sum() == pytest.approx(face_areas(first).sum(), rel=0.1)


def test_the_strain_of_a_known_stretch():
    stretch = [1.2, 1, 1]
    result = shapes.match(SMALL, (SMALL.vertices * stretch, SMALL.faces))
    before = (SMALL.vertices[SMALL.faces[:, 1:]] - SMALL.vertices[SMALL.faces[:, :1]]).mT
    factors = np.linalg.svd(np.diag(stretch) @ np.linalg.qr(before)[0], compute_uv=False)
    np.testing.assert_allclose(result.growth, factors.prod(axis=1), atol=1e-4)
    np.testing.assert_allclose(result.strain, np.mean((factors - 1) ** 2, axis=1) ** 0.5, atol=1e-3)


def test_a_mirror_image_is_not_matched_by_mirroring():
    mirrored = Mesh(SMALL.vertices * [-1, 1, 1], SMALL.faces)
    result = shapes.match(SMALL, mirrored)
    assert result.energy > 0.1
    assert_is_a_graph_surface(result.triangles, SMALL, mirrored)


def test_a_lobe_that_grows_is_covered_to_its_tip():
    longer = (2.6, 1.2, 0.9, 0.6)
    first, second, _ = meshes.sphere_pair(
        meshes.with_lobes, lambda points: meshes.with_lobes(points, longer), 800
    )
    result = shapes.match(first, second)
    tip = second.vertices[np.linalg.norm(second.vertices, axis=1).argmax()]
    assert np.linalg.norm(result.positions - tip, axis=1).min() < 0.4


def test_a_symmetric_shape_warns_unless_features_decide():
    def egg(points):
        return points * [1.5, 1, 0.7]

    first, second, truth = meshes.sphere_pair(egg, egg, 120)
    with pytest.warns(UserWarning, match="nearly symmetric.*features"):
        shapes.match(first, second)
    stains = [1e4 * each for each in (first.vertices, meshes.turn(0).inv().apply(second.vertices))]
    result = shapes.match(first, second, features=stains)
    assert meshes.geodesic_error(second, result.vertices, truth) < 0.05


def test_a_symmetric_shape_that_has_only_moved_is_not_turned():
    first, second = (meshes.directions(200, seed) for seed in (0, 1))
    eggs = [
        (mesh.vertices * [1.5, 1, 0.7] + n, mesh.faces) for n, mesh in enumerate((first, second))
    ]
    with pytest.warns(UserWarning, match="nearly symmetric"):
        result = shapes.match(*eggs)
    assert np.linalg.norm(result.displacement - 1, axis=1).mean() < 0.1


def test_a_large_mesh_is_decimated_and_the_match_is_carried_back():
    first = meshed(CELL, 10**6, 0)
    second, truth = meshes.copy_of(first)
    assert len(first.faces) > 16 * 400  # So the library decimates too.
    result = shapes.match(first, second, max_faces=400)
    assert result.strain.shape == (len(first.faces),)
    assert len(np.unique(result.triangles[..., 0])) == 202
    missed = np.linalg.norm(result.positions - second.vertices[truth], axis=1)
    assert missed.mean() < 0.03 * np.ptp(first.vertices, axis=0).max()
    np.testing.assert_array_less(KDTree(second.vertices).query(result.positions)[0], 0.05)


def test_loose_triangles_keep_their_numbers():
    second, truth = meshes.copy_of(SMALL)
    corners = SMALL.vertices[SMALL.faces].reshape(-1, 3)
    loose = np.vstack([corners, corners[7] + 0.01]), np.arange(len(corners)).reshape(-1, 3)
    expected = truth[SMALL.faces.ravel()]
    np.testing.assert_array_equal(shapes.match(loose, second).vertices, [*expected, expected[7]])
    np.testing.assert_array_equal(loose[0][shapes.match(SMALL, loose).vertices], SMALL.vertices)


@pytest.mark.parametrize("until", [0, 0.5])
def test_cancelling_returns_at_once_what_there_is(bent, until):
    first, second, truth, _ = bent
    seen = []

    def callback(progress):
        seen.append(progress.fraction)
        return progress.fraction >= until

    result = shapes.match(first, second, callback=callback)
    assert seen == sorted(seen)
    assert sum(fraction >= until for fraction in seen) == 1
    assert not result.converged
    assert result.vertices.shape == truth.shape
    assert bool(len(result.triangles)) == bool(until)
    if until:
        assert meshes.geodesic_error(second, result.vertices, truth) < 0.06


def test_too_few_iterations_warn_but_give_a_whole_matching():
    other = meshes.irregular(22, 5)
    with pytest.warns(UserWarning) as caught:
        result = shapes.match(SMALL, other, max_iter=3)
    assert ConvergenceWarning in {warning.category for warning in caught}
    assert_is_a_graph_surface(result.triangles, SMALL, other)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"features": np.ones(20)}, "a pair of arrays"),
        ({"features": (np.ones(20), np.ones(19))}, r"second mesh has 20 vertices.*\(19,\)"),
        ({"features": (np.ones((20, 2)), np.ones(20))}, "2 features, and the second 1"),
        ({"features": (np.ones(20), np.full(20, np.nan))}, "NaN"),
        ({"bending": -1}, "bending must be between"),
        ({"max_faces": 10**6}, "max_faces must be between"),
    ],
)
def test_bad_arguments_are_named(keywords, cause):
    with pytest.raises(InputError, match=cause):
        shapes.match(SMALL, SMALL, **keywords)
