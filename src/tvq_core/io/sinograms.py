"""Sinograms: Data Exchange HDF5 files, or plain images."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.arrays import as_numbers
from ..errors import InputError, warn
from ..tasks.tomography.screening import open_beam
from . import files
from .hdf5_stores import opened, text
from .images import read_image
from .kspace.variables import read_dataset

_SUFFIXES = (".h5", ".hdf5", ".hdf")


@dataclass(frozen=True, eq=False)
class SinogramRecord:
    """What `read_sinogram` returns: ``tomography.reconstruct(record.data, **record.layout)``.

    Attributes
    ----------
    data
        As (..., detector, angle): counts if there is a `flat`, and else line integrals.
    angles
        In degrees. Where a file has none, they are spread over 180.
    flat, dark
        As (..., detector, frame), if the file has them.
    """

    data: NDArray[Any] = field(repr=False)
    angles: NDArray[np.float64] = field(repr=False)
    flat: NDArray[Any] | None = field(default=None, repr=False)
    dark: NDArray[Any] | None = field(default=None, repr=False)
    _is_raw: bool = field(default=False, repr=False)  # Whether the format is one for counts.
    _dark: NDArray[Any] | None = field(default=None, repr=False)  # Unused until there is a flat.

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords ``angles``, ``flat``, ``dark`` and ``batch_axes``: each slice is alone."""
        batch = tuple(range(self.data.ndim - 2))
        return {"angles": self.angles, "flat": self.flat, "dark": self.dark, "batch_axes": batch}


def read_sinogram(path: str | os.PathLike[str]) -> SinogramRecord:
    """Read a Data Exchange file, or an image that is laid out as (..., detector, angle)."""
    path = files.as_path(path)
    if not path.name.lower().endswith(_SUFFIXES):
        plain = read_image(path).data
        if not 2 <= plain.ndim <= 4:
            raise InputError(f"{path} has shape {plain.shape}, not (..., detector, angle).")
        return SinogramRecord(plain, np.linspace(0, 180, plain.shape[-1], endpoint=False))
    with files.reading(path, "Data Exchange"), opened(path) as file:
        if "exchange/data" not in file:
            raise InputError(f"{path} has no /exchange/data, so it is no Data Exchange file.")
        group = file["exchange"]
        data, flat, dark = (
            _views_last(path, group[name]) if name in group else None
            for name in ("data", "data_white", "data_dark")
        )
        assert data is not None
        angles = np.linspace(0, 180, data.shape[-1], endpoint=False)
        if "theta" in group:
            angles = np.asarray(group["theta"], float)
            if text(group["theta"].attrs.get("units", "")).lower().startswith("rad"):
                angles = np.degrees(angles)
    if flat is None:
        return SinogramRecord(data, angles, _is_raw=True, _dark=dark)
    return SinogramRecord(data, angles, flat, dark)


def with_frames(record: SinogramRecord, flat: Any = None, dark: Any = None) -> SinogramRecord:
    """Return a scan with another flat or dark field. A flat brings the file's own dark into use."""
    if flat is not None:
        record = replace(
            record, flat=flat, dark=record._dark if record.dark is None else record.dark
        )
    return record if dark is None else replace(record, dark=dark)


def with_flat(record: SinogramRecord, name: str) -> SinogramRecord:
    """Return a scan of raw counts that has no flat with one from the air beside the sample."""
    if record.flat is not None or not record._is_raw or not (counts := open_beam(record.data)):
        return record
    warn(
        f"{name} holds raw counts, but no flat field. The counts beside the sample, {counts:g}, "
        "stand in for it, which may leave rings. Give the flat if there is one."
    )
    return with_frames(record, np.full((*record.data.shape[:-1], 1), counts))


def is_data_exchange(path: Path) -> bool:
    """Return whether a file holds a Data Exchange sinogram."""
    import h5py

    if not (path.name.lower().endswith(_SUFFIXES) and h5py.is_hdf5(path)):
        return False
    with files.reading(path, "HDF5"), opened(path) as file:
        return "exchange/data" in file


def _views_last(path: Path, dataset: Any) -> NDArray[Any]:
    names = text(dataset.attrs.get("axes", "theta:y:x")).lower().split(":")
    array = as_numbers(f"{path}: {dataset.name}", read_dataset(dataset))
    if array.ndim == 2 and dataset.name.endswith(("white", "dark")):
        return np.asarray(array[..., None])
    views = [axis for axis, name in enumerate(names) if name not in ("x", "y")]
    if array.ndim != 3 or len(names) != 3 or len(views) != 1:
        raise InputError(
            f"{path}: {dataset.name} has shape {array.shape} and axes {':'.join(names)}, but "
            "needs theta, y and x."
        )
    return np.asarray(array.transpose(names.index("y"), names.index("x"), views[0]))
