"""The noise's spectrum and its curve, on the kinds of noise that cameras and scanners make."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import tvq_core as tvq
from tests.noises import KINDS, noise_of
from tests.scenes import noisy, psnr, scene

CAMERA = data.camera() / 255
SMALL, FLAT = CAMERA[::2, ::2], np.ones((256, 256))


def neighbours(noise):
    return [np.mean(noise * np.roll(noise, 1, axis)) / noise.var() for axis in range(noise.ndim)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_level_and_the_correlation_are_found(kind):
    noise = 0.04 * noise_of(kind, CAMERA.shape)
    curve = tvq.estimate_noise(CAMERA + noise)
    assert curve.sigma == pytest.approx(0.04, rel=0.08)
    np.testing.assert_allclose(curve.correlation, neighbours(noise), atol=0.07)


@pytest.mark.parametrize("kind", ["white", "demosaiced", "along rows"])
def test_the_spectrum_is_that_of_the_noise(kind):
    noise = noise_of(kind, CAMERA.shape)
    blocks = noise.reshape(64, 8, 64, 8)
    true = (abs(np.fft.fft2(blocks, axes=(1, 3), norm="ortho")) ** 2).mean(axis=(0, 2))
    found = tvq.estimate_noise(CAMERA + 0.04 * noise).spectrum((8, 8))
    np.testing.assert_allclose(found, true, rtol=0.2, atol=0.1)


def test_each_axis_of_a_volume_has_its_own_correlation():
    noise = ndimage.gaussian_filter(noisy(np.zeros((24, 100, 120))), (0.8, 0, 0))
    curve = tvq.estimate_noise(scene(noise.shape) + noise)
    assert curve.sigma == pytest.approx(noise.std(), rel=0.05)
    np.testing.assert_allclose(curve.correlation, neighbours(noise), atol=0.07)


@pytest.mark.parametrize("truth", [CAMERA, scene((300, 400)) - 0.3, scene((300, 400)) + 0.6])
def test_clipping_does_not_lower_the_level(truth):
    curve = tvq.estimate_noise(noisy(truth, 0.1).clip(0, 1))
    np.testing.assert_allclose(curve([0.3, 0.7]), 0.1, rtol=0.06)


def test_rounding_counts_as_noise():
    truth = 255 * ndimage.gaussian_filter(CAMERA, 8)
    image = noisy(truth, 0.5).round().astype(np.uint8)
    assert tvq.estimate_noise(image).sigma == pytest.approx((image - truth).std(), rel=0.05)


@pytest.mark.parametrize("photons", [0.05, 0.5, 4])
def test_a_few_photons_have_the_gain_of_one(photons):
    curve = tvq.estimate_noise(7 * np.random.default_rng(0).poisson(2 * photons * CAMERA))
    assert curve.gain == pytest.approx(7, rel=0.06)
    np.testing.assert_allclose(curve.correlation, 0, atol=0.03)


def test_a_picture_without_a_flat_part_is_not_taken_for_noise():
    waves = ndimage.gaussian_filter(noisy(np.zeros((400, 400))), 2)
    for truth in (0.15 * waves / waves.std(), data.gravel() / 255):
        assert tvq.estimate_noise(noisy(truth, 0.06)).sigma == pytest.approx(0.06, rel=0.1)


@pytest.mark.parametrize("density", [0.01, 0.1])
@pytest.mark.parametrize("width", [0.8, 1.1])
def test_a_crowd_of_spots_is_not_taken_for_coarse_noise(density, width):
    crowd = ndimage.gaussian_filter(
        1.0 * (np.random.default_rng(0).random((256, 256)) < density), width
    )
    assert tvq.estimate_noise(noisy(crowd, 0.003, seed=1)).sigma < 2 * 0.003


@pytest.mark.parametrize(
    ("light", "width"),
    [(SMALL, 0.7), (FLAT, 0.4), (5 * FLAT, 0.7)],
    ids=["beside a picture", "finer than spots", "hardly skewed"],
)
def test_blurred_shot_noise_is_not_taken_for_a_crowd_of_spots(light, width):
    photons = 1.0 * np.random.default_rng(0).poisson(light)
    image, truth = (ndimage.gaussian_filter(each, width) for each in (photons, light))
    assert tvq.estimate_noise(image).sigma == pytest.approx((image - truth).std(), rel=0.08)


def test_the_darkest_blocks_count_for_shot_noise():
    counts = np.random.default_rng(0).poisson(5 * SMALL)
    assert tvq.estimate_noise(counts).gain == pytest.approx(1, rel=0.06)


def test_chance_does_not_colour_white_noise():
    assert tvq.estimate_noise(noisy(FLAT)).correlation == (0, 0)


def test_planes_that_alternate_do_not_make_the_noise_anticorrelated():
    texture = ndimage.gaussian_filter(noisy(np.zeros((96, 96)), seed=1), 0.7)
    volume = np.stack([texture, -texture] * 12)
    assert tvq.estimate_noise(noisy(volume)).correlation[0] == 0


def test_noise_of_uneven_strength_is_not_taken_for_texture():
    strengths = np.kron(np.random.default_rng(2).uniform(0.5, 1.5, (8, 8)), np.ones((32, 32)))
    noise = 0.03 * strengths * noise_of("white", SMALL.shape)
    assert tvq.estimate_noise(SMALL + noise).sigma == pytest.approx(noise.std(), rel=0.1)


def test_hot_pixels_do_not_hide_the_correlation():
    hot = 0.5 * (np.random.default_rng(1).random(SMALL.shape) < 0.002)
    curve = tvq.estimate_noise(SMALL + hot + 0.03 * noise_of("blurred", SMALL.shape))
    assert min(curve.correlation) > 0.3


def test_the_edges_of_a_drawing_are_no_noise():
    assert tvq.estimate_noise(data.horse() * 1.0).sigma == 0


def test_fine_texture_is_not_smoothed_away():
    truth = data.grass() / 255
    image = noisy(truth, 0.02)
    assert psnr(tvq.denoise(image).image, truth) > psnr(image, truth)


def test_a_curve_without_an_autocorrelation_has_a_spectrum():
    spectrum = tvq.NoiseCurve(1, 0, 0, (0.0, 0.25)).spectrum((1, 1000))
    np.testing.assert_allclose(spectrum[0, [0, 250, 500]], [1.5, 1, 0.5], atol=1e-3)
    with pytest.raises(tvq.InputError, match="2 spatial axes"):
        tvq.NoiseCurve(1, 0, 0, (0.0, 0.25)).spectrum((8,))
