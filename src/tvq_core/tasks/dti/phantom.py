"""A simulated diffusion scan of curved bundles."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...model.manifolds.tensors import pack


class Phantom(NamedTuple):
    """A scan, its table, and the tensors that it was made from, which are zero outside."""

    dwi: NDArray[np.float32]
    bvals: NDArray[np.float64]
    bvecs: NDArray[np.float64]
    tensors: NDArray[np.float64]


def curved_bundles(
    shape: tuple[int, ...] = (56, 64, 24), directions: int = 12, snr: float = 15.0
) -> Phantom:
    """Simulate a scan of a ring, an arch, a wavy bundle and a pool of fluid, in tissue.

    Parameters
    ----------
    shape
        The voxels along x, y and z.
    directions
        How many volumes at b = 1000 s/mm² follow the one at b = 0.
    snr
        The signal at b = 0 over the sigma of the Rician noise.

    Returns
    -------
    Phantom
        A named tuple of ``dwi``, ``bvals``, ``bvecs`` and the true ``tensors``.
    """
    shape, directions = checks.shape("shape", shape, 3), checks.count("directions", directions)
    snr = checks.number("snr", snr, 1e-3)
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    tensors: NDArray[np.float64] = np.zeros((*shape, 3, 3))
    tensors[x**2 + y**2 < 0.92] = 0.8e-3 * np.eye(3)
    tensors[(x - 0.1) ** 2 + y**2 + (z / 3 + 0.1) ** 2 < 0.04] = 2.5e-3 * np.eye(3)
    depth, none, wave = shape[2] / shape[0] * (z + 1), np.zeros(shape), 0.15 * np.sin(2.5 * z)
    bundles = [
        ((abs(np.hypot(x, y) - 0.72) < 0.1) & (abs(z) < 0.7), (-y, x, none)),
        ((abs(np.hypot(y, depth) - 0.45) < 0.08) & (abs(x - 0.15) < 0.22), (none, -depth, y)),
        (np.hypot(x + 0.35, y - wave) < 0.15, (none, 0.9 * np.cos(2.5 * z), none + 1)),
    ]
    for inside, tangent in bundles:
        along = np.stack(tangent, -1)[inside]
        along /= np.linalg.norm(along, axis=-1, keepdims=True)
        tensors[inside] = 0.3e-3 * np.eye(3) + 1.4e-3 * along[:, :, None] * along[:, None, :]

    bvecs = np.vstack([np.zeros(3), _spread_directions(directions)])
    bvals = np.where(bvecs.any(axis=1), 1000.0, 0.0)
    decay = pack(tensors) @ (bvals * pack(bvecs[:, :, None] * bvecs[:, None]).T)
    clean = (1000 * np.exp(-decay) * (tensors[..., 0, :1] > 0)).astype(np.float32)
    return Phantom(with_rician_noise(clean, 1000 / snr), bvals, bvecs, tensors)


def with_rician_noise(signal: NDArray[Any], sigma: float) -> NDArray[np.float32]:
    """Return the magnitude of a signal with complex noise, which is the same at each call."""
    real, imaginary = np.random.default_rng(0).standard_normal((2, *signal.shape), np.float32)
    return np.asarray(np.hypot(signal + sigma * real, sigma * imaginary), np.float32)


def _spread_directions(count: int) -> NDArray[Any]:
    """Return axes that have been left to repel each other."""
    axes = np.random.default_rng(0).normal(size=(count, 3))
    for _ in range(300):
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        apart = axes[:, None] - np.vstack([axes, -axes])
        force = (apart / ((apart**2).sum(-1, keepdims=True) + 0.01) ** 1.5).sum(axis=1)
        axes += force / count**1.5
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))
