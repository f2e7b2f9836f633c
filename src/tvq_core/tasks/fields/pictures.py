"""Fields of rotations, as pictures that a person can read."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...backend.arrays import as_numbers
from ...backend.memory import to_host
from ...errors import InputError
from ...model.manifolds.symmetry import LAUE_GROUPS, laue_group, nearest_settings, neighbour_pairs

_MOST_LOCAL = 5.0  # In degrees. A greater angle is a boundary, not the bending of a grain.


def ipf_colors(
    rotations: ArrayLike, symmetry: str, direction: ArrayLike = (0, 0, 1)
) -> NDArray[np.float32]:
    """Return inverse-pole-figure colours: which axis of each crystal lies along a direction.

    In a cubic crystal, [001] is red, [101] green and [111] blue. In any other, the c axis is red.
    A group without vertical mirrors gets the colours of the next one that has them.

    Parameters
    ----------
    rotations
        From the crystal's frame to the sample's, as (..., 3, 3). NaN or zeros come out black.
    symmetry
        The crystal's point group.
    direction
        In the sample's frame.

    Examples
    --------
    >>> ipf_colors(np.eye(3), "m-3m")
    array([1., 0., 0.], dtype=float32)
    """
    matrices, known = _checked(rotations)
    group, poles = laue_group(symmetry), np.asarray(direction, float) @ matrices
    poles /= np.linalg.norm(poles, axis=-1, keepdims=True)
    if group.startswith("m-3"):
        least, middle, most = np.moveaxis(np.sort(abs(poles)), -1, 0)
        shares = [most - middle, math.sqrt(2) * (middle - least), math.sqrt(3) * least]
    else:
        folds = max(int(LAUE_GROUPS[group][0][1]), 2)
        x, y, z = np.moveaxis(poles * np.where(poles[..., 2:] < 0, -1, 1), -1, 0)
        azimuth = np.arctan2(y, x) - (np.pi / 6 if group in ("-3", "-3m") else 0)
        across = 1 - abs(azimuth * folds / np.pi % 2 - 1)
        tilt = np.arccos(z.clip(0, 1)) / (np.pi / 2)
        shares = [1 - tilt, tilt * (1 - across), tilt * across]
    colours = np.sqrt(np.stack(shares, -1).clip(0))
    return np.asarray(colours / colours.max(-1, keepdims=True) * known[..., None], np.float32)


def local_misorientation(rotations: ArrayLike, symmetry: str | None = None) -> NDArray[np.float32]:
    """Return the mean angle between each rotation and its next neighbours, in degrees.

    Parameters
    ----------
    rotations
        As (*grid, 3, 3). NaN or zeros have no value, and come out as 0.
    symmetry
        A crystal's point group. With one, this is the kernel average misorientation: angles above
        5 degrees are boundaries, and are left out.
    """
    matrices, known = _checked(rotations)
    if not known.ndim:
        raise InputError("One rotation has no neighbours. Pass a map, as (y, x, 3, 3).")
    flat, (first, second) = matrices.reshape(-1, 3, 3), neighbour_pairs(known, range(known.ndim))
    angles = nearest_settings(flat[first], flat[second], laue_group(symmetry or "-1"))[1]
    counts = angles <= (_MOST_LOCAL if symmetry else math.inf)
    ends = np.r_[first[counts], second[counts]]
    sums = np.bincount(ends, np.tile(angles[counts], 2), len(flat))
    means = sums / np.maximum(np.bincount(ends, minlength=len(flat)), 1)
    return np.asarray(means.reshape(known.shape), np.float32)


def turn_colors(rotations: NDArray[Any]) -> NDArray[np.float32]:
    """Return the turn from the typical rotation about x, y and z, as colours around grey."""
    from scipy.spatial.transform import Rotation

    matrices, known = _checked(rotations)
    colours = np.zeros((*known.shape, 3), np.float32)
    if known.any():
        turns = Rotation.from_matrix(matrices[known])
        vectors = (turns * turns.mean().inv()).as_rotvec()
        colours[known] = 0.5 + vectors / (2 * np.quantile(abs(vectors), 0.99) + 1e-9)
    return colours.clip(0, 1)


def _checked(rotations: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return matrices with the identity where there is no value, and where there is one."""
    given = to_host(as_numbers("rotations", rotations))
    if given.shape[-2:] != (3, 3) or given.dtype.kind == "c":
        raise InputError(f"rotations must be real, with shape (..., 3, 3), not {given.shape}.")
    known = np.isfinite(given).all(axis=(-2, -1)) & given.any(axis=(-2, -1))
    return np.where(known[..., None, None], given, np.eye(3)), known
