"""Bring a photograph that is out of focus back into it."""

import numpy as np
from pictures import compare, photograph
from scipy import ndimage

import tvq_core as tvq

sharp, psf = photograph(), tvq.psf.disc(4.5)
blurred = np.float32(np.random.default_rng(0).normal(ndimage.convolve(sharp, psf), 0.01))

compare("deconvolve", sharp, blurred, tvq.deconvolve(blurred, psf).image)
