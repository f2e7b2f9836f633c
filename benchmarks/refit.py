"""Refit the constants of the automatic weights, and say whether that beats the present ones.

Each group has its cases here, and its constants in tvq_core.auto.fitted. A case returns a score in
dB. Every third case is left out of the fit and reported apart. Nothing is written: copy a value
only if it also wins there.
"""

import argparse
import functools
import itertools

import numpy as np
import skimage
from common import header, noisy, psnr, row
from scipy.ndimage import gaussian_filter

import tvq_core as tvq
from tvq_core.auto import fitted
from tvq_core.tasks.dti.phantom import curved_bundles

STEPS = 1.3, 1.1  # The factors by which each constant is tried, up and down.


def grey(name, side=192):
    """Return one of scikit-image's pictures, from 0 to 1, shrunk to a square."""
    picture = getattr(skimage.data, name)()
    picture = skimage.color.rgb2gray(picture) if picture.ndim == 3 else picture
    return skimage.transform.resize(picture, (side, side)).astype(np.float32)


def blur():
    def case(name, width, sigma):
        truth = grey(name)
        blurred = noisy(gaussian_filter(truth, width), sigma)
        return psnr(tvq.deconvolve(blurred, tvq.psf.gaussian(width)).image, truth)

    settings = ("camera", "coins", "cell", "astronaut"), (1, 2.5), (0.002, 0.05)
    return case, itertools.product(*settings)


def rays():
    def case(name, views, share):
        truth = grey(name, 96) * np.pad(skimage.morphology.disk(47), (1, 0))
        angles = np.linspace(0, 180, views, endpoint=False)
        sinogram = tvq.tomography.project(truth, angles)
        sinogram = noisy(sinogram, share * sinogram.max())
        return psnr(tvq.tomography.reconstruct(sinogram, angles).image, truth)

    settings = ("shepp_logan_phantom", "coins", "camera"), (20, 90), (0.002, 0.03)
    return case, itertools.product(*settings)


def mri():
    def case(name, coils, acceleration, sigma):
        truth = grey(name, 128) * np.pad(skimage.morphology.disk(58), (6, 5))
        mask = tvq.mri.variable_density_mask(truth.shape, acceleration, calibration=20)
        kspace = tvq.mri.simulate(truth, coils=coils, noise=sigma) * mask
        return psnr(abs(tvq.mri.reconstruct(kspace, coil_axis=0).image), truth)

    settings = ("shepp_logan_phantom", "camera"), (1, 8), (2, 6), (0.002, 0.05)
    return case, itertools.product(*settings)


def dti():
    def case(directions, snr):
        *scan, truth = curved_bundles((40, 44, 12), directions, snr)
        inside = truth.any(axis=(-2, -1))
        return psnr(tvq.dti.fit(*scan, mask=inside).image[inside], truth[inside], truth.max())

    return case, itertools.product((12, 30), (8, 15, 25, 40))


def stereo():
    """There is one pair with a truth, so its bands of rows are the cases."""
    *pair, truth = (each[::2, ::2] for each in skimage.data.stereo_motorcycle())

    def case(first_row):
        rows = slice(first_row, first_row + 41)
        found = tvq.labeling.stereo(*(view[rows] for view in pair), 31).image
        errors = abs(found - truth[rows] / 2)[:, 32:]
        return -10 * np.log10((errors[np.isfinite(errors)] > 1).mean())

    return case, [(first_row,) for first_row in range(0, 246, 41)]


def colour():
    def case(name, sigma):
        truth = getattr(skimage.data, name)()[100:292, 150:342] / np.float32(255)
        return psnr(tvq.denoise(noisy(truth, sigma), channel_axis=-1).image, truth)

    return case, itertools.product(("astronaut", "coffee", "chelsea", "rocket"), (0.05, 0.1))


def outliers():
    def case(name, share, sigma):
        truth, generator = grey(name), np.random.default_rng(1)
        specks = generator.integers(2, size=truth.shape)
        image = np.where(generator.random(truth.shape) < share, specks, noisy(truth, sigma))
        return psnr(tvq.denoise(image, fidelity=tvq.L1()).image, truth)

    return case, itertools.product(("camera", "coins"), (0.02, 0.3), (0, 0.05))


GROUPS = blur, rays, mri, dti, stereo, colour, outliers


def mean_score(case, settings):
    return np.mean([case(*setting) for setting in settings])


def descend(names, score):
    """Move each constant in turn for as long as that raises the score, and leave it there."""
    best = score()
    for step, name in itertools.product(STEPS, names):
        for factor in (step, 1 / step):
            while True:
                value = getattr(fitted, name)
                setattr(fitted, name, value * factor)
                if (found := score()) <= best + 0.002:
                    setattr(fitted, name, value)
                    break
                best = found


def refit(group):
    names = [name for name in vars(fitted) if name.startswith(f"{group.__name__.upper()}_")]
    case, settings = group()
    settings = list(settings)
    left_out = settings[2::3]
    in_fit = [setting for setting in settings if setting not in left_out]
    present = {name: getattr(fitted, name) for name in names}

    def report(label):
        scores = (f"{mean_score(case, each):.2f}" for each in (in_fit, left_out))
        row(label, *(f"{getattr(fitted, name):.3g}" for name in names), *scores)

    header(group.__name__, *names, "In the fit, dB", "Left out, dB")
    report("Present")
    descend(names, functools.partial(mean_score, case, in_fit))
    report("Refitted")
    vars(fitted).update(present)
    print()


if __name__ == "__main__":
    groups = {group.__name__: group for group in GROUPS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(groups)} (default: all)")
    for group_name in parser.parse_args().groups or groups:
        refit(groups[group_name])
