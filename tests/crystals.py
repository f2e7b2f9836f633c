"""Simulated maps of crystal orientations, and their files."""

import numpy as np
from scipy.spatial.transform import Rotation

from tvq_core.model.manifolds.symmetry import nearest_settings, rotations_of


def grains(shape=(48, 56), group="m-3m", noise=0.4, count=6, seed=0):
    """Return the truth and a noisy map in scrambled settings. Each grain's right part is 2° off."""
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    centres = rng.random((count, 2)) * shape
    labels = np.hypot(y[..., None] - centres[:, 0], x[..., None] - centres[:, 1]).argmin(-1)
    truth = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()[labels]
    truth[:, shape[1] // 2 :] @= Rotation.from_euler("x", 2, degrees=True).as_matrix()
    shakes = Rotation.from_rotvec(rng.normal(0, noise, (y.size, 3)), degrees=True).as_matrix()
    settings = rotations_of(group)[rng.integers(len(rotations_of(group)), size=shape)]
    return truth, truth @ shakes.reshape(truth.shape) @ settings


def angles(first, second, group="m-3m"):
    """Return the misorientations, in degrees."""
    return nearest_settings(first, second, group)[1]


def write_ang(path, rotations, phases, hexagonal=False, symmetries=(43, 62)):
    """Write a map in steps of 0.5. Phase 0 is not indexed."""
    lines = []
    for number, code in enumerate(symmetries, 1):
        lines += [f"# Phase {number}", f"# MaterialName  metal {number}", f"# Symmetry  {code}"]
        lines.append("# LatticeConstants 3 3 3 90 90 90")
    for (row, column), phase in np.ndenumerate(phases):
        is_short = hexagonal and row % 2
        if not (is_short and column == phases.shape[1] - 1):
            euler = Rotation.from_matrix(rotations[row, column]).as_euler("ZXZ") % (2 * np.pi)
            x, y = 0.5 * column + 0.25 * is_short, row * (0.433013 if hexagonal else 0.5)
            numbers = [*(euler if phase else [4 * np.pi] * 3), x, y, 30, 0.8 if phase else -1]
            lines.append(" ".join(f"{number:9.5f}" for number in numbers) + f" {phase} 1 0.5")
    path.write_text("\n".join(lines))
    return path
