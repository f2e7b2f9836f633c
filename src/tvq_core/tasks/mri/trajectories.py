"""Check a trajectory, bring it to cycles per pixel, and find the image's size from its steps."""

import math
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...errors import InputError

Units = Literal["cycles/pixel", "radians/pixel", "cycles/fov"]
UNITS: tuple[Units, ...] = get_args(Units)

OVERSHOOT = 1.002  # Rounding may carry a trajectory just past the edge.
NEAR_EDGE = 0.9  # The share of the way to the edge of k-space that a scan goes, at least.
_LARGEST_GUESS = 2**24  # Pixels.
_SMALLEST_GUESS = 8  # Pixels along a side.
_LONGEST_STEP = 1.4  # Cycles/fov. No readout is sampled more coarsely.
_MOST_PARTITIONS = 1024
_BANDS = (0.02, 0.2, 0.5, 0.8)  # Shares of the radius, between which a spiral's turns are counted.
_TESTED_TURNS = 6  # The inner turns of a spiral on which a field of view is tested.
_TESTED_SAMPLES = 1000  # The most samples in that test, whose cost is their cube.
_ACCELERATIONS = (1, 2, 3, 4, 6, 8)  # The undersampling factors of a spiral that are tried.
_UNEXPLAINED = 2e-4  # The share of the power that a field of view may leave, above the noise.


def normalized(
    trajectory: NDArray[Any], units: Any, shape: Any, kspace: NDArray[Any] | None = None
) -> tuple[NDArray[np.float64], tuple[int, ...]]:
    """Return the points of a trajectory (..., axes) in cycles per pixel, and the image's shape.

    `kspace`, if given, tells an undersampled spiral from one with a small field of view.
    """
    if not isinstance(units, str) or units not in UNITS:
        choices = ", ".join(map(repr, UNITS))
        raise InputError(f"trajectory_units must be one of {choices}, not {units!r}.")
    if trajectory.dtype.kind == "c" or trajectory.ndim < 2 or trajectory.shape[-1] > 3:
        raise InputError(
            f"trajectory must be real, with its 1 to 3 coordinates on the last axis, not "
            f"{trajectory.dtype} of shape {trajectory.shape}. Use numpy.stack or numpy.moveaxis."
        )
    if not np.isfinite(trajectory).all():
        raise InputError("trajectory has NaN or infinite points. Set them to 0, and mask them.")
    is_plane = np.size(shape) == 2 or (shape is None and units != "cycles/fov")
    if trajectory.shape[-1] == 3 and (is_plane or (shape is None and trajectory[..., 2].any())):
        trajectory = coordinates(trajectory)
    points = trajectory.astype(float) / (2 * math.pi if units == "radians/pixel" else 1)
    reach = reach_of(points)
    if shape is not None:
        shape = checks.shape("shape", shape, points.shape[-1])
    if units == "cycles/fov":
        if shape is None and reach.max() > math.pi * OVERSHOOT:
            _check_steps(points)
        shape = shape or fov_shape(points, reach)
        points, reach = points / shape, reach / shape
    if reach.max() > 0.5 * OVERSHOOT or _has_smaller_units(trajectory, units, reach):
        raise InputError(_wrong_units(trajectory, units, shape))
    return points, shape or resolved_shape(points, kspace)


def reach_of(points: NDArray[Any]) -> NDArray[Any]:
    """Return how far a trajectory goes along each axis."""
    return np.asarray(abs(points).reshape(-1, points.shape[-1]).max(axis=0), float)


def likely_units(trajectory: NDArray[Any]) -> Units:
    """Return the units that a trajectory's extent suggests."""
    reach = float(abs(trajectory).max()) / OVERSHOOT
    return UNITS[0] if reach <= 0.5 else UNITS[1] if reach <= math.pi else UNITS[2]


def _has_smaller_units(trajectory: NDArray[Any], units: str, reach: NDArray[Any]) -> bool:
    """Return whether a trajectory is too short for its units to be believed."""
    if units == "cycles/fov" and likely_units(trajectory) != units:
        return bool(reach.max() < 0.1 or trajectory.size > 4 * 8 ** trajectory.shape[-1])
    return bool(units != UNITS[0] and reach.max() < 0.1 and likely_units(trajectory) == UNITS[0])


def _check_steps(points: NDArray[Any]) -> None:
    """Refuse as cycles/fov what would repeat the object across the image, as 1/m would."""
    if (step := _step(as_readouts(in_plane(points)))) > _LONGEST_STEP:
        raise InputError(
            f"trajectory moves by {step:g} from sample to sample, but in cycles/fov by 1 at most. "
            f"{_rescaling(points)}"
        )


def _rescaling(trajectory: NDArray[Any]) -> str:
    width = 2 * float(abs(trajectory).max())
    return (
        f"To bring it to ±0.5, divide it by {width:g} and pass trajectory_units='cycles/pixel'. "
        "For a file, leave the units out."
    )


def _wrong_units(trajectory: NDArray[Any], units: str, shape: Any) -> str:
    """Return what is wrong with a trajectory's extent, and a remedy that gives the right image."""
    reach, likely = float(abs(trajectory).max()), likely_units(trajectory)
    edge: dict[str, str] = dict(zip(UNITS, ("±0.5", "±π", "±N/2"), strict=True))
    fault = f"trajectory reaches {reach:g}, but in {units} the edge of k-space is {edge[units]}."
    if likely == "radians/pixel" and reach < NEAR_EDGE * math.pi:
        return f"{fault} {_rescaling(trajectory)}"
    if likely == "cycles/fov":
        needed = fov_shape(trajectory, reach_of(trajectory))
        if shape is None or units == likely:
            is_plausible = resolved_fov(in_plane(trajectory)) * _LONGEST_STEP >= 1
        else:
            is_plausible = NEAR_EDGE <= 2 * (reach_of(trajectory) / shape).max() <= OVERSHOOT
        if not is_plausible:
            return f"{fault} {_rescaling(trajectory)}"
        if units == likely:
            return (
                f"trajectory reaches {reach:g} cycles across the field of view, which shape "
                f"{shape} cannot hold. Pass shape={needed}. If it is in other units, such as 1/m: "
                f"{_rescaling(trajectory)}"
            )
    return f"{fault} It looks like {likely} ({edge[likely]}): pass trajectory_units={likely!r}."


def coordinates(points: NDArray[Any]) -> NDArray[Any]:
    """Return a trajectory less any column of zeros, of density weights or of times."""
    points = points[..., :3]
    if points.shape[-1] < 3:
        return points
    flat = points.reshape(-1, 3)
    if not np.ptp(flat[:, 2]):
        return points[..., :2]
    if not (is_used := flat.any(axis=0)).all():
        return points[..., is_used]
    third = flat[:, 2] / abs(flat[:, 2]).max()
    if third.min() < -0.1 or stack_column(points) is not None:
        return points
    # A half sphere has every height at each distance from its axis, and is lowest at its rim.
    # Weights and times follow that distance, and most often grow with it.
    radii = np.hypot(flat[:, 0], flat[:, 1])
    radii /= radii.max()
    inner = third[(radii > 0.3) & (radii < 0.5)]
    is_dome = (third**2 + radii**2).max() < 1.2 and inner.size and inner.min() < inner.max() / 3
    return points if is_dome else points[..., :2]


def stack_column(points: NDArray[Any]) -> int | None:
    """Return the column of kz, if it lies on a grid and stays the same along each readout."""
    for column in (0, 2, 1) if points.shape[-1] == 3 else ():
        heights = points[..., column]
        steps = np.diff(heights, axis=_readout_axis(np.delete(points, column, -1)))
        if np.ptp(heights) and (abs(steps) <= 1e-5 * np.ptp(heights)).mean() > 0.9:
            levels = (heights - heights.min()) / partition_step(heights)
            if levels.max() < _MOST_PARTITIONS and abs(levels - levels.round()).max() < 0.05:
                return column
    return None


def partition_step(heights: NDArray[Any]) -> float:
    """Return the least distance between the partitions of a stack."""
    span, gaps = float(np.ptp(heights)), np.diff(np.unique(heights))
    least = gaps[gaps > span / (4 * _MOST_PARTITIONS)].min(initial=span)
    return span / round(span / float(least))


def in_plane(points: NDArray[Any]) -> NDArray[Any]:
    """Return a stack's trajectory without kz, and any other as it is."""
    column = stack_column(points)
    return points if column is None else np.delete(points, column, -1)


def _readout_axis(points: NDArray[Any]) -> int:
    """Return the axis along which the distance from the centre changes most, in the least steps."""
    radii = np.linalg.norm(points, axis=-1)
    changes = np.array([np.ptp(radii, axis=axis).mean() for axis in range(radii.ndim)])
    able = np.flatnonzero(changes >= 0.7 * changes.max()).tolist()
    return int(max(able, key=lambda axis: radii.shape[axis]))


def as_readouts(points: NDArray[Any]) -> NDArray[Any]:
    """Return a trajectory as (readout, sample, axis)."""
    moved = np.moveaxis(points, _readout_axis(points), -2)
    return moved.reshape(-1, *moved.shape[-2:]).astype(float)


def _step(readouts: NDArray[Any]) -> float:
    """Return the step from sample to sample, away from any ramps; or zero without any steps."""
    steps = np.linalg.norm(np.diff(readouts, axis=1), axis=-1)
    steps = steps[steps > 0]
    if not steps.size:
        return 0.0
    typical, long = np.quantile(steps, (0.5, 0.85))
    return float(long if long > 1.1 * typical else typical)


def fov_shape(points: NDArray[Any], reach: NDArray[Any]) -> tuple[int, ...]:
    """Return the least shape that holds a trajectory in cycles/fov, which has a `reach`."""
    column, reach = stack_column(points), reach.copy()
    plane = [axis for axis in range(len(reach)) if axis != column and reach[axis] > 0]
    readouts = as_readouts(points[..., plane])
    radii = np.linalg.norm(readouts, axis=-1)
    ends = radii.max(axis=1, initial=0)
    # Few spokes or arms fall short of the edge along some axis, though their pixels are square.
    if 0.98 * ends.max() < ends[ends > 0].min(initial=np.inf) < 1.15 * reach.max():
        reach[plane] = max(ends.max(), reach[plane].max())
        is_centre_out = radii[:, 0].max() < 1 and _step(readouts) > 0.99
        if is_centre_out and abs(ends.max() % 4 - 3) < 1e-3:  # It counts from 0 to N/2 - 1.
            reach[plane] += 1
    sizes = [max(2 * math.ceil(each - min(0.05, each * (OVERSHOOT - 1) / 2)), 1) for each in reach]
    if column is not None and np.isclose(points[..., column].min(), -points[..., column].max()):
        sizes[column] = round(2 * reach[column]) + 1
    return tuple(sizes)


def resolved_shape(points: NDArray[Any], kspace: NDArray[Any] | None = None) -> tuple[int, ...]:
    """Return the field of view in pixels that a trajectory in cycles per pixel resolves."""
    fov = resolved_fov(in_plane(points), kspace)
    side = round(fov)
    if is_spiral(in_plane(points)):
        side = 2 * round(fov / 2)
    elif side + 1 in points.shape:  # The readout has a sample at each edge.
        side += 1
    sides = [side] * points.shape[-1]
    if (column := stack_column(points)) is not None:
        heights = points[..., column]
        step = partition_step(heights)
        sides[column] = max(round(1 / step), round(np.ptp(heights) / step) + 1)
    if side < _SMALLEST_GUESS or math.prod(sides) > _LARGEST_GUESS:
        raise InputError(
            "The image's size cannot be told from this trajectory. Pass shape (--shape in the "
            f"command), with {len(sides)} lengths."
        )
    return tuple(sides)


def resolved_fov(points: NDArray[Any], kspace: NDArray[Any] | None = None) -> float:
    """Return one over the step along a readout, or over that between a spiral's turns."""
    readouts = as_readouts(points)
    step = _step(readouts)
    if not step or not is_spiral(points):
        return 1 / step if step else 0.0
    across = _turns_per_unit(readouts)
    if across >= 1 / step:
        return 1 / step
    return min(across * _acceleration(points, kspace, across), 1 / step)


def is_spiral(points: NDArray[Any]) -> bool:
    """Return whether readouts lie in a plane, and keep bending the same way."""
    if points.shape[-1] != 2:
        return False
    path = as_readouts(points) @ np.array([1, 1j])
    steps = np.diff(path[:, :: max(path.shape[1] // 4096, 1)])
    bends = np.angle(steps[:, 1:] * steps[:, :-1].conj())
    is_bent = (bends[:, 1:] * bends[:, :-1])[steps[:, 2:] != 0] > 0
    return bool(is_bent.size and is_bent.mean() > 0.8 and abs(bends).sum(axis=1).max() > 1)


def _turns_per_unit(readouts: NDArray[Any]) -> float:
    """Return how often a ray from the centre crosses a spiral's arms, where they are densest."""
    path = readouts @ np.array([1, 1j])
    marks = path[:, :: max(path.shape[1] // 4, 1)] / abs(path).max()
    path = path[np.unique(marks.round(4), axis=0, return_index=True)[1]]  # Less any averages.
    turns = abs(np.angle(path[:, 1:] * path[:, :-1].conj())) / (2 * math.pi)
    inner, outer = np.sort([abs(path[:, 1:]), abs(path[:, :-1])], axis=0)
    turns[inner == 0] = 0  # The centre has no angle.
    edges = np.array(_BANDS) * outer.max()
    within = [
        (turns * np.clip((edge - inner) / np.maximum(outer - inner, 1e-12), 0, 1)).sum()
        for edge in edges
    ]
    return float((np.diff(within) / np.diff(edges)).max())


def _acceleration(points: NDArray[Any], kspace: NDArray[Any] | None, fov: float) -> int:
    """Return how many times the `fov` of a spiral's turns the object needs, going by the signal.

    An object within a field of view allows only some signals along a path: those that the leading
    eigenvectors of a sinc kernel span. The others must hold nothing but noise.
    """
    samples = None if kspace is None else samples_along(points, kspace)
    if samples is None:
        return 1
    flat = points.reshape(-1, 2)
    near = np.flatnonzero(np.hypot(*flat.T) * fov < _TESTED_TURNS)
    # One sample in each small cell keeps the test small, and evenly weighted.
    cells = (flat[near] * fov * 12).round()
    near = near[np.unique(cells, axis=0, return_index=True)[1]]
    near = near[np.argsort(np.hypot(*flat[near].T))[:_TESTED_SAMPLES]]
    signal = np.nan_to_num(samples[:, near])
    distances = flat[near, None] - flat[near]
    leftovers = {}
    for factor in _ACCELERATIONS:
        values, vectors = np.linalg.eigh(np.sinc(distances * fov * factor).prod(axis=-1))
        unused = vectors[:, values < 1e-3 * values[-1]]
        if unused.shape[1] < _SMALLEST_GUESS:
            break
        leftovers[factor] = abs(signal @ unused) ** 2
    if not leftovers:
        return 1
    # Each leftover is a bound on the noise, up to three standard errors.
    noise = min(each.mean() * (1 + 3 / math.sqrt(each.size)) for each in leftovers.values())
    allowed = noise + _UNEXPLAINED * (abs(signal) ** 2).mean()
    return next(factor for factor, each in leftovers.items() if each.mean() <= allowed)


def samples_along(points: NDArray[Any], kspace: NDArray[Any]) -> NDArray[Any] | None:
    """Return k-space as (anything else, point), if a run of its axes has the trajectory's shape."""
    lengths = points.shape[:-1]
    for start in range(kspace.ndim - len(lengths), -1, -1):
        if kspace.shape[start : start + len(lengths)] == lengths:
            moved = np.moveaxis(kspace, range(start, start + len(lengths)), range(-len(lengths), 0))
            return np.asarray(moved.reshape(-1, math.prod(lengths)))
    return None
