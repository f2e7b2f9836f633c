"""What is chosen where the image is seen through a blur, or is enlarged."""

import numpy as np
from scipy import ndimage
from skimage import data

import tvq_core as tvq
from tests.scenes import noisy, psnr, scene


def test_the_noise_is_measured_between_many_gaps():
    truth = data.camera()[100:164, 150:246] / 255
    blurred = noisy(ndimage.gaussian_filter(truth, 1), 0.002).astype(np.float32)
    blurred[np.random.default_rng(0).random(truth.shape) < 0.2] = np.nan
    assert psnr(tvq.deconvolve(blurred, tvq.psf.gaussian(1)).image, truth) > 36


def test_a_blur_without_noise_still_gets_some_weight():
    truth, psf = scene().astype(np.float32), tvq.psf.gaussian(2)
    blurred = ndimage.convolve(truth, psf, mode="nearest")
    found = tvq.deconvolve(blurred, psf, max_iter=2000).image
    assert psnr(found, truth) > psnr(blurred, truth)


def test_a_drawing_with_faint_noise_is_zoomed_to_the_end():
    truth = noisy(scene((128, 128)), 0.004)
    small = truth.reshape(64, 2, 64, 2).mean(axis=(1, 3), dtype=np.float32)
    assert psnr(tvq.zoom(small, 2).image, truth) > 32.3
