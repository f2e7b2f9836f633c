"""The adapter makes a prior of any denoiser."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import tvq_core as tvq
from tvq_core.denoisers.base import Denoiser
from tvq_core.denoisers.plug_and_play import PlugAndPlay
from tvq_core.model.priors.base import Footprint

TRUTH = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((48, 48)), 4) * 10
NOISE = 0.2 * np.random.default_rng(1).standard_normal(TRUTH.shape)


@dataclass(frozen=True)
class Blurring(Denoiser):
    width: float = 1.5

    def _denoised(self, noisy, advance=lambda share: None):
        return ndimage.gaussian_filter(noisy.items, self.width, axes=(-2, -1))

    def _footprint(self, dimensions):
        return Footprint(3, support=6)


class Smooth(Blurring, PlugAndPlay):
    pass


def test_denoising_takes_one_pass_and_has_no_energy():
    result = tvq.denoise(TRUTH + NOISE, Smooth(), weight=0.2, fill_hot_pixels=False)
    np.testing.assert_allclose(result.image, ndimage.gaussian_filter(TRUTH + NOISE, 1.5), atol=1e-6)
    assert (result.iterations, result.energy, result.prior) == (1, None, Smooth())


def test_a_denoiser_stands_in_for_the_prox_of_an_inverse_problem():
    blurred = ndimage.gaussian_filter(TRUTH, 1) + NOISE
    result = tvq.deconvolve(blurred, tvq.psf.gaussian(1), Smooth(), weight=0.2)
    assert (result.image - TRUTH).std() < 0.7 * (blurred - TRUTH).std()
