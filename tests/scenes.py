"""Small test images: odd, not square and not symmetric."""

import numpy as np


def scene(shape=(45, 71)):
    """Return a ramp with a disc and a box on it, from about 0.1 to 0.9."""
    axes = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    disc = sum((axis - 0.35) ** 2 for axis in axes) < 0.07
    box = np.all([(axis > 0.6) & (axis < 0.9) for axis in axes], axis=0)
    return 0.1 + 0.25 * axes[-1] + 0.5 * disc + 0.35 * box


def noisy(clean, sigma=0.05, seed=0):
    return clean + sigma * np.random.default_rng(seed).standard_normal(np.shape(clean))


def psnr(image, truth, peak=1.0):
    return 10 * np.log10(peak**2 / np.mean(abs(np.asarray(image) - truth) ** 2))


def shaded(shape=(256, 256)):
    """Return gentle waves of light with a shaded ball on them, from about 0.1 to 0.9."""
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    ball = np.maximum(1 - ((x - 0.6) ** 2 + (y - 0.4) ** 2) / 0.09, 0)
    return (0.2 + 0.3 * x + 0.12 * np.sin(5 * y + 3 * x) + 0.45 * ball).astype(np.float32)
