"""Sampling patterns, for undersampling data after the fact. The centre is at index ``N // 2``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...errors import InputError
from ...model.operators.fourier import central_block


def variable_density_mask(
    shape: Sequence[int], acceleration: float, *, calibration: int = 24, seed: int = 0
) -> NDArray[np.bool_]:
    """Return random points that thin out away from the centre, as a 3D scan can take them.

    Parameters
    ----------
    shape
        The shape of k-space. An axis of length one broadcasts, and so is sampled in full.
    acceleration
        How many times fewer samples there are than points on the grid.
    calibration
        The side of the fully sampled block that coil maps are estimated from.
    seed
        Chooses one of the random patterns.

    Examples
    --------
    >>> int(variable_density_mask((100, 120), 4).sum())
    3000
    """
    shape = checks.shape("shape", shape)
    count = round(math.prod(shape) / checks.number("acceleration", acceleration, 1))
    sides = [min(int(checks.number("calibration", calibration, 0)), length) for length in shape]
    if math.prod(sides) > count:
        raise InputError(
            f"A calibration block of {calibration} alone has more than the {count} samples that "
            f"acceleration {acceleration:g} allows. Lower either."
        )
    offsets = np.meshgrid(
        *((np.arange(n) - n // 2) / (n / 2) for n in shape), indexing="ij", sparse=True
    )
    radius = np.sqrt(sum(each**2 for each in offsets) / max(sum(n > 1 for n in shape), 1))
    ranks = np.random.default_rng(seed).random(shape) / (1.01 - radius) ** 2
    ranks[central_block(shape, sides)] = -1
    mask = np.zeros(shape, bool)
    mask.flat[np.argsort(ranks, None, "stable")[:count]] = True
    return mask


def line_mask(
    shape: Sequence[int],
    acceleration: float,
    *,
    axis: int = 0,
    calibration: int = 24,
    seed: int = 0,
) -> NDArray[np.bool_]:
    """Return whole lines at random, as a 2D scan can take them.

    Parameters
    ----------
    shape
        The shape of k-space.
    acceleration, seed
        As for `variable_density_mask`.
    axis
        The axis of the phase encoding, along which lines are skipped.
    calibration
        How many central lines are all taken, for coil maps to be estimated from.
    """
    shape = checks.shape("shape", shape)
    axis = int(checks.number("axis", axis, -len(shape), len(shape) - 1)) % len(shape)
    line = [length if each == axis else 1 for each, length in enumerate(shape)]
    chosen = variable_density_mask(line, acceleration, calibration=calibration, seed=seed)
    return np.broadcast_to(chosen, shape).copy()


def radial_mask(shape: Sequence[int], lines: int) -> NDArray[np.bool_]:
    """Return the grid points nearest to so many evenly turned `lines` through the centre.

    Examples
    --------
    >>> print(f"{radial_mask((256, 256), 10).mean():.2%}")
    3.85%
    """
    shape = checks.shape("shape", shape, 2)
    mask, halves = np.zeros(shape, bool), np.array([(length - 1) // 2 for length in shape])
    steps = np.linspace(-1, 1, 2 * halves.max() + 1)
    for angle in np.arange(checks.count("lines", lines)) * np.pi / lines:
        direction = np.array([math.sin(angle), math.cos(angle)])
        offsets = np.rint(np.outer(steps, halves * direction / abs(direction).max())).astype(int)
        mask[tuple((offsets + np.array(shape) // 2).T)] = True
    return mask


def radial_trajectory(spokes: int, samples: int, *, golden: bool = False) -> NDArray[Any]:
    """Return spokes through the centre as (spokes, samples, 2), in cycles per pixel.

    They are evenly turned, or with `golden` each by the golden angle from the last.
    """
    turn = (math.sqrt(5) - 1) / 2 if golden else 1 / checks.count("spokes", spokes)
    angles = np.pi * turn * np.arange(checks.count("spokes", spokes))
    radii = (np.arange(checks.count("samples", samples)) - samples // 2) / samples
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], -1)
