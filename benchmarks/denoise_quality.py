"""Compare the defaults of denoising with peers, whose settings are tuned against the truth."""

import functools
import importlib.util

import numpy as np
from common import DATA, header, headline, needs_data, noisy, psnr, row
from scipy.optimize import minimize_scalar
from skimage import data, draw, restoration

import tvq_core as tvq
from tests.cells import moving_cells, recorded, spots
from tests.pairs import real_pairs, tuned_blur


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


def micrograph(name, image, truth, device):
    low, span = truth.min(), np.ptp(truth)
    tv = functools.partial(restoration.denoise_tv_chambolle, (image - low) / span)
    # Its early stop makes the curve jagged, so every weight on a fine grid is tried.
    best_tv = max(psnr(low + span * tv(each), truth, 255) for each in np.geomspace(0.02, 1, 40))
    ours = psnr(tvq.denoise(image, device=device).image, truth, 255)
    return name, ours, tuned_blur(image, truth, 255), best_tv


@needs_data
def micrographs(device):
    names = "Real pairs", "tvq_core", "Tuned Gaussian blur", "scikit-image's TV, tuned"
    table(names, (micrograph(name, *pair, device) for name, pair in real_pairs(DATA).items()))


@needs_data
def grey_photographs(device):
    """BM3D's licence keeps it out of our requirements. It joins if ``bm3d`` is installed."""
    has_bm3d = importlib.util.find_spec("bm3d") is not None

    def scores(name, sigma):
        truth = tvq.io.read_image(DATA / f"images/{name}.png").data / 255
        truth = truth if truth.ndim == 2 else truth[..., 0]
        image = noisy(truth, sigma)
        found = [psnr(tvq.denoise(image, device=device).image, truth), tuned_blur(image, truth, 1)]
        if has_bm3d:
            found.append(psnr(importlib.import_module("bm3d").bm3d(image, sigma), truth))
        return name, *found

    for sigma in (0.05, 0.1):
        names = [f"Grey photographs, noise {sigma}", "tvq_core", "Tuned Gaussian blur"]
        names += ["BM3D, told the noise"] if has_bm3d else []
        pictures = "set12_01", "set12_02", "set12_03", "set12_04", "barbara"
        table(names, (scores(name, sigma) for name in pictures))


def photographs(device):
    pictures = {
        name: getattr(data, name)() for name in ("astronaut", "coffee", "chelsea", "rocket")
    }
    for name in ("kodim03.png", "mcmaster_1.tif", "cbsd68_3096.png") * bool(DATA):
        pictures[name[:-4]] = tvq.io.read_image(DATA / "images" / name).data
    names = "Colour photographs, noise 0.1", "tvq_core", "Tuned TV", "Tuned non-local means"
    table(names, (photograph(*each, device) for each in pictures.items()))


def artwork(device):
    pictures = {
        "Shepp-Logan phantom": data.shepp_logan_phantom(),
        "horse": data.horse() * 1.0,
        "shapes": draw.random_shapes((300, 300), 20, min_shapes=10, channel_axis=None, rng=1)[0]
        / 255,
        "checkerboard": data.checkerboard() / 255,
    }

    def scores(name, truth):
        results = (tvq.denoise(noisy(truth), prior, device=device) for prior in (None, tvq.Huber()))
        return name, *(psnr(result.image, truth) for result in results)

    table(
        ("Flat artwork, noise 0.1", "tvq_core", "Huber"), map(scores, pictures, pictures.values())
    )


def time_lapses(device):
    def scores(speed):
        truth = moving_cells(speed=speed)
        movie, ways = recorded(truth, 30), ({"time_axis": 0}, {"batch_axes": 0})
        results = (tvq.denoise(movie, **way, device=device) for way in ways)
        return f"{speed} pixels a frame", *(psnr(result.image, truth) for result in results)

    table(("Moving cells", "With time_axis", "Frame by frame"), map(scores, (0.3, 1, 2, 4)))


def light_of_spots(device):
    heights = 3, 5, 10, 30
    header("Light kept within 4 pixels, for a width of", *(f"{n} times the noise" for n in heights))
    for width in (0.8, 1, 1.3, 2):
        shapes, discs = spots(528, width)
        images = [noisy(height * shapes, 1) for height in heights]
        kept = (tvq.denoise(y, device=device).image[discs].sum() / y[discs].sum() for y in images)
        row(f"{width} pixels", *(f"{share:.0%}" for share in kept))


PARTS = micrographs, grey_photographs, photographs, artwork, time_lapses, light_of_spots
