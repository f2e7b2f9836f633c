"""Read an image in whichever format it has."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..backend.arrays import as_numbers
from ..errors import InputError
from ..pipeline.resources import free_memory
from . import files, formats
from .formats import cfl
from .protocol import ImageFormat
from .record import ImageRecord

_MOST_LISTED = 6  # An error names this many of a file's series.
_MANY_SAMPLES = 2**26  # An image of so many is worth solving in pieces, and resuming.
_BYTES_TO_SOLVE = 48  # About what a sample needs, to be restored in memory.


def read_image(
    path: str | os.PathLike[str], *, series: int | None = None, lazy: bool = False
) -> ImageRecord:
    """Read an image, with its axes, its voxel size, and its channels' names and optics.

    The formats are TIFF (plain, ImageJ or OME), OME-Zarr, ND2, CZI, LIF, LSM, STK, DeltaVision,
    Imaris, HDF5, MRC, PNG, JPEG, OpenEXR, NIfTI, BART and .npy. Samples that a file declares as no
    data are NaN.

    Parameters
    ----------
    path
        The file.
    series
        Which image to read, from 0, if a file holds several: scenes, positions, or a plate's
        fields.
    lazy
        Whether to give a Dask array, as all formats do but PNG, JPEG, OpenEXR, NIfTI and BART.
        Zarr always gives one. It refuses to be read once its file has been changed or replaced.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind.
    """
    with _opened(path) as (path, format):
        record = format.read(path, _chosen(path, format, series), lazy)
    as_numbers(str(path), record.data, lazy=True)
    return replace(record, metadata=replace(record.metadata, source=path.resolve()))


def read_to_suit(path: Path, series: int | None = None) -> ImageRecord:
    """Read an image into memory if it can be restored there, and else lazily."""
    with _opened(path) as (path, format):
        reads_lazily = format.reads_lazily
    if reads_lazily:
        record = read_image(path, series=series, lazy=True)
        if record.data.size > min(_MANY_SAMPLES, free_memory() / _BYTES_TO_SOLVE):
            return record
    return read_image(path, series=series)


def series_of(path: Path) -> dict[int, str]:
    """Return the names of a file's images by their numbers, without any secondary ones."""
    with _opened(path) as (path, format):
        return _images(path, format)


def describe_image(path: Path, series: int) -> ImageRecord | None:
    """Return what a file says about an image, if that can be had without reading its samples."""
    with _opened(path) as (path, format):
        return format.describe(path, series)


def note_of(path: Path) -> Any:
    """Return our note on how a file was made, if it has one."""
    with _opened(path) as (path, format):
        return format.note(path)


@contextlib.contextmanager
def _opened(given: str | os.PathLike[str]) -> Iterator[tuple[Path, ImageFormat]]:
    path = cfl.completed(files.as_path(given))
    format = formats.for_reading(path)
    with files.reading(path, format.name, may_be_folder=format.recognizes(path)):
        yield path, format


def _images(path: Path, format: ImageFormat) -> dict[int, str]:
    found = dict(enumerate(format.series(path)))
    if not found:
        raise ValueError("it holds no image")
    images = {number: each.name for number, each in found.items() if not each.is_secondary}
    return images or {0: found[0].name}


def _chosen(path: Path, format: ImageFormat, series: int | None) -> int:
    if series is not None and series in range(len(format.series(path))):
        return int(series)
    images = _images(path, format)
    if len(images) == 1:
        if series is not None:
            raise InputError(f"{path} holds one image, so series must be left out.")
        return next(iter(images))
    listed = [f"{number}: {name}" for number, name in images.items()]
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED:] = ["..."]
    raise InputError(
        f"{path} holds {len(images)} images ({', '.join(listed)}). Choose one with --series "
        "(series= in Python)."
    )
