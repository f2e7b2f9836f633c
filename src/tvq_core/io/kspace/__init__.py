"""Read k-space, in whichever format a file has."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...errors import InputError
from ...tasks.mri.trajectories import Units, likely_units
from .. import files
from ..formats import cfl, npy
from . import bart, fastmri, mrd, twix, variables
from .inference import choose_arrays, infer_axes
from .record import KSpaceRecord
from .units import with_spiral_size, with_units

__all__ = ["KSpaceRecord", "read_kspace"]

SUFFIXES = (".cfl", ".hdr", ".h5", ".hdf5", ".mrd", ".mat", ".npy", ".npz", ".dat")


def read_kspace(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    trajectory: str | os.PathLike[str] | None = None,
    trajectory_units: Units | None = None,
    coil_axis: int | Literal["auto"] | None = "auto",
    batch_axes: Sequence[int] | None = None,
) -> KSpaceRecord:
    """Read a BART, ISMRMRD, fastMRI, MATLAB, NumPy or Siemens twix file.

    What a file does not say is inferred if there is no doubt, and listed in the record's ``notes``.

    Parameters
    ----------
    path
        The file. For BART, either of the pair, or their name without a suffix.
    variable
        Which array is the k-space, in a file that has several.
    trajectory
        The array or the file that holds the trajectory; ``"none"`` if there is none.
    trajectory_units
        ``"cycles/pixel"`` (±0.5), ``"radians/pixel"`` (±π) or ``"cycles/fov"`` (±N/2). By default
        they are inferred.
    coil_axis, batch_axes
        Overrule what the file says or what would be inferred. ``None`` means no coil axis.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind, or if something has to be chosen.
    """
    path, named = (
        cfl.completed(files.as_path(path)),
        None if trajectory is None else os.fspath(trajectory),
    )
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} has no known format. K-space files end in {', '.join(SUFFIXES)}.")
    outside = named is not None and cfl.completed(files.as_path(named)).is_file()
    with files.reading(path, "k-space"):
        found = _read(path, None if outside else trajectory_units)
    if isinstance(found, KSpaceRecord):
        record = found
        if variable is not None or (named not in (None, "none") and not outside):
            raise InputError(
                f"{path} has no named arrays, and no file is named {variable or named}."
            )
    else:
        record = choose_arrays(path, found, variable, "none" if outside else named)
    if outside and named:
        record = _with_trajectory(record, cfl.completed(Path(named)))
    if trajectory_units is not None:
        record = replace(record, trajectory_units=trajectory_units)
    elif (outside or isinstance(found, dict)) and not _has_bart_units(record):
        record = with_units(record)
    record = infer_axes(path, with_spiral_size(record), coil_axis, batch_axes)
    read = [path, cfl.completed(Path(named))] if outside and named else [path]
    return replace(record, _sources=tuple(each.resolve() for each in read))


def _has_bart_units(record: KSpaceRecord) -> bool:
    """Return whether a trajectory is in the cycles/fov that BART's format calls for."""
    if record.trajectory is None or record.trajectory_units != "cycles/fov":
        return False
    return likely_units(record.trajectory) == "cycles/fov"


def _read(path: Path, units: Units | None = None) -> KSpaceRecord | dict[str, Any]:
    """Return a record, or named arrays to make one from."""
    suffix = path.suffix.lower()
    if suffix in (".cfl", ".hdr"):
        return bart.read(path)
    if suffix == ".dat":
        return twix.read(path)
    if suffix == ".npy":
        return {path.stem: npy.FORMAT.read(path).data}
    if suffix == ".npz":
        return variables.from_npz(path)
    import h5py

    if suffix == ".mat" and not h5py.is_hdf5(path):
        return variables.from_matlab(path)
    with h5py.File(path, "r") as file:
        if (group := mrd.find_group(file)) is not None:
            return mrd.read(path, group, units)
        if "kspace" in file and ("ismrmrd_header" in file or "acquisition" in file.attrs):
            return fastmri.read(file)
        return variables.from_hdf5(file)


def _with_trajectory(record: KSpaceRecord, path: Path) -> KSpaceRecord:
    with files.reading(path, "trajectory"):
        if path.suffix.lower() in (".cfl", ".hdr"):
            return bart.with_trajectory(record, path)
        found = _read(path)
    if isinstance(found, KSpaceRecord) or len(found) != 1:
        raise InputError(f"{path} must hold one array, the trajectory. Save it as a .npy file.")
    arrays = {"kspace": record.data, path.name: np.asarray(*found.values())}
    chosen = choose_arrays(path, arrays, "kspace", path.name)
    return replace(
        record,
        trajectory=chosen.trajectory,
        trajectory_units=chosen.trajectory_units,
        fft_axes=chosen.fft_axes,
        notes=tuple(each for each in record.notes if each != bart.ON_GRID) + chosen.notes,
    )
