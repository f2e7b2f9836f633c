"""A prior of the caller's own reaches the exact minimizer, and nobody asks which prior it has."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, psnr, scene
from tvq_core import mri, tomography

NOISE = np.random.default_rng(0)
SPOTS = np.where(NOISE.random((15, 17)) < 0.08, NOISE.uniform(50, 100, (15, 17)), 0)


def soft(u, t):
    return u * np.maximum(1 - t / np.maximum(abs(u), 1e-30), 0)


SPARSE = tvq.ProxPrior(soft, lambda u: abs(u).sum())


def lasso(matrix, samples, weight):
    u = cp.Variable(matrix.shape[1], complex=np.iscomplexobj(matrix))
    energy = cp.sum_squares(matrix @ u - samples) / 2 + weight * cp.norm1(u)
    return cp.Problem(cp.Minimize(energy)).solve(solver="CLARABEL"), u.value


@pytest.mark.parametrize("solver", [None, tvq.solvers.ADMM(), tvq.solvers.PrimalDual()])
def test_denoising_is_the_prox_whatever_the_offset(solver):
    image = noisy(SPOTS + 7, 5)
    result = tvq.denoise(image, SPARSE, weight=9, tol=1e-7, solver=solver)
    np.testing.assert_allclose(result.image, soft(image, 9), atol=1e-3)
    energy = ((result.image - image) ** 2).sum() / 2 + 9 * abs(result.image).sum()
    assert result.energy == pytest.approx(energy)


@pytest.mark.parametrize("coils", [1, 3])
def test_mri_reaches_the_minimizer(coils):
    truth, mask = SPOTS[:9, :11] / 100 * np.exp(0.3j), NOISE.random((9, 11)) < 0.6
    maps = 1 + (0.3 * NOISE.standard_normal((coils, 9, 11)) if coils > 1 else np.zeros((1, 9, 11)))

    def encoded(image):
        return np.stack([mri.simulate(image * each) for each in maps]) * mask

    matrix = np.stack([encoded(unit).ravel() for unit in np.eye(99).reshape(99, 9, 11)], 1)
    minimum, best = lasso(matrix, encoded(truth).ravel(), 0.05)
    options = {"coil_axis": 0, "mask": mask, "maps": maps if coils > 1 else None}
    result = mri.reconstruct(encoded(truth), SPARSE, weight=0.05, tol=1e-7, **options)
    np.testing.assert_allclose(result.image.ravel(), best, atol=1e-3)
    assert result.energy == pytest.approx(minimum, rel=1e-4)


def test_a_matrix_reaches_the_minimizer():
    matrix = NOISE.standard_normal((120, SPOTS.size))
    minimum, best = lasso(matrix, matrix @ SPOTS.ravel(), 30)
    result = tvq.solve(
        matrix, matrix @ SPOTS.ravel(), SPARSE, shape=SPOTS.shape, weight=30, tol=1e-7
    )
    np.testing.assert_allclose(result.image.ravel(), best, atol=0.05)
    assert result.energy == pytest.approx(minimum, rel=1e-4)


@pytest.mark.parametrize(("tol", "error"), [(None, 1.0), (1e-7, 0.05)])
def test_a_prox_alone_is_enough(tol, error):
    matrix = np.random.default_rng(1).standard_normal((120, SPOTS.size))
    samples, prior = matrix @ SPOTS.ravel(), tvq.ProxPrior(soft)
    result = tvq.solve(matrix, samples, prior, shape=SPOTS.shape, weight=30, tol=tol)
    np.testing.assert_allclose(result.image.ravel(), lasso(matrix, samples, 30)[1], atol=error)
    assert result.energy is None


def test_blurs_and_rays_and_automatic_weights():
    from scipy.signal import convolve

    truth, psf, angles = np.pad(SPOTS[:, :15], 5), tvq.psf.gaussian(1), np.arange(0, 180, 15)
    blurred = noisy(convolve(truth, psf, "same"), 0.05)
    sharp = tvq.deconvolve(blurred, psf, SPARSE, weight=0.02, tol=1e-5)
    assert psnr(sharp.image / 100, truth / 100) > psnr(blurred / 100, truth / 100) + 15
    found = tomography.reconstruct(
        tomography.project(truth, angles), angles, SPARSE, center=12, weight=0.5
    )
    assert psnr(found.image / 100, truth / 100) > 40
    counts = NOISE.poisson(np.stack([SPOTS + 2, 9 * SPOTS + 30]))
    for result in (
        tvq.denoise(counts, SPARSE, channel_axis=0),
        tvq.deconvolve(blurred, psf, SPARSE),
    ):
        assert isinstance(result.weight, float)
        assert result.weight > 0


@pytest.mark.parametrize("held", [np.asarray, da.from_array])
def test_prox_sees_the_callers_layout_and_units(held):
    image, shapes = noisy(1e3 * scene((5, 2, 3, 7))), set()
    thresholds = np.array([10, 200, 3000])[:, None]

    def by_channel(u, t):
        shapes.add(u.shape)
        return soft(u, t * thresholds)

    result = tvq.denoise(
        held(image), tvq.ProxPrior(by_channel), weight=1, batch_axes=1, channel_axis=2
    )
    np.testing.assert_allclose(result.image, soft(image, thresholds), atol=1e-6)
    assert (shapes, result.energy) == ({(5, 3, 7)}, None)


def test_prox_sees_a_plain_image_the_right_way_round():
    thresholds = np.arange(17.0)
    result = tvq.denoise(SPOTS, tvq.ProxPrior(lambda u, t: soft(u, t * thresholds)), weight=2)
    np.testing.assert_allclose(result.image, soft(SPOTS, 2 * thresholds), atol=1e-3)


def test_mri_gives_it_frames_where_the_caller_has_them():
    frames, shapes = np.stack([mri.simulate(SPOTS)] * 2, -1), set()
    prior = tvq.ProxPrior(lambda u, t: shapes.add(u.shape) or soft(u, t))
    assert mri.reconstruct(frames, prior, weight=1, fft_axes=(0, 1)).image.shape == (15, 17, 2)
    assert shapes == {(15, 17, 2)}


def test_it_adds_to_other_priors():
    from tests import reference

    image, u = noisy(scene((7, 9))), cp.Variable((63, 1))
    terms = cp.sum(reference.prior_terms(u, (7, 9), tvq.TV(), (1, 1))) + 2 * cp.norm1(u)
    energy = cp.sum_squares(u[:, 0] - image.ravel()) / 2 + 0.05 * terms
    cp.Problem(cp.Minimize(energy)).solve(solver="CLARABEL")
    result = tvq.denoise(image, tvq.TV() + 2 * SPARSE, weight=0.05, tol=1e-7)
    np.testing.assert_allclose(result.image.ravel(), u.value[:, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tvq.ProxPrior(3), "prox must be a function"),
        (lambda: tvq.denoise(SPOTS, tvq.ProxPrior(lambda u, t: u[1:]), weight=1), r"\(15, 17\)"),
        (lambda: tvq.denoise(SPOTS, tvq.ProxPrior(lambda u, t: u * np.nan), weight=1), "NaN"),
        (lambda: tvq.denoise(SPOTS, SPARSE, weight=SPOTS), "one number"),
        (lambda: tvq.fields.regularize(SPOTS, tvq.fields.Circle(), SPARSE), "manifold"),
    ],
)
def test_faults(call, cause):
    with pytest.raises(tvq.InputError, match=cause):
        call()
