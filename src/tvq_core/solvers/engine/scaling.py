"""Bring data to a range of about one, where single precision is at its best, and back."""

import numpy as np

from ...backend.arrays import working_dtype
from ...backend.kernels.grid import Grid
from ...backend.memory import Array, module_of, to_host
from ..problem import Problem


def real_planes(image: Array) -> list[Array]:
    """Return views of each channel, or of each one's real and imaginary part."""
    if image.dtype.kind == "c":
        return [part for channel in image for part in (channel.real, channel.imag)]
    return list(image)


class ScaledData:
    """A problem's data as a field of real planes, each ``(plane - its origin) / unit``.

    Attributes
    ----------
    field
        The scaled data, with a nearby sample where one is missing.
    known
        For each plane, whether each sample is there; ``None`` if all are.
    bounds, ranges
        For each plane, the problem's bounds and the data's range, scaled.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._grid, self._problem = grid, problem
        planes = real_planes(problem.data)
        self.parts = len(planes) // len(problem.data)
        self.known: Array = None
        levels = np.array([_levels(plane) for plane in planes])
        if not np.isfinite(levels).all():
            self.known = grid.xp.repeat(grid.xp.isfinite(problem.data), self.parts, axis=0)
            pairs = zip(planes, self.known, strict=True)
            levels = np.array([_levels(plane[known]) for plane, known in pairs])

        floor, pedestal = problem.data_term.fidelity._floor, problem.data_term.fidelity._pedestal
        low, high = problem.domain.bounds
        self._ranges, self._origins = levels[:, :2], levels[:, 2]
        spans = np.diff(self._ranges)
        if floor is not None:
            low, high = max(low, floor), max(high, floor)
            self._ranges = np.maximum(self._ranges, floor)
            self._origins[:] = floor
            spans = self._ranges - floor
        if (
            problem.domain.constraint
        ):  # No manifold allows a shift, and only a cone a change of scale.
            self._origins[:] = 0
            spans = abs(self._ranges) if problem.domain.constraint.is_cone else np.ones(1)
        self.unit = float(spans.max()) or 1.0

        self.field = grid.field(len(planes))
        view = grid.view(self.field)
        for plane, origin, scaled in zip(planes, self._origins, view, strict=True):
            # Wide integers would lose their differences if they were rounded before the shift.
            exact = np.result_type(plane.dtype, grid.dtype)
            grid.xp.subtract(plane, origin, out=scaled, dtype=exact, casting="same_kind")
        if self.known is not None:
            fill_holes(view, self.known, problem.domain.mask)
        if floor is not None:
            grid.xp.maximum(self.field, 0, out=self.field)
        self.field /= self.unit

        self.ranges = (self._ranges - self._origins[:, None]) / self.unit
        self._origins = self._origins - pedestal
        self._ranges = np.clip(self._ranges - pedestal, low, high)
        self._bounds = np.tile([low, high], (len(planes), 1))
        self.bounds = (self._bounds - self._origins[:, None]) / self.unit

    def store(self, image: Array, field: Array) -> None:
        """Put an image into a field of scaled planes."""
        rows = zip(real_planes(image), self._origins, self._grid.view(field), strict=False)
        for plane, origin, scaled in rows:
            scaled[...] = (plane - float(origin)) / self.unit

    def restore(self, primal: Array, within_range: bool) -> Array:
        """Return the image in a field of scaled planes, in the data's own units."""
        data, xp = self._problem.data, self._grid.xp
        image = xp.empty(data.shape, working_dtype(data.dtype))
        limits = self._ranges if within_range else self._bounds
        rows = zip(real_planes(image), self._grid.view(primal), self._origins, limits, strict=False)
        for plane, scaled, origin, (low, high) in rows:
            xp.multiply(scaled, self.unit, out=plane)
            plane += float(origin)
            if np.isfinite(low) or np.isfinite(high):  # Rounding may have stepped over a limit.
                xp.clip(plane, float(low), float(high), out=plane)
        return image


def fill_holes(planes: Array, known: Array, mask: Array = None) -> Array:
    """Copy samples into the holes next to them, over distances that double, within a `mask`.

    All three have their channels first. Return where there is a value now.
    """
    xp, known = module_of(planes), known.copy()
    xp.copyto(planes, False, where=~known)
    previous_count = -1
    while True:
        count = int(xp.count_nonzero(known))
        is_stuck = count == previous_count  # The mask cuts the rest off from all that is known.
        if is_stuck or count == known.size:
            break
        previous_count = count
        # Along each axis, where the next `distance` pixels all lie inside the mask.
        clear: dict[int, Array] = dict.fromkeys(range(1, planes.ndim), mask)
        for distance in 2 ** np.arange((max(planes.shape[1:]) - 1).bit_length()):
            near, far = slice(None, -int(distance)), slice(int(distance), None)
            for axis in (axis for axis in clear if planes.shape[axis] > distance):
                values, filled, is_clear = planes.swapaxes(0, axis), known.swapaxes(0, axis), True
                if mask is not None:
                    line, half = clear[axis].swapaxes(0, axis), max(int(distance) // 2, 1)
                    is_clear = line[:-half] & line[half:]
                    clear[axis] = is_clear.swapaxes(0, axis)
                for target, source in ((near, far), (far, near)):
                    fresh = filled[source] & ~filled[target] & is_clear
                    values[target] = xp.where(fresh, values[source], values[target])
                    filled[target] = filled[target] | fresh
            if known.all():
                break
    return known


def _levels(plane: Array) -> tuple[float, float, float]:
    """Return the least value, the greatest, and a typical one that the plane really has."""
    if not plane.size:
        return 0.0, 0.0, 0.0
    some = np.sort(to_host(plane[tuple(slice(None, None, 1 + n // 8) for n in plane.shape)]), None)
    return float(plane.min()), float(plane.max()), float(some[len(some) // 2])
