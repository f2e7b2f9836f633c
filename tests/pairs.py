"""The public pairs of a noisy micrograph and its reference, from 0 to 255."""

import numpy as np
from scipy import ndimage

import tvq_core as tvq

_FILES = (
    "pairs/widefield_colour_camera_{}.png",
    "pairs/two_photon_{}.png",
    "pairs/widefield_a_{}.tif",
    "pairs/widefield_b_{}.tif",
    "microscopy/confocal_bpae_g_{}.tif",
    "microscopy/confocal_fish_{}.tif",
)


def real_pairs(folder):
    pairs = {}
    for file in _FILES:
        image, truth = (
            tvq.io.read_image(folder / file.format(kind)).data.astype(np.float32)
            for kind in ("noisy", "reference")
        )
        name = file.split("/")[1].split("_{")[0]
        if name in ("widefield_a", "widefield_b"):  # Each of their files was scaled by itself.
            gain, offset = np.polyfit(truth.ravel(), image.ravel(), 1)
            image = ((image - offset) / gain).astype(np.float32)
        pairs[name] = image, truth
    return pairs


def tuned_blur(image, truth, peak):
    """Return the PSNR of the Gaussian blur that comes nearest to the truth."""
    widths = np.geomspace(0.5, 5, 50)
    errors = (np.mean((ndimage.gaussian_filter(image, width) - truth) ** 2) for width in widths)
    return 10 * np.log10(peak**2 / min(errors))
