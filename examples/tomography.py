"""Reconstruct a phantom from 30 noisy projections, beside filtered back-projection."""

import numpy as np
from pictures import compare
from skimage.transform import iradon, radon

import tvq_core as tvq

phantom, angles = tvq.mri.shepp_logan((160, 160)), np.arange(0, 180, 6)
sinogram = np.float32(np.random.default_rng(0).normal(radon(phantom, angles), 0.2))

result = tvq.tomography.reconstruct(sinogram, angles)
compare("tomography", phantom, iradon(sinogram, angles), result.image)
