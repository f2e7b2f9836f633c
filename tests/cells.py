"""Simulated fluorescence, for what no public pair of images covers."""

import numpy as np
from scipy import ndimage


def cells(shape=(256, 256), blur=1.5, seed=0):
    """Return textured cells with fibres and spots, seen through a lens, from 0 to about 1."""
    generator = np.random.default_rng(seed)

    def waves(width):
        field = ndimage.gaussian_filter(generator.standard_normal(shape), width, mode="wrap")
        return field / field.std()

    bodies = waves(18) + 0.1 * waves(4)
    inside = bodies > 0
    texture = np.exp(0.3 * waves(5) + 0.35 * waves(2) + 0.4 * waves(0.8))
    fibres = np.exp(-((waves(7) / 0.07) ** 2)) * np.exp(0.6 * waves(9))
    spots = generator.exponential(4 * blur**2, shape) * (generator.random(shape) < 0.003)
    sample = inside * (0.3 * texture + fibres + spots) + 0.4 * (bodies > 1.3) * texture
    seen = ndimage.gaussian_filter(sample, blur) + 0.3 * ndimage.gaussian_filter(sample, 6 * blur)
    return (0.02 + seen / np.quantile(seen, 0.999)).astype(np.float32)


def recorded(light, photons, seed=0):
    """Return what a camera makes of some light, with this many photons at an intensity of 1."""
    generator = np.random.default_rng(seed)
    counts = generator.poisson(photons * light.clip(0)) + generator.normal(0, 0.5, light.shape)
    return (counts / photons).astype(np.float32)


def moving_cells(frames=16, side=160, speed=1.0, seed=0):
    """Return a time-lapse of cells, each part of which drifts by about `speed` pixels a frame."""
    generator = np.random.default_rng(seed)
    still, grid = cells((side, side), seed=seed), np.indices((side, side))
    flow = ndimage.gaussian_filter(generator.standard_normal(grid.shape), (0, 25, 25), mode="wrap")
    flow *= speed / np.sqrt((flow**2).sum(axis=0).mean())
    times = np.arange(frames) - frames / 2
    return np.stack(
        [
            ndimage.map_coordinates(still, grid + time * flow, order=2, mode="grid-wrap")
            for time in times
        ]
    )


def spots(side=264, width=1.3, seed=0):
    """Return Gaussian spots of height one, 24 pixels apart, and discs of radius 4 around them."""
    generator, grid = np.random.default_rng(seed), np.indices((side, side))
    shifts = generator.uniform(-0.5, 0.5, (2, side // 24 + 1, side // 24 + 1))
    from_centre = grid % 24 - 12
    distances = np.hypot(*(from_centre - shifts[:, grid[0] // 24, grid[1] // 24]))
    return np.exp(-0.5 * (distances / width) ** 2), np.hypot(*from_centre) <= 4
