"""Show how near the estimate of the noise comes, for each kind of noise on each kind of picture."""

from common import header, row
from skimage import color, data

import tvq_core as tvq
from tests.cells import cells
from tests.noises import KINDS, noise_of

SIGMA = 0.05


def levels(_):
    pictures = {
        "cells": cells((512, 512)),
        "camera": data.camera() / 255,
        "brick": data.brick() / 255,
        "tissue, with no flat part": color.rgb2gray(data.immunohistochemistry()),
        "gravel, likewise": data.gravel() / 255,
        "grass, likewise": data.grass() / 255,
    }
    header(f"Found over true noise, at {SIGMA}", *KINDS)
    for name, picture in pictures.items():
        images = (picture + SIGMA * noise_of(kind, picture.shape) for kind in KINDS)
        row(name, *(f"{tvq.estimate_noise(image).sigma / SIGMA:.2f}" for image in images))


PARTS = (levels,)
