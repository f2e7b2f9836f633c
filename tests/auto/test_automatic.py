"""The noise curve, and the model that is chosen from it."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data, restoration

import tvq_core as tvq
from tests.cells import cells, recorded
from tests.scenes import noisy, psnr, scene
from tvq_core.solvers import PrimalDual

CAMERA = (data.camera()[100:300, 150:401] / 255).astype(np.float32)


@pytest.mark.parametrize("shape", [(5000,), (201, 255), (21, 65, 71)])
def test_even_noise_is_measured(shape):
    curve = tvq.estimate_noise(noisy(scene(shape), 0.04))
    assert curve.sigma == pytest.approx(0.04, rel=0.06)
    assert curve.gain == 0


def test_each_channel_gets_its_own_curve():
    clean, generator = 200 * scene((301, 355)), np.random.default_rng(0)
    stack = np.stack([100 + 3 * generator.poisson(clean / 3), generator.normal(clean, 2)], -1)
    shot, even = tvq.estimate_noise(stack, channel_axis=-1)
    np.testing.assert_allclose(shot([140, 240]), np.sqrt([120, 420]), rtol=0.06)
    np.testing.assert_allclose(even([40, 140]), 2, rtol=0.06)


def test_correlated_noise_is_not_underestimated():
    noise = ndimage.convolve1d(noisy(np.zeros((301, 355))), [0.13, 1, 0.13], axis=1)
    curve = tvq.estimate_noise(scene(noise.shape) + noise)
    assert curve.sigma == pytest.approx(noise.std(), rel=0.06)
    np.testing.assert_allclose(curve.correlation, [0, 0.25], atol=0.05)


@pytest.mark.parametrize("truth", [scene((91, 120)), (scene((91, 120)) > 0.5) * 1.0])
def test_a_clean_drawing_is_left_alone(truth):
    assert abs(tvq.denoise(truth).image - truth).max() < 0.01


def shortfall(image, truth, prior=None, **keywords):
    """Return how many dB the automatic weight is below the best multiple of it."""
    chosen = tvq.denoise(image, prior, **keywords)
    others = (
        tvq.denoise(image, chosen.prior, weight=chosen.weight * k, **keywords).image
        for k in (0.4, 0.6, 0.8, 1.25, 1.6, 2.5)
    )
    return max(psnr(other, truth) for other in others) - psnr(chosen.image, truth)


@pytest.mark.parametrize(
    "prior", [None, tvq.TV(), tvq.TV(q=0.5), tvq.TV(q=0), tvq.TGV(), tvq.MumfordShah()]
)
@pytest.mark.parametrize("fidelity", [tvq.L2(), tvq.Poisson(gain=1 / 30)])
def test_the_weight_is_near_the_best_for_every_prior(prior, fidelity):
    image = (np.random.default_rng(0).poisson(30 * CAMERA) / 30).astype(np.float32)
    assert shortfall(image, CAMERA, prior, fidelity=fidelity) < 0.4


@pytest.mark.parametrize("shape", [(3001,), (19, 45, 71), (7, 9, 21, 33)])
def test_the_weight_is_near_the_best_in_any_dimension(shape):
    spacing = np.linspace(2, 1, len(shape))
    assert shortfall(noisy(scene(shape), 0.1).astype("f4"), scene(shape), spacing=spacing) < 0.7


def test_the_weight_is_near_the_best_for_complex_data():
    truth = CAMERA * np.exp(1j * np.linspace(0, 3, CAMERA.shape[1]))
    image = noisy(truth.real, 0.08) + 1j * noisy(truth.imag, 0.08, seed=1)
    assert shortfall(image.astype("c8"), truth) < 0.3


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_the_weight_is_near_the_best_for_salt_and_pepper(share):
    draws = np.random.default_rng(0).random((2, *CAMERA.shape))
    image = np.where(draws[0] < share, draws[1] < 0.5, CAMERA)
    assert shortfall(image, CAMERA, fidelity=tvq.L1()) < 1


def test_colours_are_coupled_and_beat_scikit_image():
    truth = data.coffee()[50:250, 150:450] / 255
    image = noisy(truth, 0.1).astype(np.float32)
    result = tvq.denoise(image, channel_axis=-1)
    rivals = (
        restoration.denoise_tv_chambolle(image, w, channel_axis=-1) for w in (0.07, 0.1, 0.14)
    )
    assert result.prior._blends_channels
    assert psnr(result.image, truth) > max(psnr(each, truth) for each in rivals) + 2


def is_mixed(image):
    return tvq.choose(
        tvq.denoise, image, channel_axis=-1, solver=PrimalDual()
    ).prior._blends_channels


def test_stains_that_overlap_are_not_taken_for_colours():
    shared, *own = (cells((128, 128), seed=seed) for seed in range(4))
    assert not is_mixed(recorded(np.stack([shared + 0.8 * each for each in own], -1), 50))
    spots = np.random.default_rng(0).random((128, 128, 4)) < 0.003
    spots = ndimage.gaussian_filter(25.0 * spots, (2, 2, 0))
    assert not is_mixed(noisy(spots[..., :1] + 0.8 * spots[..., 1:], 0.03))


def test_a_bright_spot_in_one_channel_keeps_the_channels_apart():
    image = noisy(data.coffee()[:128, 100:228] / 255, 0.03)
    assert is_mixed(image)
    image[60:62, 60:62, 0] += 2
    assert not is_mixed(image)


def test_a_blank_background_has_no_say_in_the_weight():
    disc = np.hypot(*np.mgrid[-64:64, -64:64]) < 25
    truth = data.grass()[:128, :128] / 255
    assert shortfall(noisy(truth) * disc, truth * disc, tvq.TV()) < 1


def test_real_stains_are_kept_apart(data_folder):
    record = tvq.io.read_image(data_folder / "microscopy/hela_16bit.tif")
    assert tvq.denoise(record.data, **record.layout).prior._split(3)[1:]


def test_real_confocal_images_beat_scikit_images_default(data_folder):
    gains = []
    for name in ("bpae_g", "fish"):
        image, truth = (
            tifffile.imread(data_folder / f"microscopy/confocal_{name}_{kind}.tif")
            for kind in ("noisy", "reference")
        )
        rival = 255 * restoration.denoise_tv_chambolle(image)
        gains.append(psnr(tvq.denoise(image).image, truth, 255) - psnr(rival, truth, 255))
    assert np.mean(gains) >= 0.7
