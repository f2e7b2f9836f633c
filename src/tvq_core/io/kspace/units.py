"""Work out the units of a trajectory whose file does not name them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...tasks.mri import trajectories
from ...tasks.mri.trajectories import NEAR_EDGE, OVERSHOOT, Units
from .record import KSpaceRecord
from .stacks import on_partitions

# In cycles/fov, the field of view that a trajectory resolves is one, or its oversampling.
_LEAST_FOV = 0.7
_MOST_FOV = 4.5


def at_edge(reach: float, edge: float) -> bool:
    """Return whether a trajectory ends about at the edge of k-space."""
    return NEAR_EDGE * edge < reach <= OVERSHOOT * edge


def inferred(plane: NDArray[Any], kspace: NDArray[Any] | None) -> tuple[float, Units, str]:
    """Return a factor, the units that it brings a trajectory to, and what to say of that."""
    reach = float(abs(plane).max())
    if reach <= 0.5 * OVERSHOOT:
        return 1.0, "cycles/pixel", ""
    if at_edge(reach, math.pi):
        return 1.0, "radians/pixel", "the trajectory is in radians/pixel"
    if at_edge(reach, 1):
        return 0.5, "cycles/pixel", "the trajectory is within ±1, and was halved"
    if reach > math.pi and _LEAST_FOV < trajectories.resolved_fov(plane, kspace) < _MOST_FOV:
        return 1.0, "cycles/fov", "the trajectory is in cycles/fov"
    radius = float(np.linalg.norm(plane, axis=-1).max())
    edge = radius if radius < 1.15 * reach else reach  # The corners of a square lie farther out.
    note = f"the trajectory is in units such as 1/m, with the edge of k-space at {edge:.4g}"
    return 0.5 / edge, "cycles/pixel", note


def with_units(record: KSpaceRecord) -> KSpaceRecord:
    """Return a record that has a trajectory and no header, with units that suit its trajectory."""
    if record.trajectory is None or not np.isfinite(record.trajectory).all():
        return record
    column = trajectories.stack_column(record.trajectory)
    factor, units, note = inferred(trajectories.in_plane(record.trajectory), record.data)
    points = record.trajectory * factor
    if column is not None:
        points[..., column] = on_partitions(points[..., column], units)
    notes = (*record.notes, note) if note else record.notes
    return replace(record, trajectory=points, trajectory_units=units, notes=notes)


def with_spiral_size(record: KSpaceRecord) -> KSpaceRecord:
    """Give a spiral its size, and say so: its steps alone leave that in doubt."""
    points, units = record.trajectory, record.trajectory_units
    if points is None or record.shape is not None or units == "cycles/fov":
        return record
    if not (np.isfinite(points).all() and trajectories.is_spiral(trajectories.in_plane(points))):
        return record
    try:
        _, shape = trajectories.normalized(points, units, None, record.data)
    except InputError:  # The caller may still give the shape, and is told so if not.
        return record
    note = f"the spiral's turns and signal give an image of {' x '.join(map(str, shape))}"
    return replace(record, shape=shape, notes=(*record.notes, note))
