"""K-space and trajectories in BART's files, whose dimensions each have a fixed meaning."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...tasks.mri.trajectories import coordinates
from ..formats import cfl
from ..record import ImageRecord
from .inference import NO_KZ
from .record import KSpaceRecord

ON_GRID = "the samples lie on a grid, as no trajectory is given"
_MOST_COILS = 64
_EVEN = 0.4  # The least share of the brightest coil's peak that the typical one has.


def read(path: Path) -> KSpaceRecord:
    """Read k-space, without its dimensions of length one."""
    image = cfl.read(path)
    names = tuple(image.metadata.bart_dimensions)
    notes: tuple[str, ...] = () if 0 in names else (ON_GRID,)
    if names[:3] == (0, 1, 2) and cfl.COIL not in names and _holds_coils(image.data):
        names = (0, 1, cfl.COIL, *names[3:])
        notes = ("dimension 2 holds coils, as the signal does not peak along it",)
    return KSpaceRecord(
        image.data,
        coil_axis=names.index(cfl.COIL) if cfl.COIL in names else None,
        batch_axes=tuple(
            axis
            for axis, dimension in enumerate(names)
            if dimension > cfl.COIL and dimension != cfl.TIME
        ),
        fft_axes=tuple(axis for axis, dimension in enumerate(names) if dimension < cfl.COIL),
        notes=notes,
        _names=names,
    )


def _holds_coils(data: NDArray[Any]) -> bool:
    """Return whether the third axis is short, and about as bright at its ends as in its middle."""
    length = data.shape[2]
    if not 4 <= length <= _MOST_COILS:
        return False
    peaks = np.array([abs(data[:, :, index]).max() for index in range(length)])
    rows, columns = np.unravel_index(abs(data[:, :, length // 2]).argmax(), data[:, :, 0].shape)[:2]
    is_centred = max(abs(rows / data.shape[0] - 0.5), abs(columns / data.shape[1] - 0.5)) < 0.1
    return bool(is_centred and np.median(peaks) > _EVEN * peaks.max())


def with_trajectory(record: KSpaceRecord, path: Path) -> KSpaceRecord:
    """Add a trajectory, which BART stores as (3, samples, spokes, ...) within ±N/2."""
    image = cfl.read(path)
    names, points = image.metadata.bart_dimensions, np.moveaxis(image.data.real, 0, -1)
    if names[0] != 0 or points.shape[-1] != 3:
        raise InputError(f"{path} is no trajectory: its first dimension must have length 3.")
    record = replace(record, notes=tuple(each for each in record.notes if each != ON_GRID))
    if not points[..., 2].any():
        points = points[..., :2]
    elif points[..., 0].any() and points[..., 1].any() and coordinates(points).shape[-1] == 2:
        points = points[..., :2]
        record = replace(record, notes=(*record.notes, NO_KZ))
    if not record._names:
        return replace(record, trajectory=points, trajectory_units="cycles/fov")
    wanted = [dimension for dimension in record._names if dimension != cfl.COIL]
    if not set(names[1:]) <= set(wanted):
        raise InputError(f"The dimensions of {path} do not match those of the k-space.")
    points = np.expand_dims(
        points, [axis for axis, dimension in enumerate(wanted) if dimension not in names]
    )
    return replace(record, trajectory=points, trajectory_units="cycles/fov")


def aligned(array: ImageRecord, record: KSpaceRecord) -> NDArray[Any]:
    """Return an array with the k-space's axes if both are BART's, and else as it was stored."""
    if not (dimensions := array.metadata.bart_dimensions):
        return array.data
    names = (
        record._names if set(dimensions) <= set(record._names) else range(max(*dimensions, 1) + 1)
    )
    return np.expand_dims(
        array.data, [axis for axis, name in enumerate(names) if name not in dimensions]
    )
