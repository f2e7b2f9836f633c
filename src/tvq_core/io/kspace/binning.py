"""Sort the spokes of a continuous scan, such as a golden-angle one, into frames."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...errors import InputError
from ...tasks.mri.layout import KSpaceLayout


class Binning(NamedTuple):
    """For each frame, the indices of its spokes along an `axis` of k-space."""

    axis: int
    spokes: NDArray[Any]

    def applied(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return an array that has all the axes of k-space, with the frames on a new first one."""
        if array.shape[self.axis] == 1:
            return array[None]
        return np.moveaxis(array.take(self.spokes, self.axis), self.axis, 0)


def full_trajectory(trajectory: NDArray[Any], layout: KSpaceLayout) -> NDArray[Any]:
    """Return a trajectory with every axis of k-space, of which those it lacks have length one."""
    parts = [layout.fit_points(each) for each in np.moveaxis(trajectory, -1, 0)]
    if parts[0] is None:
        raise InputError(f"The trajectory {trajectory.shape} does not fit k-space {layout.shape}.")
    return np.stack([layout.restore(part) for part in parts], -1)


def plan_frames(points: NDArray[Any], layout: KSpaceLayout, spokes_per_frame: Any) -> Binning:
    """Find the axis of spokes in a `full_trajectory`, and cut it into runs of so many."""
    count = checks.count("spokes_per_frame", spokes_per_frame)
    long = [axis for axis in layout.encoded if points.shape[axis] > 1]
    if len(long) < 2:
        raise InputError(
            "The samples are in one list, so they cannot be told apart by spoke. Reshape k-space "
            "and its trajectory to have an axis of spokes and one of samples."
        )
    # From spoke to spoke, the points jump the furthest.
    axis = max(long, key=lambda axis: np.linalg.norm(np.diff(points, axis=axis), axis=-1).mean())
    partitions = _partitions(points, axis)
    frames = partitions.shape[1] // count
    if frames < 2:
        raise InputError(
            f"The scan has {partitions.shape[1]} spokes, too few for two frames of {count}. Take "
            f"{max(partitions.shape[1] // 2, 1)} or fewer, or leave the spokes in one frame."
        )
    runs = partitions[:, : frames * count].reshape(len(partitions), frames, count)
    return Binning(axis, runs.swapaxes(0, 1).reshape(frames, -1))


def _partitions(points: NDArray[Any], axis: int) -> NDArray[Any]:
    """Return (partition, spoke) indices. A stack of stars may list them all along one axis."""
    spokes = np.moveaxis(points, axis, 0).reshape(points.shape[axis], -1, points.shape[-1])
    for heights in np.moveaxis(spokes, -1, 0) if points.shape[-1] == 3 else ():
        counts = np.unique(heights[:, 0], return_counts=True)[1]
        if (heights == heights[:, :1]).all() and (counts == counts[0]).all():
            return np.argsort(heights[:, 0], kind="stable").reshape(len(counts), -1)
    return np.arange(len(spokes))[None]
