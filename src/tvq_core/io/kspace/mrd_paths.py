"""Square the trajectory of an ISMRMRD file, whose units the format leaves open, with its header."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...tasks.mri import trajectories
from ...tasks.mri.trajectories import OVERSHOOT, Units
from .centring import recentred
from .readouts import Readout, commonest_paths
from .spaces import Space
from .stacks import kz_step, partitions_of
from .units import at_edge, inferred

_EDGES = {"cycles/pixel": 0.5, "radians/pixel": math.pi}


def with_coordinates(readouts: Sequence[Readout]) -> tuple[list[Readout], tuple[str, ...]]:
    """Return readouts without their discarded samples, and without columns that are no place."""
    trimmed = []
    for each in readouts:
        kept = slice(each.discards[0], each.samples.shape[1] - each.discards[1])
        points = np.asarray(each.trajectory)[kept]
        trimmed.append(
            each._replace(samples=each.samples[:, kept], trajectory=points, discards=(0, 0))
        )
    stored = commonest_paths([each for each in trimmed if each.is_image])
    count = min(stored.shape[-1], 3)
    if count == 3 and stored[..., :2].any(axis=(0, 1)).all():
        count = trajectories.coordinates(stored).shape[-1]
    notes: tuple[str, ...] = ()
    if stored[..., count:].any():
        notes = (f"the trajectory has {count} coordinates, and then weights or times",)
    return [r._replace(trajectory=np.asarray(r.trajectory)[:, :count]) for r in trimmed], notes


def fitted(
    readouts: Sequence[Readout], stated: Sequence[Space], units: Units | None
) -> tuple[list[Readout], list[Space], Units, tuple[str, ...]]:
    """Return readouts with a trajectory in known units, and the image's spaces z, y and x."""
    readouts = [each for each in readouts if each.is_image]
    points = commonest_paths(readouts)
    if not np.isfinite(points).all():
        raise ValueError("its trajectory has NaN or infinite points")
    has_kz = trajectories.stack_column(points) == 2
    plane = points[..., :2] if has_kz else points
    count = plane.shape[-1]
    # The encoded space only counts samples and readouts, so the image's size is the shown one.
    spaces = [Space(*each[2:], *each[2:]) if each.shown_size else each for each in stated]
    is_sized = _has_sizes(spaces[-count:], len({each.offsets[1] for each in readouts}))
    samples = np.stack([r.samples for r in readouts if r.samples.shape[1] == plane.shape[1]], 1)

    factor, note = 1.0, ""
    if units is None:
        known = _by_header(plane, stated[2], spaces[-count:]) if is_sized else None
        factor, units, note = known or inferred(plane, samples)
    notes: tuple[str, ...] = (note,) if note else ()
    sizes = tuple(space.size for space in spaces[::-1][:count])
    is_outside = (
        units == "cycles/fov" and (trajectories.reach_of(plane) / sizes).max() > 0.5 * OVERSHOOT
    )
    if not is_sized or is_outside:
        sizes = trajectories.normalized(plane * factor, units, None, samples)[1]
        fovs = [space.fov for space in spaces[::-1]]
        spaces[-count:] = [Space(n, fov, n, fov) for n, fov in zip(sizes, fovs, strict=False)][::-1]
        notes += ("the image's size is the trajectory's, as the header's does not suit it",)
    readouts = [r._replace(trajectory=np.asarray(r.trajectory) * factor) for r in readouts]

    if count == 2 and (has_kz or len({each.offsets[0] for each in readouts}) > 1):
        readouts, spaces[0], stack_notes = _stacked(readouts, stated[0], units, has_kz)
        notes += stack_notes
    elif count == 2:
        spaces[0] = Space(1, spaces[0].fov, 1, spaces[0].fov)
    return readouts, spaces, units, notes


def _has_sizes(spaces: Sequence[Space], readouts: int) -> bool:
    """Return whether the header has an image's size, rather than a count of the readouts."""
    if min(space.size for space in spaces) <= 1:
        return False
    y, x = spaces[-2:] if len(spaces) > 1 else (spaces[0], spaces[0])
    has_square_pixels = bool(x.voxel) and math.isclose(y.voxel, x.voxel, rel_tol=0.05)
    return y.size != readouts or y.size == x.size or has_square_pixels


def _by_header(
    plane: NDArray[Any], readout: Space, spaces: Sequence[Space]
) -> tuple[float, Units, str] | None:
    """Return what `inferred` does, if some units put the trajectory's end at the image's edge."""
    reach, size = float(abs(plane).max()), max(space.size for space in spaces)
    if at_edge(reach, size / 2):
        return 1.0, "cycles/fov", "the trajectory is in cycles/fov"
    edges: dict[str, float] = {}
    if voxel := spaces[-1].voxel:
        edges |= {"1/m": 500 / voxel, "radians/m": 1000 * math.pi / voxel}
        edges |= {"1/cm": 5 / voxel, "1/mm": 0.5 / voxel}
    if readout.fov > readout.shown_fov > 0:
        edges["cycles across the encoded space"] = size / 2 * readout.fov / readout.shown_fov
    elif readout.size > size and not readout.fov:
        edges["cycles across the encoded space"] = readout.size / 2
    if not any(at_edge(reach, edge) for edge in (*_EDGES.values(), 1)):
        for name, edge in edges.items():
            if at_edge(reach, edge):
                return 0.5 / edge, "cycles/pixel", f"the trajectory is in {name}"
    return None


def _stacked(
    readouts: Sequence[Readout], stated: Space, units: Units, has_kz: bool
) -> tuple[list[Readout], Space, tuple[str, ...]]:
    """Return readouts with kz on its grid as their third coordinate, and the space along z."""
    offsets = np.array([each.offsets[0] for each in readouts])
    notes: tuple[str, ...] = ()
    if has_kz:
        offsets, _ = partitions_of(np.array([np.asarray(r.trajectory)[0, 2] for r in readouts]))
    elif stated.size < np.ptp(offsets) + 1 or offsets.min() >= 0:
        offsets, _ = partitions_of(offsets - offsets.min())
        notes = ("the partitions are centred by their count, as the header does not hold them",)
    else:
        lines = [each._replace(trajectory=None, offsets=(each.offsets[0], 0)) for each in readouts]
        centred, notes = recentred(lines, [stated, stated])
        offsets = np.array([each.offsets[0] for each in centred])
    low, high = int(-offsets.min()), int(offsets.max())
    size = max(stated.size, 2 * max(low, high) + (low == high))
    stacked = []
    for each, height in zip(readouts, offsets * kz_step(size, units), strict=True):
        plane = np.asarray(each.trajectory)[:, :2]
        stacked.append(each._replace(trajectory=np.insert(plane, 2, height, axis=1)))
    return stacked, Space(size, stated.fov, size, stated.fov), notes
