"""Deconvolving, inpainting, zooming, dequantizing, and an operator of one's own."""

import functools

import numpy as np
import pytest
from scipy import fft, ndimage, signal, sparse
from scipy.sparse.linalg import LinearOperator

import tvq_core as tvq
from tests.scenes import noisy, psnr, scene, shaded

CLEAN, DISC = scene().astype(np.float32), tvq.psf.disc(2.5)
BLURRED = noisy(ndimage.convolve(CLEAN, DISC, mode="nearest"), 0.005).astype(np.float32)
HOLES = np.random.default_rng(1).random(CLEAN.shape) < 0.3
TASKS = {
    "deconvolve": (functools.partial(tvq.deconvolve, psf=DISC), BLURRED),
    "inpaint": (functools.partial(tvq.inpaint, missing=HOLES), CLEAN),
    "zoom": (functools.partial(tvq.zoom, factor=2), CLEAN[::2, ::2]),
}


@pytest.mark.parametrize("name", TASKS)
def test_units_do_not_matter_and_the_model_repeats(name):
    task, data = TASKS[name]
    result = task(data)
    scaled = task(1e-6 * (data + 3), spacing=1000).image
    assert abs(1e6 * scaled - 3 - result.image).mean() < 1e-3
    weight = {"weight": result.weight} if name == "deconvolve" else {}
    np.testing.assert_allclose(
        task(data, prior=result.prior, **weight).image, result.image, atol=1e-5
    )


@pytest.mark.parametrize("name", TASKS)
def test_channels_batches_and_cancelling(name):
    task, data = TASKS[name]
    stack, seen = np.stack([np.stack([data, 0 * data + 2], -1)] * 2), []
    keywords = {"channel_axis": -1, "batch_axes": 0, "prior": tvq.TV(coupling="separate")}
    found = task(stack, **keywords, callback=seen.append).image
    np.testing.assert_allclose(found[1, ..., 0], task(data, prior=tvq.TV()).image, atol=0.02)
    np.testing.assert_allclose(found[..., 1], 2, atol=1e-5)
    np.testing.assert_allclose(seen[-1].image, found[1], atol=1e-6)
    stopped = task(stack, **keywords, callback=lambda _: True)
    assert not stopped.converged
    assert np.isfinite(stopped.image).all()


@pytest.mark.parametrize(
    "prior", [tvq.TV(q=0.7), tvq.TGV(), tvq.VariableTV(), tvq.MeanCurvature(), tvq.Wavelet(), None]
)
def test_every_prior_sharpens(prior):
    assert psnr(tvq.deconvolve(BLURRED, DISC, prior).image, CLEAN) > psnr(BLURRED, CLEAN) + 3


@pytest.mark.parametrize("psf", [np.ones((4, 6)), np.pad(DISC, ((20, 20), (33, 33)))])
def test_the_frame_does_not_ring_and_nothing_shifts(psf):
    clean = np.tile(np.float32(np.arange(71) > 30), (45, 1))
    blurred = ndimage.convolve(clean, psf / psf.sum(), mode="nearest")
    found = tvq.deconvolve(noisy(blurred, 0.002).astype(np.float32), 5 * psf).image
    assert abs(found - clean)[:, [0, 1, -2, -1]].max() < 0.02
    assert abs(found - clean).mean() < 0.01


def test_saturated_samples_can_be_left_out_and_a_wrapped_blur_is_noticed():
    data = ndimage.convolve(CLEAN, DISC, mode="wrap")
    chance = np.random.default_rng(0).random(CLEAN.shape)
    data[chance < 0.15], data[chance > 0.85] = 0, 1
    found = tvq.deconvolve(data, DISC, ignore_saturated=True).image
    assert psnr(found, CLEAN) > max(
        psnr(tvq.deconvolve(data, DISC, fidelity=tvq.L1()).image, CLEAN), 35
    )
    assert abs(found - CLEAN)[:, [0, -1]].mean() < 0.005


def test_counts_in_a_volume():
    psf, clean = tvq.psf.gaussian((1.5, 1, 1)), 200 * (scene((13, 21, 25)) > 0.5) + 5.0
    counts = np.random.default_rng(0).poisson(ndimage.convolve(clean, psf)) + 100
    found = tvq.deconvolve(counts, psf, fidelity=tvq.Poisson(offset=100)).image
    assert found.min() >= 100
    assert psnr(found - 100, clean) > psnr(counts - 100, clean) + 3


def test_a_microscope_has_airys_rings_and_a_confocal_one_is_sharper():
    wide = tvq.psf.widefield(0.3, 0.5, (0.5, 0.05, 0.05), shape=(61, 61, 61))
    across, along = wide[30, 30, 30:], wide[30:, 30, 30]
    assert 0.05 * signal.argrelmin(across)[0][0] == pytest.approx(0.61 * 0.5 / 0.3, abs=0.05)
    assert 0.5 * signal.argrelmin(along)[0][0] == pytest.approx(2 * 0.5 / 0.3**2, abs=0.5)
    np.testing.assert_allclose(wide, wide[::-1, ::-1, ::-1], atol=1e-12)
    assert tvq.psf.confocal(0.3, 0.5, (0.5, 0.05, 0.05), shape=(61, 61, 61)).max() > 2 * wide.max()


def test_inpainting_keeps_the_rest_and_carries_shading_across():
    clean, missing = shaded((45, 71)), np.zeros((45, 71), bool)
    missing[30:40, 5:25] = True
    found = tvq.inpaint(np.where(missing, 1e9, clean), missing).image
    np.testing.assert_array_equal(found[~missing], clean[~missing])
    assert (
        abs(found - clean).max()
        < 0.5 * abs(tvq.inpaint(clean, missing, tvq.TV()).image - clean).max()
    )
    data = np.where(missing, np.nan, noisy(clean)).astype(np.float32)
    assert psnr(tvq.inpaint(data, exact=False).image, clean) > 33


@pytest.mark.parametrize("prior", [None, tvq.TV(q=0.5)])
def test_zooming_meets_the_data(prior):
    small = CLEAN[::3, ::4]
    blocks = tvq.zoom(small, (2, 3), prior).image.reshape(15, 2, 18, 3)
    np.testing.assert_allclose(blocks.mean(axis=(1, 3)), small, atol=1e-5)
    cosines = fft.dctn(tvq.zoom(small, 2.5, prior, kernel="dct").image, norm="forward")
    assert cosines.shape == (38, 45)
    np.testing.assert_allclose(cosines[:15, :18], fft.dctn(small, norm="forward"), atol=1e-5)


def test_dequantizing_stays_in_the_bins_and_beats_their_centres():
    clean = shaded((45, 71))
    bands = (clean * 6).round() / 6
    found, flat = (tvq.dequantize(bands, 1 / 6, prior).image for prior in (None, tvq.TV()))
    assert abs(found - bands).max() <= 1 / 12 + 1e-6
    assert psnr(found, clean) > max(psnr(bands, clean), psnr(flat, clean)) + 2


def test_any_kind_of_operator_gives_the_same_image():
    clean = scene((17, 19))
    matrix = np.float32(np.random.default_rng(0).random((150, clean.size)) < 0.5)
    data = noisy(matrix @ clean.ravel(), 0.05).astype(np.float32)
    result = tvq.solve(matrix, data, shape=clean.shape)
    assert psnr(result.image, clean) > 30
    linear = LinearOperator(matrix.shape, matrix.dot, matrix.T.dot)
    for form in (sparse.csr_array(matrix), linear):
        found = tvq.solve(form, data, shape=clean.shape, weight=result.weight).image
        np.testing.assert_allclose(found, result.image, atol=2e-3)
    both = tvq.solve(
        1j * matrix, np.stack([data] * 2), shape=(17, 19), batch_axes=0, weight=result.weight
    )
    np.testing.assert_allclose(1j * both.image[1], result.image, atol=2e-3)


def test_variable_exponents_beat_tv_on_a_ramp_and_repeat():
    y, x = np.mgrid[-1:1:121j, -1:1:131j]
    clean = (np.maximum(abs(x), abs(y)) < 0.5) * x
    data = noisy(clean, 0.1).astype(np.float32)
    result = tvq.denoise(data, tvq.VariableTV())
    assert psnr(result.image, clean) > psnr(tvq.denoise(data, tvq.TV()).image, clean)
    assert result.prior.exponent[60, 32] == 1 < 1.9 < result.prior.exponent[50:70, 50:80].mean()
    np.testing.assert_array_equal(
        tvq.denoise(data, result.prior, weight=result.weight).image, result.image
    )
    assert hash(result.prior) == hash(tvq.VariableTV(result.prior.exponent, result.prior.scale))


def test_mean_curvature_keeps_the_contrast_that_tv_loses():
    clean = np.pad(np.ones((9, 11)), 15)
    data = noisy(clean, 0.1).astype(np.float32)
    kept, worn = (tvq.denoise(data, p, strength=2).image for p in (tvq.MeanCurvature(), tvq.TV()))
    assert abs(kept - clean)[clean > 0].mean() < 0.6 * abs(worn - clean)[clean > 0].mean()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tvq.deconvolve(CLEAN, 0 * DISC), "all zeros"),
        (lambda: tvq.deconvolve(CLEAN, DISC[None]), "2 spatial axes"),
        (
            lambda: tvq.deconvolve(CLEAN, np.fft.ifftshift(np.pad(tvq.psf.gaussian(1), 9))),
            "fftshift",
        ),
        (lambda: tvq.inpaint(CLEAN, HOLES.T), r"\(71, 45\).*\(45, 71\)"),
        (lambda: tvq.inpaint(CLEAN, CLEAN > -1), "nothing to fill it from"),
        (lambda: tvq.inpaint(CLEAN, HOLES, exact=True, weight=1), "no weight"),
        (lambda: tvq.inpaint(CLEAN, HOLES, bounds=(0.5, 1)), "beyond bounds"),
        (lambda: tvq.zoom(CLEAN, 1.5), "dct"),
        (lambda: tvq.zoom(CLEAN, (2, 2, 2)), "3 values"),
        (lambda: tvq.dequantize(CLEAN, 0), "step"),
        (lambda: tvq.solve(np.eye(6), np.ones(6), shape=(2, 2)), r"need \(6, 4\)"),
        (lambda: tvq.solve(LinearOperator((3, 3), np.cumsum), [1, 2, 3], shape=(3,)), "rmatvec"),
        (
            lambda: tvq.solve(LinearOperator((3, 3), np.cumsum, np.cumsum), [1, 2, 3], shape=(3,)),
            "not the adjoint",
        ),
        (lambda: tvq.psf.widefield(1.4, 520, (0.1, 0.1)), "same unit"),
        (lambda: tvq.VariableTV(CLEAN), "exponent_map"),
        (lambda: tvq.denoise(CLEAN, tvq.VariableTV(1 + HOLES.T)), "exponent has shape"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(tvq.InputError, match=cause):
        call()
