"""Compare the defaults with scikit-image, whose settings are tuned against the truth."""

import argparse
import functools

import numpy as np
from common import DATA, header, heading, noisy, psnr, row
from scipy.optimize import minimize_scalar
from skimage import data, restoration

import tvq_core as tvq


def tuned(method, low, high, truth):
    """Return the best PSNR that a method of one parameter reaches."""
    found = minimize_scalar(
        lambda x: -psnr(method(np.exp(x)), truth),
        bounds=np.log([low, high]),
        options={"xatol": 0.03},
    )
    return -found.fun


def table(names, results):
    header(*names)
    scores = []
    for name, *own in results:
        scores.append(own)
        row(name, *(f"{score:.2f}" for score in own))
    row("Mean", *(f"{score:.2f}" for score in np.mean(scores, axis=0)))


def confocal(name, device):
    image, truth = (
        tvq.io.read_image(DATA / f"microscopy/confocal_{name}_{kind}.tif").data
        for kind in ("noisy", "reference")
    )

    def rival(weight=0.1):
        return 255 * restoration.denoise_tv_chambolle(image, weight)

    ours = psnr(tvq.denoise(image, device=device).image, truth, 255)
    # Its early stop makes the curve jagged, so every weight on a fine grid is tried.
    best = max(psnr(rival(each), truth, 255) for each in np.geomspace(0.02, 0.5, 100))
    return name, ours, psnr(rival(), truth, 255), best


def photograph(name, pixels, device):
    truth = pixels / 255
    image = noisy(truth)
    tv = functools.partial(restoration.denoise_tv_chambolle, image, channel_axis=-1)
    means = (
        functools.partial(restoration.denoise_nl_means, image, *sizes, sigma=0.1, channel_axis=-1)
        for sizes in ((3, 6), (5, 6), (5, 11))  # The patch, and the distance searched.
    )
    best_means = max(tuned(each, 0.02, 0.12, truth) for each in means)
    ours = psnr(tvq.denoise(image, channel_axis=-1, device=device).image, truth)
    return name, ours, tuned(tv, 0.03, 0.4, truth), best_means


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
    device = parser.parse_args().device
    pictures = {
        name: getattr(data, name)() for name in ("astronaut", "coffee", "chelsea", "rocket")
    }
    if DATA:
        heading("Real confocal pairs, PSNR in dB")
        names = ("Image", "tvq_core", "scikit-image TV, default", "scikit-image TV, tuned")
        table(names, (confocal(name, device) for name in ("bpae_g", "fish")))
        for name in ("kodim03.png", "mcmaster_1.tif", "cbsd68_3096.png"):
            pictures[name[:-4]] = tvq.io.read_image(DATA / "images" / name).data
    else:
        print("TVQ_DATA is not set, so only scikit-image's own photographs are used.")
    heading("Colour photographs with noise of 0.1, PSNR in dB")
    names = ("Image", "tvq_core", "scikit-image TV, tuned", "Non-local means, tuned")
    table(names, (photograph(*each, device) for each in pictures.items()))
