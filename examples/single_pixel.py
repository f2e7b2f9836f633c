"""Take a 64 x 64 picture with one pixel, which sees it through 1600 random patterns."""

import numpy as np
from pictures import compare, photograph
from skimage.transform import resize

import tvq_core as tvq

scene = resize(photograph(), (64, 64))
patterns = np.float32(np.random.default_rng(0).random((1600, scene.size)) < 0.5)
samples = patterns @ scene.ravel()

least_squares = np.linalg.solve(patterns @ patterns.T, samples) @ patterns
result = tvq.solve(patterns, samples, tvq.TGV(), shape=scene.shape)
compare("single_pixel", scene, least_squares.reshape(scene.shape), result.image)
