"""Refit the settings of `Patches`, by Gauss-Newton steps on the logarithm of the squared error.

The crisp ones are fitted to photographs, and the soft ones to simulated cells. The real pairs are
in neither fit, and are reported apart. Nothing is written. Run it with ``PYTHONPATH=.``.
"""

import numpy as np
import skimage
from common import DATA, header, noisy, psnr, row

import tvq_core as tvq
from tests.cells import cells, recorded
from tests.pairs import real_pairs
from tvq_core.denoisers.patches import similar_pixels, stages

SHARED = "_UNLIKE", "_FADING"  # Of non-local means. They are fitted for each kind, to be compared.
NUDGE = 0.02  # Of a setting, for its derivative.
DAMPING = 0.01


def photographs():
    names = "camera", "astronaut", "coffee", "chelsea", "coins", "brick"
    for number, name in enumerate(names):
        picture = getattr(skimage.data, name)()
        picture = skimage.color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
        truth = picture[30:286, 120:376]
        yield noisy(truth, 0.1 if number % 2 else 0.05), truth


def micrographs():
    settings = [(blur, photons) for blur in (1, 1.6, 2.5) for photons in (8, 30, 120)]
    for seed, (blur, photons) in enumerate(settings):
        truth = cells(blur=blur, seed=seed)
        yield recorded(truth, photons, seed), truth


def refit(name, softness, cases):
    cases = [(image, truth, tvq.denoise(image, tvq.Patches(softness))) for image, truth in cases]
    present = np.array([*getattr(stages, name), *(vars(similar_pixels)[each] for each in SHARED)])

    def apply(values):
        setattr(stages, name, stages.Settings(*values[: -len(SHARED)].tolist()))
        vars(similar_pixels).update(zip(SHARED, values[-len(SHARED) :].tolist(), strict=True))

    def denoised(image, model, values):
        apply(values)
        return tvq.denoise(image, model.prior, weight=model.weight).image.astype(float)

    def report(label, values):
        fitted = np.mean([psnr(denoised(y, model, values), truth) for y, truth, model in cases])
        pairs = real_pairs(DATA).values() if DATA else ()
        left_out = [psnr(tvq.denoise(image).image, truth, 255) for image, truth in pairs]
        scores = f"{fitted:.2f}", f"{np.mean(left_out):.2f}" if left_out else "No data"
        row(label, *(f"{value:.2f}" for value in values), *scores)

    header(name, *stages.Settings._fields, *SHARED, "In the fit, dB", "Real pairs, dB")
    report("Present", present)
    values = present
    for _ in range(3):
        curvature, slope = 0, 0
        for image, truth, model in cases:
            here = denoised(image, model, values)
            nudged = (denoised(image, model, values + step) for step in NUDGE * np.eye(len(values)))
            jacobian = np.array([(there - here).ravel() / NUDGE for there in nudged])
            errors = (here - truth).ravel()
            curvature += jacobian @ jacobian.T / (errors @ errors)
            slope += jacobian @ errors / (errors @ errors)
        values = values - np.linalg.solve(curvature + DAMPING * np.diag(np.diag(curvature)), slope)
        values = values.clip(0)
    report("Refitted", values)
    apply(present)
    print()


if __name__ == "__main__":
    refit("CRISP", 0, photographs())
    refit("SOFT", 1, micrographs())
