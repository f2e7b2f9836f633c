"""Fields of rotations and rigid motions with a known truth, for tests and benchmarks."""

import numpy as np
from scipy.spatial.transform import Rotation


def pattern(shape, count, smooth):
    """Return `count` values of about one at each pixel: in patches, or in gentle waves."""
    generator = np.random.default_rng(count)
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    if smooth:
        a, b, c = generator.uniform(1.5, 4, (3, count)) * generator.choice([-1, 1], (3, count))
        return 1.2 * np.sin(a * y[..., None] + b * x[..., None] + c)
    patches = (x > 0.55) + 2 * (np.hypot(x - 0.45, y - 0.5) < 0.28)
    return generator.uniform(-1.4, 1.4, (4, count))[patches]


def turns(vectors):
    """Return the matrices of angles (one component) or of rotation vectors (three)."""
    if vectors.shape[-1] == 1:
        return turns(vectors * [0, 0, 1])[..., :2, :2]
    matrices = Rotation.from_rotvec(vectors.reshape(-1, 3)).as_matrix()
    return matrices.reshape(*vectors.shape[:-1], 3, 3)


def field(kind, shape=(64, 80), smooth=False, noise=0.15):
    """Return a clean and a noisy field of "SO2", "SO3" or "SE3"."""
    values = pattern(shape, {"SO2": 1, "SO3": 3, "SE3": 6}[kind], smooth)
    errors = np.random.default_rng(0).normal(0, noise, values.shape)
    clean = turns(values[..., :3])
    noisy = clean @ turns(errors[..., :3])
    if kind != "SE3":
        return clean, noisy
    motions = np.tile(np.eye(4), (2, *shape, 1, 1))
    motions[..., :3, :3], motions[..., :3, 3] = (
        [clean, noisy],
        [values[..., 3:], (values + errors)[..., 3:]],
    )
    return motions[0], motions[1]


def geodesic_error(found, truth):
    """Return the mean distance: the angle between rotations, joined with that of translations."""
    size = min(truth.shape[-1], 3)
    chord = np.linalg.norm((found - truth)[..., :size, :size], axis=(-2, -1))
    shift = np.linalg.norm((found - truth)[..., :size, size:], axis=(-2, -1))
    return np.hypot(2 * np.arcsin(np.minimum(chord / 8**0.5, 1)), shift).mean()
