"""Sort a scanner's readouts into k-space."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .centring import recentred, within
from .readouts import COUNTERS, Readout
from .record import KSpaceRecord
from .spaces import Space

_SPARSEST = 2000  # A grid with this many points for each sample is a false header.
_FEWEST_FRAMES = 3  # Repetitions that make a dynamic series.
_UNDERSAMPLED = 0.9  # A frame that has less than this share of the series' k-space is.


def assemble(
    readouts: Sequence[Readout],
    noise: list[NDArray[Any]],
    spaces: Sequence[Space],
    notes: tuple[str, ...] = (),
) -> KSpaceRecord:
    """Return k-space as (*counters, coil, z, y, x), less the axes of length one.

    `spaces` describes z, y and x. Along a trajectory, the last two axes are readouts and samples.
    """
    if not any(each.is_image for each in readouts):
        raise ValueError("it has no image data")
    readouts, centre_notes = recentred(readouts, spaces)
    readouts, spaces, size_notes = within(readouts, spaces)
    notes += centre_notes + size_notes
    image = [each for each in readouts if each.is_image]
    coils = len(image[0].samples)
    values = [sorted({each.counters[n] for each in image}) for n in range(len(COUNTERS))]
    values[-1], step = _slices_in_order(image, values[-1])
    places = [
        {value: index for index, value in enumerate(counter_values)} for counter_values in values
    ]
    lengths, axes = (*map(len, values), coils), [n for n in range(3) if n or spaces[n].size > 1]

    if image[0].trajectory is None:
        grid = tuple(space.grid for space in spaces)
        if math.prod((*lengths, *grid)) > _SPARSEST * sum(each.samples.size for each in image):
            raise ValueError(f"its header claims a grid of {grid}, far more than it has data for")
        data, trajectory = _gridded(image, places, grid), None
        calibration = _calibration([each for each in readouts if each.is_calibration], places, data)
        encoded = ["zyx"[n] if n in axes else "" for n in range(3)]
    else:
        (data, trajectory), calibration = _listed(image, places), None
        encoded, axes = ["readout", "sample"], list(range(3 - trajectory.shape[-1], 3))

    names = [
        *(name * (n > 1) for name, n in zip((*COUNTERS, "coil"), lengths, strict=True)),
        *encoded,
    ]
    dropped, names = tuple(n for n, name in enumerate(names) if not name), list(filter(None, names))
    shown = [spaces[n] for n in axes]
    frames = {"phase"}
    # Frames that lack a centre of their own get their coil maps together.
    if _is_dynamic(image, spaces) or (calibration is None and _is_interleaved(image)):
        frames.add("repetition")
    if trajectory is not None:
        trajectory = trajectory.squeeze(tuple(n for n in dropped if n < len(COUNTERS)))
    noise = [each for each in noise if len(each) == coils and each.any()]
    return KSpaceRecord(
        data.squeeze(dropped),
        coil_axis=names.index("coil") if "coil" in names else None,
        batch_axes=tuple(n for n, name in enumerate(names) if name in set(COUNTERS) - frames),
        fft_axes=tuple(n for n, name in enumerate(names) if name in encoded),
        trajectory=trajectory,
        shape=tuple(space.crop for space in shown),
        noise=np.hstack(noise) if noise and coils > 1 else None,
        calibration=None if calibration is None or coils == 1 else calibration.squeeze(dropped),
        voxel_size=tuple(space.voxel for space in shown) if all(s.voxel for s in shown) else None,
        affine=_affine(next(r for r in image if r.counters[-1] == values[-1][0]), spaces, step),
        notes=notes,
        _names=tuple(names),
    )


def _gridded(
    readouts: Sequence[Readout], places: list[dict[int, int]], grid: tuple[int, ...]
) -> NDArray[Any]:
    """Return the mean of all that was measured at each point."""
    lengths = tuple(map(len, places))
    data = np.zeros((*lengths, len(readouts[0].samples), *grid), np.complex64)
    counts = np.zeros((*lengths, 1, *grid), np.uint16)
    for each in readouts:
        samples, centre, (before, after) = each.samples, each.centre, each.discards
        length = samples.shape[1]
        start = grid[2] // 2 - centre
        z, y = (offset + n // 2 for offset, n in zip(each.offsets, grid, strict=False))
        if not (0 <= z < grid[0] and 0 <= y < grid[1]):
            raise ValueError(f"line {y} of partition {z} is outside its grid of {grid}")
        first, stop = max(before, -start), min(length - after, grid[2] - start)
        if stop - first < length - before - after - 1:
            raise ValueError(
                f"a readout of {length} with centre {centre} exceeds its grid of {grid}"
            )
        item = tuple(place[value] for place, value in zip(places, each.counters, strict=True))
        where: Any = (*item, slice(None), z, y, slice(start + first, start + stop))
        data[where] += samples[:, first:stop]
        counts[where] += 1
    data /= np.maximum(counts, 1)
    return data


def _calibration(
    readouts: list[Readout], places: list[dict[int, int]], data: NDArray[Any]
) -> NDArray[Any] | None:
    """Return each slice's first set of reference lines, with image lines in any gaps between."""
    firsts: dict[int, tuple[int, ...]] = {}
    for each in readouts:
        if each.counters[-1] in places[-1] and len(each.samples) == data.shape[-4]:
            firsts.setdefault(each.counters[-1], each.counters)
    if len(firsts) < len(places[-1]):
        return None
    blank = (0,) * (len(COUNTERS) - 1)
    chosen = [
        r._replace(counters=(*blank, r.counters[-1]))
        for r in readouts
        if r.counters in firsts.values()
    ]
    grid = data.shape[-3:]
    reference = _gridded(chosen, [*({0: 0} for _ in blank), places[-1]], grid)
    offsets = np.array([each.offsets for each in chosen]) + np.array(grid[:2]) // 2
    box: Any = (..., *map(slice, offsets.min(axis=0), offsets.max(axis=0) + 1), slice(None))
    reference[box] = np.where(
        reference[box] != 0, reference[box], data[(slice(1),) * len(blank)][box]
    )
    return reference


def _listed(
    readouts: Sequence[Readout], places: list[dict[int, int]]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return samples and points along a trajectory. Density weights average any repeated ones."""
    groups: dict[tuple[int, ...], list[tuple[NDArray[Any], NDArray[Any]]]] = {}
    for each in readouts:
        item = tuple(place[value] for place, value in zip(places, each.counters, strict=True))
        groups.setdefault(item, []).append((each.samples, np.asarray(each.trajectory)[:, ::-1]))
    pairs = [pair for group in groups.values() for pair in group]
    most, longest = max(map(len, groups.values())), max(len(points) for _, points in pairs)
    data = np.zeros((*map(len, places), len(pairs[0][0]), most, longest), np.complex64)
    trajectory = np.zeros((*map(len, places), most, longest, pairs[0][1].shape[1]), np.float32)
    for item, group in groups.items():
        for index, (samples, points) in enumerate(group):
            data[item][:, index, : len(points)] = samples
            trajectory[item][index, : len(points)] = points
    return data, trajectory


def _is_dynamic(image: Sequence[Readout], spaces: Sequence[Space]) -> bool:
    """Return whether there are many repetitions, each with another part of k-space."""
    repetition = COUNTERS.index("repetition")
    others = [n for n in range(len(COUNTERS)) if n != repetition]
    frames: dict[int, list[Readout]] = {}
    for each in image:
        if all(each.counters[n] == image[0].counters[n] for n in others):
            frames.setdefault(each.counters[repetition], []).append(each)
    if len(frames) < _FEWEST_FRAMES:
        return False
    if image[0].trajectory is None:
        taken = [np.unique([each.offsets for each in frame], axis=0) for frame in frames.values()]
    else:
        paths = [np.vstack([np.asarray(r.trajectory) for r in frame]) for frame in frames.values()]
        reach = np.max([abs(path).max(axis=0) for path in paths], axis=0)
        sizes = np.array([space.crop for space in spaces[::-1]])[: len(reach)]
        cells = sizes / 2 / np.where(reach, reach, 1)
        taken = [np.unique((path * cells).round().astype(int), axis=0) for path in paths]
    together = len(np.unique(np.vstack(taken), axis=0))
    return bool(np.median([len(each) for each in taken]) < _UNDERSAMPLED * together)


def _is_interleaved(image: Sequence[Readout]) -> bool:
    lines = {r.offsets[1] for r in image if r.counters == image[0].counters}
    is_partial = image[0].trajectory is None and not lines >= {-2, -1, 0, 1, 2}
    return is_partial and lines != {each.offsets[1] for each in image}


def _slices_in_order(image: Sequence[Readout], slices: list[int]) -> tuple[list[int], NDArray[Any]]:
    """Return the slices in the order of their positions, and the step between them."""
    centres = {each.counters[-1]: each.geometry[0] for each in image}
    depths = [float(centres[each] @ image[0].geometry[3]) for each in slices]
    if depths != sorted(depths, reverse=True):  # Interleaved slices may be counted in time.
        slices = [slices[n] for n in np.argsort(depths, kind="stable")]
    return slices, (centres[slices[-1]] - centres[slices[0]]) / max(len(slices) - 1, 1)


def _affine(first: Readout, spaces: Sequence[Space], step: NDArray[Any]) -> NDArray[Any] | None:
    if not all(space.voxel for space in spaces[1:]):
        return None
    directions = first.geometry[1:] if abs(np.linalg.det(first.geometry[1:])) > 0.5 else np.eye(3)
    steps = directions * np.array([space.voxel or 1.0 for space in spaces[::-1]])[:, None]
    corner = first.geometry[0] - np.array([space.crop // 2 for space in spaces[::-1]]) @ steps
    if spaces[0].size == 1 and step.any():
        steps[2] = step
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps, corner]) * [[-1], [-1], [1]]  # From LPS to RAS.
    return affine
