"""K-space and trajectories in BART's files, whose dimensions each have a fixed meaning."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from .. import cfl
from .record import KSpaceRecord

_COIL, _TIME = 3, 10


def read(path: Path) -> KSpaceRecord:
    """Read k-space, without its dimensions of length one."""
    image = cfl.read(path)
    names = tuple(image._extras["bart"])
    return KSpaceRecord(
        image.data,
        coil_axis=names.index(_COIL) if _COIL in names else None,
        batch_axes=tuple(axis for axis, own in enumerate(names) if own > _COIL and own != _TIME),
        fft_axes=tuple(axis for axis, own in enumerate(names) if own < _COIL),
        _names=names,
    )


def with_trajectory(record: KSpaceRecord, path: Path) -> KSpaceRecord:
    """Add a trajectory, which BART stores as (3, samples, spokes, ...) within ±N/2."""
    image = cfl.read(path)
    names, points = image._extras["bart"], np.moveaxis(image.data.real, 0, -1)
    if names[0] != 0 or points.shape[-1] != 3:
        raise InputError(f"{path} is no trajectory: its first dimension must have length 3.")
    points = points if points[..., 2].any() else points[..., :2]
    if not record._names:
        return replace(record, trajectory=points, trajectory_units="cycles/fov")
    wanted = [own for own in record._names if own != _COIL]
    if not set(names[1:]) <= set(wanted):
        raise InputError(f"The dimensions of {path} do not match those of the k-space.")
    points = np.expand_dims(points, [axis for axis, own in enumerate(wanted) if own not in names])
    return replace(record, trajectory=points, trajectory_units="cycles/fov")
