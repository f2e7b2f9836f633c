"""Find the grid that readouts lie on, from the places of their samples in k-space."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .ramps import on_common_grid
from .readouts import Readout
from .spaces import Space

_OFF_GRID = 0.1  # Steps by which a line may miss its place.
_SAME_PLACE = 2e-4  # Lines closer than this share of the extent of k-space are one line.
_STRAY = 0.05  # The share of a readout's samples that may be taken during the blips of EPI.


class Lattice(NamedTuple):
    """Each readout's offset from the centre along one axis, and that axis's size and step."""

    offsets: NDArray[Any]
    size: int
    step: float


def lattice_of(
    places: NDArray[Any], fov: float, extent: float, pixel: float = 0.0
) -> Lattice | None:
    """Return the coarsest grid that holds some places, or `fov`'s if that does.

    `extent` is the width of k-space along the readout. If only a few outer lines are missing, the
    grid is made up to the size at which its pixels are `pixel` wide.
    """
    ordered = np.sort(places)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > _SAME_PLACE * extent]
    if not len(gaps):
        return Lattice(np.zeros(len(places), int), 1, 1 / fov if fov else 0.0)
    span, nearest = ordered[-1] - ordered[0], places[abs(places).argmin()]
    finest = np.median(gaps[gaps < 1.5 * gaps.min()])
    for rough in (1 / fov, finest) if fov * finest > 1 - _OFF_GRID else (finest,):
        step = span / max(round(span / rough), 1)
        steps = (places - nearest) / step
        if abs(step / rough - 1) < 0.01 and abs(steps - steps.round()).max() < _OFF_GRID:
            # Lines at the halves, -1/2 and 1/2, become -1 and 0.
            offsets = steps.round().astype(int) + round(nearest / step - _OFF_GRID)
            size = _size(offsets, round(1 / (step * pixel)) if pixel else 0)
            offsets -= max(offsets.max() - (size - 1 - size // 2), 0)
            return Lattice(offsets, size, float(step))
    return None


def _size(offsets: NDArray[Any], square: int) -> int:
    """Return the size of the grid. `square` is the one that would give square pixels."""
    low, high, taken = int(-offsets.min()), int(offsets.max()), np.unique(offsets)
    needed = 2 * max(low, high) + (low == high)
    if len(taken) == needed:
        return needed
    if needed <= square <= needed + 2 * np.diff(taken).max():
        return square
    return needed + 2 * (high > low and high % 2)


def on_grid(
    readouts: Sequence[Readout], fovs: Sequence[float]
) -> tuple[list[Readout], list[Space], tuple[str, ...]] | None:
    """Return readouts as lines with the spaces z, y and x, or None if they lie on no grid.

    Their trajectories have the columns x, y and z in 1/mm, and run along x if they are lines.
    `fovs` are the stated ones along x, y and z in millimetres, or zero.
    """
    paths = [np.asarray(each.trajectory) for each in readouts]
    extent = max(float(np.ptp(path[:, 0])) for path in paths)
    across = []
    for path in paths:
        steps = np.diff(path[:, 0]) * np.sign(path[-1, 0] - path[0, 0])
        if steps.min(initial=np.inf) <= 0 or len(path) < 2:
            return None
        middle = path[len(path) // 2, 1:]
        if (abs(path[:, 1:] - middle).max(axis=1) > _OFF_GRID * steps.max()).mean() > _STRAY:
            return None
        across.append(middle)

    lines, positions = [], []
    for each, path in zip(readouts, paths, strict=True):
        order = -1 if path[-1, 0] < path[0, 0] else 1
        samples = each.samples[:, ::order]
        lines.append(each._replace(samples=samples, is_reversed=order < 0, trajectory=None))
        positions.append(path[::order, 0])
    lines, size, step, notes = on_common_grid(lines, positions, fovs[0])

    encoded = [index for index, each in enumerate(lines) if not each.is_navigator]
    places = np.array(across)[encoded]
    y = lattice_of(places[:, 0], fovs[1], extent, 1 / (size * step))
    z = lattice_of(places[:, 1], fovs[2], extent)
    if y is None or z is None:
        return None
    for index, partition, line in zip(encoded, z.offsets.tolist(), y.offsets.tolist(), strict=True):
        lines[index] = lines[index]._replace(offsets=(partition, line))

    spaces = []
    for name, length, spacing, fov in zip(
        "zyx", (z.size, y.size, size), (z.step, y.step, step), fovs[::-1], strict=True
    ):
        spaces.append(_space(length, spacing, fov))
        if fov and abs(spaces[-1].shown_fov - fov) > spaces[-1].voxel:
            notes += (f"the steps along {name} give another field of view than the stated one",)
    return lines, spaces, notes


def _space(size: int, step: float, fov: float) -> Space:
    """Return an axis that is cropped to the stated field of view, if it is wider than that."""
    if not step:
        return Space(size, 0.0, size, 0.0)
    encoded = float(f"{1 / step:.5g}")  # Sequence files round their gradients to six digits.
    shown = max(min(round(size * fov / encoded), size), 1) if fov else size
    return Space(size, encoded, shown, encoded * shown / size)
