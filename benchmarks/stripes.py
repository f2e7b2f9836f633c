"""Measure how much of simulated stripes is removed, and how much of real lines is kept."""

import numpy as np
from common import header, noisy, row
from scipy.ndimage import gaussian_filter1d
from skimage import data

import tvq_core as tvq
from tests.cells import cells


def destriped(image):
    return tvq.denoise(image, stripes=1, weight=0).image


def kinds_of_stripes(picture):
    generator = np.random.default_rng(1)
    white = generator.standard_normal((len(picture), 1))
    wide = gaussian_filter1d(white, 1.5, axis=0)
    return {
        "Offsets": 0.05 * white,
        "Wide": 0.05 * wide / wide.std(),
        "Periodic": 0.05 * np.sin(0.6 * np.arange(len(picture)))[:, None],
        "Gains": 0.15 * white * picture,
    }


def removal(_):
    pictures = {
        "camera": data.camera() / 255,
        "coins": data.coins() / 255,
        "cells": cells((384, 384)),
    }
    lengths = 0.25, 0.5, 0.8
    lines = (f"Kept of a line across {share:.0%}" for share in lengths)
    header("Power removed; amplitude removed", *kinds_of_stripes(pictures["camera"]), *lines)
    for name, picture in pictures.items():
        image, cells_of_row = noisy(picture, 0.03), []
        for stripes in kinds_of_stripes(picture).values():
            left = (destriped(image + stripes) - image).std() / stripes.std()
            cells_of_row.append(f"{1 - left**2:.0%}; {1 - left:.0%}")
        striped = image + kinds_of_stripes(picture)["Offsets"]
        for share in lengths:
            line = np.zeros_like(image)
            line[len(line) // 3, : round(share * line.shape[1])] = 0.25
            kept = (destriped(striped + line) - destriped(striped))[line > 0].mean() / 0.25
            cells_of_row.append(f"{kept:.0%}")
        row(name, *cells_of_row)


PARTS = (removal,)
