"""At the size of a real image, the default stop comes near the minimum and loses no quality.

Small problems are solved more tightly by default, so they say nothing about this.
"""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data

import tvq_core as tvq
from tests.scenes import noisy, psnr

TRUTH = data.camera() / np.float32(255)


def denoise(prior, tol):
    return tvq.denoise(noisy(TRUTH, 0.08).astype(np.float32), prior, weight=0.06, tol=tol)


def deconvolve(prior, tol):
    blurred = noisy(gaussian_filter(TRUTH, 1.5), 0.01).astype(np.float32)
    return tvq.deconvolve(blurred, tvq.psf.gaussian(1.5), prior, weight=4e-4, tol=tol)


def reconstruct(prior, tol):
    truth = TRUTH[::2, ::2]
    mask = tvq.mri.variable_density_mask(truth.shape, 4)
    kspace = tvq.mri.simulate(truth, coils=4, noise=0.01) * mask
    return tvq.mri.reconstruct(kspace, prior, coil_axis=0, weight=4e-3, tol=tol)


@pytest.mark.parametrize("prior", [tvq.TV(), tvq.Wavelet("db2")])
def test_the_default_reconstruction_is_as_good_as_a_tight_tolerance(prior):
    default, tight = reconstruct(prior, None), reconstruct(prior, 1e-5)
    assert default.iterations < tight.iterations
    assert default.energy <= 1.02 * tight.energy
    assert psnr(abs(default.image), abs(tight.image)) > 45


@pytest.mark.parametrize(
    ("task", "prior", "tight_tol", "most_excess"),
    [
        (denoise, tvq.TV(), 1e-5, 1e-4),
        (denoise, tvq.TGV(), 1e-4, 1e-3),
        (deconvolve, tvq.TV(), 2e-5, 6e-3),
    ],
)
def test_the_default_is_as_good_as_a_tight_tolerance(task, prior, tight_tol, most_excess):
    default, tight = task(prior, None), task(prior, tight_tol)
    assert default.iterations < tight.iterations
    assert default.energy <= (1 + most_excess) * tight.energy
    assert psnr(default.image, TRUTH) > psnr(tight.image, TRUTH) - 0.02
