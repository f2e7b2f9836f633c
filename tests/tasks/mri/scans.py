"""Small simulated scans, for the tests of maps, series and stacks."""

import numpy as np

from tests.scenes import psnr
from tvq_core import mri
from tvq_core.model.operators.fourier import centred_fft
from tvq_core.model.operators.nufft import Nufft
from tvq_core.tasks.mri.phantom import _ring_maps

SIDE = 64
Y, X = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
LINES = np.arange(SIDE)[:, None] - SIDE // 2
PHANTOM = mri.shepp_logan((SIDE, SIDE))
MAPS = _ring_maps(6, (SIDE, SIDE))


def measured(images, noise=0.003, maps=MAPS):
    """Return k-space as (..., coil, y, x)."""
    kspace = centred_fft(images[..., None, :, :] * maps, (-2, -1))
    samples = np.random.default_rng(0).standard_normal((*kspace.shape, 2)) @ [1, 1j]
    return (kspace + noise * samples).astype(np.complex64)


def along(trajectory, coil_images):
    """Return k-space as (coil, *samples)."""
    points = trajectory.reshape(-1, trajectory.shape[-1])
    nufft = Nufft(points, coil_images.shape[1:], np.dtype(np.complex64))
    return nufft.forward(coil_images).reshape(len(coil_images), *trajectory.shape[:-1])


def quality(image, truth=PHANTOM):
    return psnr(abs(image), abs(truth))
