"""Fields stay on their manifolds, follow their symmetries, and respect masks."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage
from scipy.stats import special_ortho_group

import tvq_core as tvq
from tests import reference, rotations
from tvq_core import fields
from tvq_core.fields import SE, SO, SPD, Circle, Sphere, Stiefel, regularize


def wobbly(value, grid=(7, 9), noise=0.15):
    errors = np.random.default_rng(0).normal(0, noise, (*grid, *np.shape(value)))
    return (value + errors).astype(np.float32)


def tensors(size):
    matrices = wobbly(np.diag(np.linspace(1, 0, size)), noise=0.3)
    return matrices + matrices.swapaxes(-2, -1)


def apart(a, b, period=2 * np.pi):
    return abs((a - b + period / 2) % period - period / 2)


@pytest.mark.parametrize("prior", [tvq.TV(), tvq.TV(q=0.5), tvq.TGV(), tvq.Hessian()])
@pytest.mark.parametrize(
    ("manifold", "shape"),
    [(SO(), (2, 2)), (SO(), (3, 3)), (SO(), (5, 5)), (Stiefel(), (4, 2)), (SE(1.0), (3, 4))],
)
def test_frames_come_out_orthonormal_and_turn_with_the_input(manifold, shape, prior):
    field, turn = wobbly(np.eye(*shape)), special_ortho_group.rvs(shape[0], random_state=1)
    found, turned = (
        regularize(points.astype(np.float32), manifold, prior, weight=0.05).image
        for points in (field, turn @ field)
    )
    frames = found[..., : min(shape)]
    assert abs(frames.swapaxes(-2, -1) @ frames - np.eye(min(shape))).max() < 1e-5
    assert manifold == Stiefel() or (np.linalg.det(frames) > 0).all()
    assert abs(turned - turn @ found).mean() < 2e-3
    assert found.std(axis=(0, 1)).mean() < 0.8 * field.std(axis=(0, 1)).mean()


def test_no_weight_gives_the_nearest_rotation_even_of_a_reflection():
    field = wobbly(np.eye(3))
    field[2, 3] = np.diag([1, 0.9, -0.5])
    left, _, right = np.linalg.svd(field)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    np.testing.assert_allclose(regularize(field, SO(), weight=0).image, left @ right, atol=1e-5)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_tensors_are_positive_and_independent_of_frame_and_unit(size):
    field, turn = tensors(size), special_ortho_group.rvs(size, random_state=1).astype(np.float32)
    found = regularize(field, SPD(), tvq.TV()).image
    assert np.linalg.eigvalsh(found.astype(float)).min() >= 0
    turned = regularize(1e-9 * turn @ field @ turn.T, SPD(), tvq.TV()).image
    np.testing.assert_allclose(1e9 * turned, turn @ found @ turn.T, atol=0.02)


@pytest.mark.parametrize(
    ("prior", "fidelity"), [(tvq.TV(), tvq.L2()), (tvq.TGV(), tvq.L2()), (tvq.TV(), tvq.L1())]
)
def test_tensors_reach_the_semidefinite_minimum(prior, fidelity):
    field, confidence = tensors(2)[:4, :5], np.linspace(0.5, 2, 20)
    matrices = [cp.Variable((2, 2), PSD=True) for _ in range(20)]
    u = cp.vstack([cp.vec(each, "C") for each in matrices])
    distances = cp.norm(u - field.reshape(20, 4), axis=1)
    energy = confidence @ (distances if fidelity == tvq.L1() else distances**2 / 2)
    energy += 0.3 * cp.sum(reference.prior_terms(u, (4, 5), prior, (1, 1)))
    minimum = cp.Problem(cp.Minimize(energy)).solve(solver="CLARABEL")
    keywords = {"fidelity": fidelity, "confidence": confidence.reshape(4, 5), "tol": 1e-5}
    result = regularize(field, SPD(), prior, weight=0.3, **keywords)
    assert result.energy == pytest.approx(minimum, rel=2e-4)


@pytest.mark.parametrize("period", [2 * np.pi, 180])
def test_angles_have_no_seam(period):
    noisy = (wobbly(period / 2, (21, 25), 0.03 * period) + period / 2) % period - period / 2
    assert apart(regularize(noisy, Circle(period)).image, period / 2, period).max() < 0.02 * period


def test_axes_have_no_sign():
    field = wobbly([0.6, 0, 0.8], (5, 7, 9))
    signs = np.random.default_rng(1).choice(np.float32([-1, 1]), (5, 7, 9, 1))
    found, flipped = (
        regularize(directions, Sphere(True), tvq.TV()).image
        for directions in (field, signs * field)
    )
    np.testing.assert_allclose(flipped, signs * found, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(found, axis=-1), 1, atol=1e-5)
    assert (found @ [0.6, 0, 0.8]).min() > 0.99


@pytest.mark.parametrize("prior", [tvq.TV(), tvq.TGV(), tvq.Hessian()])
def test_nothing_crosses_the_edge_of_a_mask(prior):
    field, mask = wobbly(0, (13, 15), 0.05), np.ones((13, 15), bool)
    mask[:, 7] = mask[:2] = False
    field[:, 8:] += 2
    field[~mask] = -1
    found = regularize(field, Circle(), prior, mask=mask, weight=3).image
    assert abs(found[2:, :7]).max() < 0.05 > abs(found[2:, 8:] - 2).max()
    assert (found[~mask] == -1).all()


def test_sparse_samples_give_a_dense_field():
    clean, noisy = rotations.field("SO3", (41, 47), smooth=True, noise=0.05)
    known = np.random.default_rng(0).random((41, 47)) < 0.1
    noisy[~known] = 0
    found = regularize(noisy.astype(np.float32), SO(), confidence=known).image
    assert rotations.geodesic_error(found, clean) < 0.1


def test_a_hole_in_a_clean_field_is_filled_by_the_prior():
    ramp = np.tile(np.float32(0.05 * (np.arange(40) - 15).clip(0)), (30, 1))
    holed = ramp.copy()
    holed[5:25, 18:36] = np.nan
    found = regularize(holed, Circle(), tvq.Hessian(), mask=np.ones(ramp.shape)).image
    assert abs(found - ramp).mean() < 1e-3


@pytest.mark.parametrize(("width", "left"), [(0.6, 0.3), (0.8, 0.65)])
def test_noise_that_neighbours_share_is_removed_too(width, left):
    clean = rotations.pattern((48, 64), 1, smooth=False)[..., 0]
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=clean.shape), width)
    noisy = np.float32(clean + 0.15 * noise / noise.std())
    assert (regularize(noisy, Circle(), tvq.TV()).image - clean).std() < left * 0.15


@pytest.mark.parametrize("smooth", [False, True])
def test_defaults_cut_the_error_fourfold_and_repeat(smooth):
    clean, noisy = (
        points.astype(np.float32) for points in rotations.field("SE3", (41, 47), smooth)
    )
    result = regularize(noisy, SE())
    assert (
        rotations.geodesic_error(result.image, clean) < rotations.geodesic_error(noisy, clean) / 4
    )
    assert (result.prior == tvq.TV()) != smooth
    again = regularize(noisy, result.manifold, result.prior, weight=result.weight)
    np.testing.assert_allclose(again.image, result.image, atol=1e-5)


def test_a_batch_with_gaps_reports_its_progress():
    field, seen = wobbly([1, 0], (7, 2, 9)), []
    field[0] = np.nan
    found = regularize(field, Sphere(), weight=0.1, batch_axes=1, callback=seen.append).image
    alone = regularize(field[:, 1], Sphere(), weight=0.1).image
    np.testing.assert_allclose(found[:, 1], alone, atol=1e-6)
    np.testing.assert_allclose(seen[-1].image, alone, atol=1e-5)
    assert np.isnan(alone[0]).all()


def test_the_orientation_of_stripes_is_in_physical_space():
    y, x = np.indices((41, 47)) * np.reshape([2, 1], (2, 1, 1))
    stripes = wobbly(0, (41, 47), 0.05) + np.sin(0.3 * (y * np.cos(0.5) - x * np.sin(0.5)))
    found = fields.orientation(stripes, spacing=(2, 1))
    angles = regularize(found.angles, Circle(np.pi), confidence=found.coherence).image
    assert np.median(apart(angles, 0.5, np.pi)) < 0.01


@pytest.mark.parametrize(
    ("field", "manifold", "keywords", "cause"),
    [
        (np.ones((3, 3, 7, 9)), SO(), {}, "Move the axes"),
        (wobbly(np.diag([1, 1, -1])), SO(), {}, "reflections"),
        (wobbly(100 * np.eye(3)), SO(), {}, "far from"),
        (wobbly([[0, 1], [-1, 0]]), SPD(), {}, "symmetric"),
        (np.zeros((5, 7, 3)), Sphere(), {}, "no value"),
        (wobbly(0), Circle(), {"mask": np.ones((9, 7))}, r"shape \(7, 9\)"),
        (wobbly(0), Circle(), {"confidence": wobbly(0)}, "at least 0"),
        (wobbly(0), Circle(), {"prior": tvq.Wavelet()}, "manifold"),
        (wobbly(0), Circle, {}, "Call the class"),
    ],
)
def test_bad_input_is_named(field, manifold, keywords, cause):
    with pytest.raises(tvq.InputError, match=cause):
        regularize(field, manifold, **keywords)
