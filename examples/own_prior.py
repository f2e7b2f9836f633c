"""Undo a blur with scikit-image's non-local means as the prior."""

import numpy as np
from pictures import compare, photograph
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_nl_means

import tvq_core as tvq


def non_local_means(image, step):
    """Stand in for a prox: that of a step t removes noise whose variance is about t."""
    return denoise_nl_means(image, patch_size=5, patch_distance=4, h=np.sqrt(step))


sharp = photograph()
blurred = np.random.default_rng(0).normal(gaussian_filter(sharp, 1.5), 0.01).astype(np.float32)
prior = tvq.ProxPrior(non_local_means)
# A denoiser is no exact prox, and its iterates drift off in the end. A loose tol stops in time.
result = tvq.deconvolve(blurred, tvq.psf.gaussian(1.5), prior, weight=1e-4, tol=3e-3)

compare("own_prior", sharp, blurred, result.image)
