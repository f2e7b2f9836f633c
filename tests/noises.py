"""Noise of variance one, as different cameras and scanners correlate it."""

import numpy as np
from scipy import ndimage, signal


def _demosaiced(white):
    sites = np.indices(white.shape).sum(axis=0) % 2
    return ndimage.convolve(white * sites, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4)


def _enlarged(white, factor, order):
    return ndimage.zoom(white, factor, order=order)[: white.shape[0], : white.shape[1]]


KINDS = {
    "white": lambda white: white,
    "blurred": lambda white: ndimage.gaussian_filter(white, 0.6),
    "demosaiced": _demosaiced,
    "doubled": lambda white: _enlarged(white, 2, 3),
    "enlarged": lambda white: _enlarged(white, 1.5, 1),
    "rotated": lambda white: ndimage.rotate(white, 10, reshape=False, order=1, mode="reflect"),
    "along rows": lambda white: signal.lfilter([1], [1, -0.6], white, axis=1),
    "row offsets": lambda white: white + 0.5 * white[::-1, :1],
}


def noise_of(kind, shape, seed=0):
    noise = KINDS[kind](np.random.default_rng(seed).standard_normal(shape))
    return noise / noise.std()
