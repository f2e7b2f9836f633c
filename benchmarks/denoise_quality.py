"""Compare the defaults with scikit-image, whose settings are tuned against the truth."""

import functools

import numpy as np
from common import DATA, header, headline, needs_data, noisy, psnr, row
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
    for name, *figures in results:
        scores.append(figures)
        row(name, *(f"{score:.2f}" for score in figures))
    means = [f"{score:.2f}" for score in np.mean(scores, axis=0)]
    row("Mean", *means)
    peers = "; ".join(f"{name} {mean}" for name, mean in zip(names[2:], means[1:], strict=True))
    headline(f"{names[0]}, mean PSNR", f"{means[0]} dB", peers)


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


@needs_data
def micrographs(device):
    names = "Real confocal pairs", "tvq_core", "scikit-image TV, default", "Tuned"
    table(names, (confocal(name, device) for name in ("bpae_g", "fish")))


def photographs(device):
    pictures = {
        name: getattr(data, name)() for name in ("astronaut", "coffee", "chelsea", "rocket")
    }
    for name in ("kodim03.png", "mcmaster_1.tif", "cbsd68_3096.png") * bool(DATA):
        pictures[name[:-4]] = tvq.io.read_image(DATA / "images" / name).data
    names = "Colour photographs, noise 0.1", "tvq_core", "Tuned TV", "Tuned non-local means"
    table(names, (photograph(*each, device) for each in pictures.items()))


PARTS = micrographs, photographs
