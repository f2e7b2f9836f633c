"""Give a stack of stars or of spirals its kz, which lies on a grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...tasks.mri.trajectories import Units, partition_step
from .record import KSpaceRecord

_FEWEST_PARTITIONS = 4
_PEAK = 3.0  # How many times as bright as the outer partitions the central one is, at least.


def kz_step(size: int, units: Units) -> float:
    """Return the distance between the partitions of a stack."""
    return {"cycles/pixel": 1 / size, "radians/pixel": 2 * math.pi / size, "cycles/fov": 1.0}[units]


def partitions_of(heights: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """Return the offsets from the centre of a stack's kz in any units, and its grid's size."""
    steps = heights / partition_step(heights)
    offsets = np.floor(steps + 0.25).astype(int)  # Halves go down, as -1/2 and 1/2 to -1 and 0.
    if offsets.min() >= 0:  # Then it counts the partitions.
        offsets -= offsets.min() + (np.ptp(offsets) + 1) // 2
    low, high = int(-offsets.min()), int(offsets.max())
    return offsets, 2 * max(low, high) + (low == high)


def on_partitions(heights: NDArray[Any], units: Units) -> NDArray[Any]:
    """Return a stack's kz in the units of its other coordinates, which it may not have shared."""
    offsets, size = partitions_of(heights)
    step, wanted = partition_step(heights), kz_step(size, units)
    # A finer step is that of a grid whose outer partitions were left out.
    is_right = np.isclose(step, 1, 1e-3) if units == "cycles/fov" else wanted / 2 < step <= wanted
    return heights if is_right and heights.min() < 0 else offsets * wanted


def with_partitions(record: KSpaceRecord, taken: Sequence[int]) -> KSpaceRecord:
    """Make kz of a spare axis along which the signal peaks, where a trajectory lies in a plane.

    `taken` are the axes that the caller has given another role.
    """
    points, encoded, shape = record.trajectory, record.fft_axes, record.data.shape
    if points is None or encoded is None or points.shape[-1] != 2:
        return record
    spare = [axis for axis in range(len(shape)) if axis not in (*encoded, *taken)]
    peaked = [axis for axis in spare if _peaks_in_middle(record.data, axis)]
    if len(peaked) != 1:
        return record
    axis, size = peaked[0], shape[peaked[0]]
    encoded = tuple(sorted((*encoded, axis)))
    heights = (np.arange(size) - size // 2) * kz_step(size, record.trajectory_units)
    stack = np.empty((size, *points.shape[:-1], 3))
    stack[..., 0] = heights.reshape(-1, *[1] * (points.ndim - 1))
    stack[..., 1:] = points
    return replace(
        record,
        trajectory=np.moveaxis(stack, 0, encoded.index(axis)),
        fft_axes=encoded,
        shape=record.shape and (size, *record.shape),
        notes=(*record.notes, f"axis {axis} holds the {size} partitions of a stack"),
    )


def _peaks_in_middle(data: NDArray[Any], axis: int) -> bool:
    length = data.shape[axis]
    if length < _FEWEST_PARTITIONS:
        return False
    peaks = np.array([np.nan_to_num(abs(each)).max() for each in np.moveaxis(data, axis, 0)])
    outer = peaks[abs(np.arange(length) - length // 2) > length // 4]
    is_central = abs(peaks.argmax() - length // 2) <= (length > 6)
    return bool(is_central and peaks.max() > _PEAK * outer.max())
