"""Bring data to a range of about one, where single precision is at its best, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import working_dtype
from ..kernels.grid import Grid
from .problem import Problem


def _real_planes(image: NDArray[Any]) -> list[NDArray[Any]]:
    if np.iscomplexobj(image):
        return [part for channel in image for part in (channel.real, channel.imag)]
    return list(image)


class ScaledData:
    """A problem's data as a field of real planes, each ``(plane - its origin) / unit``.

    Attributes
    ----------
    field
        The scaled data, with the nearest sample where one is missing.
    known
        For each plane, whether each sample is there; ``None`` if all are.
    bounds, ranges
        For each plane, the problem's bounds and the data's range, scaled.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._grid, self._problem = grid, problem
        planes = _real_planes(problem.data)
        self.parts = len(planes) // len(problem.data)
        self.known: NDArray[np.bool_] | None = None
        levels = np.array([_levels(plane) for plane in planes])
        if not np.isfinite(levels).all():
            self.known = np.repeat(np.isfinite(problem.data), self.parts, axis=0)
            pairs = zip(planes, self.known, strict=True)
            levels = np.array([_levels(plane[known]) for plane, known in pairs])

        floor, pedestal = problem.fidelity._floor, problem.fidelity._pedestal
        low, high = problem.bounds
        self._ranges, self._origins = levels[:, :2], levels[:, 2]
        spans = np.diff(self._ranges)
        if floor is not None:
            low, high = max(low, floor), max(high, floor)
            self._ranges = np.maximum(self._ranges, floor)
            self._origins[:] = floor
            spans = self._ranges - floor
        self.unit = float(spans.max()) or 1.0

        self.field = grid.field(len(planes))
        view = grid.view(self.field)
        for plane, origin, scaled in zip(planes, self._origins, view, strict=True):
            # Wide integers would lose their differences if they were rounded before the shift.
            exact = np.result_type(plane.dtype, grid.dtype)
            np.subtract(plane, origin, out=scaled, dtype=exact, casting="same_kind")
        if self.known is not None:
            for scaled, known in zip(view, self.known, strict=True):
                _fill_from_nearest(scaled, known)
        if floor is not None:
            np.maximum(self.field, 0, out=self.field)
        self.field /= self.unit

        self.ranges = (self._ranges - self._origins[:, None]) / self.unit
        self._origins = self._origins - pedestal
        self._ranges = np.clip(self._ranges - pedestal, low, high)
        self._bounds = np.tile([low, high], (len(planes), 1))
        self.bounds = (self._bounds - self._origins[:, None]) / self.unit

    def restore(self, primal: NDArray[Any], within_range: bool) -> NDArray[Any]:
        """Return the image in a field of scaled planes, in the data's own units."""
        data = self._problem.data
        image = np.empty(data.shape, working_dtype(data.dtype))
        limits = self._ranges if within_range else self._bounds
        rows = zip(
            _real_planes(image), self._grid.view(primal), self._origins, limits, strict=False
        )
        for plane, scaled, origin, (low, high) in rows:
            np.multiply(scaled, self.unit, out=plane)
            plane += float(origin)
            if np.isfinite(low) or np.isfinite(high):  # Rounding may have stepped over a limit.
                np.clip(plane, float(low), float(high), out=plane)
        return image


def _fill_from_nearest(plane: NDArray[Any], known: NDArray[np.bool_]) -> None:
    from scipy import ndimage

    if not known.any():
        plane[...] = 0
    elif not known.all():
        nearest = ndimage.distance_transform_edt(
            ~known, return_distances=False, return_indices=True
        )
        plane[~known] = plane[tuple(nearest[:, ~known])]


def _levels(plane: NDArray[Any]) -> tuple[float, float, float]:
    """Return the least value, the greatest, and a typical one that the plane really has."""
    if not plane.size:
        return 0.0, 0.0, 0.0
    some = np.sort(plane[tuple(slice(None, None, 1 + length // 8) for length in plane.shape)], None)
    return float(plane.min()), float(plane.max()), float(some[len(some) // 2])
