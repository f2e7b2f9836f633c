"""Work out which array is which, and what each axis holds, where a file does not say."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.arrays import axis_number
from ...errors import InputError
from ...tasks.mri.trajectories import coordinates
from .record import KSpaceRecord
from .stacks import with_partitions

NO_KZ = "the trajectory's last column holds weights or times"
_USUAL_NAME = re.compile(r"(.*[./])?(k_?space|ksp|k_?data|raw_?data)", re.IGNORECASE)
_MOST_COILS = 128
_MOST_INSPECTED = 2**24  # Samples.


class Ambiguity(InputError):
    """The caller has to choose one of some `candidates` with an `option`."""

    def __init__(self, message: str, option: str = "", candidates: Sequence[Any] = ()) -> None:
        advice = f" Choose with --{option.replace('_', '-')} ({option}= in Python)."
        super().__init__(message + advice * bool(option))
        self.option, self.candidates = option, candidates


def choose_arrays(
    path: Path, arrays: dict[str, NDArray[Any]], variable: str | None, trajectory: str | None
) -> KSpaceRecord:
    """Return the k-space among some named arrays, with any trajectory and mask that go with it."""

    def listed(names: Any) -> str:
        return ", ".join(f"{name} {arrays[name].shape}" for name in names) or "no arrays"

    arrays = _with_joined_columns(arrays)
    for name in {variable, trajectory} - {None, "none", *arrays}:
        raise InputError(f"{path} has no array named {name!r}. It has {listed(arrays)}.")
    notes, paths = [], [name for name, value in arrays.items() if _is_path(value)]
    if variable is None:
        found = [n for n, array in arrays.items() if array.dtype.kind == "c" and n != trajectory]
        found = [name for name in found if name not in paths] or found
        found = list(filter(_USUAL_NAME.fullmatch, found)) or found
        if not found:
            raise InputError(
                f"{path} has no complex array, so no k-space. It has {listed(arrays)}."
            )
        if len(found) > 1:
            raise Ambiguity(
                f"{path} may have k-space in any of {listed(found)}.", "variable", found
            )
        variable = found[0]
        if len(arrays) > 1:
            notes.append(f"k-space is '{variable}'")
    record = KSpaceRecord(arrays[variable])

    if trajectory is None:
        found = [name for name in paths if name != variable and _fitted(arrays[name], record.data)]
        if len(found) > 1:
            raise Ambiguity(
                f"{path} may have a trajectory in {listed(found)}.", "trajectory", found
            )
        trajectory = found[0] if found else "none"
        notes += [f"the trajectory is '{trajectory}'"] * len(found)
    if trajectory != "none":
        if not (fitted := _fitted(arrays[trajectory], record.data)):
            raise InputError(
                f"The trajectory {listed([trajectory])} does not fit the k-space "
                f"{record.data.shape}. It needs 2 or 3 coordinates, or kx + i ky, for each sample."
            )
        stored, axes = fitted
        points = coordinates(stored) if np.isfinite(stored).all() else stored
        if points.shape[-1] < stored.shape[-1] and stored.any(axis=tuple(range(len(axes)))).all():
            notes.append(NO_KZ)
        record = replace(record, trajectory=points, fft_axes=axes)
    if "mask" in arrays and variable != "mask":
        record = replace(record, mask=arrays["mask"] != 0)
        notes.append("the mask is 'mask'")
    return replace(record, notes=tuple(notes))


def _with_joined_columns(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Return the arrays with those named kx, ky and perhaps kz joined into one."""
    columns = {name: array for name, array in arrays.items() if name.lower() in ("kx", "ky", "kz")}
    names = sorted(columns, key=str.lower)
    names = [name for name in names if columns[name].shape == columns[names[0]].shape]
    if len(names) < 2 or any(columns[name].dtype.kind == "c" for name in names):
        return arrays
    others = {name: array for name, array in arrays.items() if name not in names}
    return others | {",".join(names): np.stack([columns[name] for name in names], -1)}


def _coordinates(array: NDArray[Any]) -> list[NDArray[Any]]:
    """Return the ways to read an array as points, with their coordinates last."""
    if array.dtype.kind == "c":
        return [np.stack([array.real, array.imag], -1)]
    ends = [axis for axis in (-1, 0) if array.ndim > 1 and array.shape[axis] in (2, 3, 4)]
    return [np.moveaxis(array, axis, -1).astype(float) for axis in ends]


def _is_path(array: NDArray[Any]) -> bool:
    """Return whether an array is points around zero that move on smoothly, as no signal does."""
    for stored in _coordinates(array) if 16 <= array.size < 2**25 else ():
        # A third column may be weights, times, or a kz that is never negative.
        points = stored[..., :3] if stored[..., 2:3].min(initial=0) < 0 else stored[..., :2]
        if stored.shape[-1] > 2 and stored[..., 0].min() >= 0:
            points = stored[..., 1:3]
        length = np.linalg.norm(points, axis=-1)
        if (
            np.median(length)
            > 0.15 * length.max()
            > abs(points.reshape(-1, points.shape[-1]).mean(0)).max() / 2
        ):
            for axis in (axis for axis in range(points.ndim - 1) if points.shape[axis] > 4):
                step, bend = (
                    np.median(np.linalg.norm(np.diff(points, n, axis), axis=-1)) for n in (1, 2)
                )
                if bend < 0.5 * step:
                    return True
    return False


def _fitted(array: NDArray[Any], data: NDArray[Any]) -> tuple[NDArray[Any], tuple[int, ...]] | None:
    """Return an array as a trajectory, and the axes of the k-space that it covers."""
    for points in _coordinates(array):
        count = points.ndim - 1
        for start in range(data.ndim - count, -1, -1):
            if data.shape[start : start + count] == points.shape[:-1]:
                return points, tuple(range(start, start + count))
    return None


def infer_axes(path: Path, record: KSpaceRecord, coil_axis: Any, batch_axes: Any) -> KSpaceRecord:
    """Return the record with a role for each axis. What the caller names overrules the file."""
    shape = record.data.shape
    is_auto = isinstance(coil_axis, str) and coil_axis == "auto"
    coil = None if is_auto or coil_axis is None else axis_number("coil_axis", coil_axis, shape)
    batch = [axis_number("batch_axes", axis, shape) for axis in batch_axes or ()]
    if not record._names:
        record = with_partitions(record, batch if coil is None else [coil, *batch])
    notes = list(record.notes)
    if record._names:
        coil = record.coil_axis if is_auto and record.coil_axis not in batch else coil
        batch = [a for a in record.batch_axes if a != coil] if batch_axes is None else batch
    else:
        spare = [axis for axis in _not_encoded(record) if axis not in (coil, *batch)]
        if is_auto and spare:
            able = [axis for axis in spare if _may_be_coils(record.data, axis)]
            if len(spare) > 1 or not able:
                raise Ambiguity(
                    f"{path} has shape {shape}, and axis {' or '.join(map(str, spare))} may hold "
                    "coils, slices or time.",
                    "coil_axis",
                    able,
                )
            coil = spare.pop()
            notes.append(f"axis {coil} holds {shape[coil]} coils")
        if batch_axes is None:
            batch = spare
            notes += [f"axis {axis} holds {shape[axis]} separate images" for axis in spare]
        elif spare and record.fft_axes is None:
            encoded = tuple(a for a in range(len(shape)) if a not in (coil, *batch, *spare))
            record = replace(record, fft_axes=encoded)
            notes += [f"axis {axis} is time" for axis in spare]
    if record.fft_axes and record.trajectory is None and {coil, *batch} & set(record.fft_axes):
        encoded = tuple(axis for axis in record.fft_axes if axis not in (coil, *batch))
        record = replace(record, fft_axes=encoded, shape=None, voxel_size=None, affine=None)
    return replace(record, coil_axis=coil, batch_axes=tuple(batch), notes=tuple(notes))


def _not_encoded(record: KSpaceRecord) -> list[int]:
    """Return the axes that are not spatial frequencies, along which the signal would peak."""
    shape = record.data.shape
    long = [axis for axis, length in enumerate(shape) if length > 1]
    if record.fft_axes is not None:
        return [axis for axis in long if axis not in record.fft_axes]
    if len(long) <= 2:
        return []
    power, peaked = np.nan_to_num(abs(record.data)), []
    for axis in long:
        profile = power.max(tuple(each for each in range(len(shape)) if each != axis))
        is_central = abs(profile.argmax() - len(profile) // 2) <= 1 + len(profile) // 8
        if len(profile) >= 6 and is_central and profile.max() > 4 * np.median(profile):
            peaked.append(axis)
    if len(peaked) < 2:  # Then go by size alone.
        peaked = sorted(long, key=lambda axis: shape[axis])[-2:]
    return [axis for axis in long if axis not in peaked]


def has_peak(data: NDArray[Any]) -> bool:
    """Return whether the signal falls steeply from its largest, as in k-space but not in images."""
    power = np.nan_to_num(abs(data))
    for axis, length in enumerate(data.shape):
        profile = power.max(tuple(each for each in range(data.ndim) if each != axis))
        near = np.roll(profile, length // 4 - profile.argmax())[: length // 2 + 1]
        if length >= 6 and near.any() and near.max() > 3 * np.median(near[near > 0]):
            return True
    return False


def is_kspace(data: Any) -> bool:
    """Return whether complex data, which may be lazy, looks like k-space rather than an image.

    It then has a peak in the middle of a long axis, far higher than any in its transform.
    """
    plane = np.argsort(data.shape, kind="stable")[-2:].tolist()
    if data.size > _MOST_INSPECTED:
        middles = (slice(n // 2, n // 2 + 1) for n in data.shape)
        data = data[tuple(slice(None) if a in plane else cut for a, cut in enumerate(middles))]
    if data.size > _MOST_INSPECTED:
        return False
    samples = np.nan_to_num(np.asarray(data), posinf=0, neginf=0)
    peak, lengths = np.unravel_index(abs(samples).argmax(), data.shape), data.shape
    central = [a for a in plane if abs(peak[a] - lengths[a] // 2) <= 1 + lengths[a] // 8]
    if not (central and has_peak(samples)):
        return False
    # Only its readouts are frequencies if it follows a trajectory.
    choices = [central, *([axis] for axis in central)]
    lowest = min(abs(np.fft.ifftn(samples, axes=axes, norm="ortho")).max() for axes in choices)
    return bool(abs(samples).max() > 2 * lowest)


def _may_be_coils(data: NDArray[Any], axis: int) -> bool:
    """Return whether the same samples are taken all along an axis, dead coils aside."""
    taken = [each for each in np.moveaxis(data != 0, axis, 0)[:_MOST_COILS] if each.any()]
    return data.shape[axis] <= _MOST_COILS and all(
        (each != taken[0]).mean() < 0.02 for each in taken
    )
