"""Check a trajectory, and bring it to cycles per pixel."""

import math
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError

Units = Literal["cycles/pixel", "radians/pixel", "cycles/fov"]
UNITS: tuple[Units, ...] = get_args(Units)

_OVERSHOOT = 1.002  # Rounding may carry a trajectory just past the edge.
_LARGEST_GUESS = 2**24  # Pixels.


def normalized(
    trajectory: NDArray[Any], units: Any, shape: Any
) -> tuple[NDArray[np.float64], tuple[int, ...]]:
    """Return the points of a trajectory (..., axes) in cycles per pixel, and the image's shape."""
    if not isinstance(units, str) or units not in UNITS:
        choices = ", ".join(map(repr, UNITS))
        raise InputError(f"trajectory_units must be one of {choices}, not {units!r}.")
    if trajectory.dtype.kind == "c" or trajectory.ndim < 2 or trajectory.shape[-1] > 3:
        raise InputError(
            f"trajectory must be real, with its 1 to 3 coordinates on the last axis, not "
            f"{trajectory.dtype} of shape {trajectory.shape}. Use numpy.stack or numpy.moveaxis."
        )
    if not np.isfinite(trajectory).all():
        raise InputError("trajectory has NaN or infinite points. Remove them, or mask them at 0.")
    points = trajectory.astype(float) / (2 * math.pi if units == "radians/pixel" else 1)
    reach = abs(points).reshape(-1, points.shape[-1]).max(axis=0)
    if shape is not None:
        shape = checks.shape("shape", shape, points.shape[-1])
    if units == "cycles/fov":
        shape = shape or tuple(max(2 * math.ceil(each - 1e-3), 1) for each in reach)
        points, reach = points / shape, reach / shape
    if reach.max() > 0.5 * _OVERSHOOT or (units != UNITS[0] and _is_tiny(reach, trajectory)):
        raise InputError(_wrong_units(float(abs(trajectory).max()), units, shape))
    return points, shape or _resolved_shape(points)


def likely_units(trajectory: NDArray[Any]) -> Units:
    """Return the units that a trajectory's extent suggests."""
    reach = float(abs(trajectory).max()) / _OVERSHOOT
    return UNITS[0] if reach <= 0.5 else UNITS[1] if reach <= math.pi else UNITS[2]


def _is_tiny(reach: NDArray[Any], trajectory: NDArray[Any]) -> bool:
    return bool(reach.max() < 0.1 and likely_units(trajectory) == UNITS[0])


def _wrong_units(reach: float, units: str, shape: Any) -> str:
    likely = likely_units(np.array(reach))
    if likely == units:
        return (
            f"trajectory reaches {reach:g} cycles across the field of view, which shape {shape} "
            f"cannot hold. Make it at least {2 * math.ceil(reach)} long."
        )
    edge: dict[str, str] = dict(zip(UNITS, ("±0.5", "±π", "±N/2"), strict=True))
    return (
        f"trajectory reaches {reach:g}, but in {units} the edge of k-space is {edge[units]}. It "
        f"looks like {likely} ({edge[likely]}): if so, pass trajectory_units={likely!r}."
    )


def _resolved_shape(points: NDArray[Any]) -> tuple[int, ...]:
    """Return the field of view that a readout resolves. That is the axis with the evenest steps."""
    axes = (axis for axis in range(points.ndim - 1) if points.shape[axis] > 2)
    steps = (np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in axes)
    moving = [each for each in steps if np.median(each) > 0]
    readout = min(moving, key=lambda each: each.std() / each.mean(), default=1.0)
    side: int = round(1 / float(np.median(readout)))
    side += side + 1 in points.shape  # The readout has a sample at each edge.
    if side < 8 or side ** points.shape[-1] > _LARGEST_GUESS:
        raise InputError("The image's size cannot be told from this trajectory. Pass shape.")
    return (side,) * int(points.shape[-1])
