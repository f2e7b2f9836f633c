"""Write an image in whichever format its name gives, and lose nothing by it."""

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..arrays import as_numbers
from ..errors import InputError, collecting_warnings, warn
from ..memory import is_lazy, to_host
from . import files, formats, outputs, streaming
from .diffusion.space import Volume
from .kspace import KSpaceRecord
from .locks import locked
from .protocol import StreamedFormat, WritableFormat
from .record import ImageRecord, guess_axes
from .traits import Trait, traits_of


def write_image(
    path: str | os.PathLike[str],
    image: ArrayLike,
    *,
    like: ImageRecord | KSpaceRecord | Volume | None = None,
    dtype: DTypeLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image, so that the file appears only once it is whole.

    Parameters
    ----------
    path
        The file. A name that ends in ``.ome.tif`` gives OME-TIFF.
    image
        The samples. They are never rescaled. A lazy array goes into Zarr, TIFF or .npy block by
        block.
    like
        The record that `image` was made from, whose axes, geometry, channels and alpha are kept.
        A warning names any of those that the format has no place for.
    dtype
        The type to store; values are rounded and clipped to an integer one. By default it is that
        of `image`, but PNG and JPEG files, and RGB in TIFF and Zarr, take the integer type of
        `like`.
    overwrite
        Whether an existing image may be replaced. A file or a store that holds more than that one
        image never is.

    Raises
    ------
    InputError
        If the file exists or is being written, or if its format cannot hold the image.
    """
    write_record(files.as_path(path), image, like, dtype, overwrite)


def write_record(
    path: Path,
    image: Any,
    like: ImageRecord | KSpaceRecord | Volume | None,
    dtype: DTypeLike | None,
    overwrite: bool,
    job: dict[str, Any] | None = None,
    watcher: streaming.Watcher | None = None,
) -> None:
    """Do as `write_image`. A lazy image has a `watcher`, and the same `job` resumes it."""
    data, format = as_numbers("image", image, lazy=True), formats.for_writing(path)
    like = like._describe(data) if isinstance(like, KSpaceRecord | Volume) else like
    source = like or ImageRecord(data, guess_axes(data.shape))
    if data.shape != source.data.shape or data.ndim != len(source.axes):
        raise InputError(f"image has shape {data.shape}, which does not fit like. Leave like out.")
    with claimed(path):
        stored = (check_output(path, source, dtype, overwrite) or data.dtype).newbyteorder("=")
        is_streamed = isinstance(format, StreamedFormat) and (
            format.always_streams or (is_lazy(data) and source.alpha is None)
        )
        if not is_streamed or source.alpha is not None:
            data = _converted(to_host(as_numbers("image", data)), stored)
        record = format.arranged(
            path, _with_alpha(data if is_lazy(data) else to_host(data), source)
        )
        _name_losses(path, format, record)
        if isinstance(format, StreamedFormat) and is_streamed:
            check = functools.partial(_check_replaceable, path, format, source, overwrite)
            with streaming.working(path, job, check) as folder:
                _stream(path, format, record, stored, folder, watcher)
            return
        with contextlib.ExitStack() as stack:
            parts = [stack.enter_context(outputs.writing(p, overwrite)) for p in format.parts(path)]
            format.write(path, record, parts)
            for part in format.parts(path):  # Replacing only one of a pair would ruin it.
                outputs.check_target(part, overwrite)


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep other writers off all the files of an output, or off an output folder."""
    format = formats.by_suffix().get(formats.suffix_of(path) or "")
    with contextlib.ExitStack() as stack:
        for part in format.parts(path) if isinstance(format, WritableFormat) else [path]:
            stack.enter_context(locked(part))
        yield


def check_output(
    path: Path, record: ImageRecord, dtype: DTypeLike | None, overwrite: bool
) -> np.dtype[Any] | None:
    """Refuse, before any work, what `write_image` would. Return the type to store, if it is set."""
    format = formats.for_writing(path)
    _check_replaceable(path, format, record, overwrite)
    if record.data.dtype.kind == "c" and dtype is not None and np.dtype(dtype).kind != "c":
        raise InputError(f"Complex data cannot be stored as {np.dtype(dtype)}. Leave dtype out.")
    format.arranged(path, record)
    return format.stored_type(path, record, dtype)


def _check_replaceable(
    path: Path, format: WritableFormat, record: ImageRecord, overwrite: bool
) -> None:
    """Refuse to replace anything but an earlier output, or an image that was wholly read."""
    parts = format.parts(path)
    for part in parts:
        may_be_folder = isinstance(format, StreamedFormat) and format.always_streams
        outputs.check_target(part, overwrite, may_be_folder)
    if not any(part.exists() for part in parts):
        return
    with collecting_warnings([]):
        surplus = format.surplus(path, was_read=record._source == path.resolve())
    if surplus:
        raise InputError(
            f"{path} is not replaced, because it holds {surplus}, which would be lost. Choose "
            "another name, or delete it yourself."
        )


def _name_losses(path: Path, format: WritableFormat, record: ImageRecord) -> None:
    kept = format.keeps(path, record)
    lost = [trait for trait in traits_of(record) if trait not in kept]
    if Trait.UNIT in lost and Trait.VOXEL_SIZE not in kept:
        lost.remove(Trait.UNIT)
    if lost:
        names = ", the ".join(trait.value for trait in lost)
        warn(
            f"{path} has no place for the {names}. OME-TIFF, or the input's own format, keeps more."
        )


def _stream(
    path: Path,
    format: StreamedFormat,
    record: ImageRecord,
    dtype: np.dtype[Any],
    folder: Path,
    watcher: streaming.Watcher | None,
) -> None:
    import dask.array

    image: Any = record.data
    if is_lazy(image):
        image = image.rechunk(image.chunksize)
    else:
        image = dask.array.from_array(image, name=False)
    stored = replace(record, data=image.astype(dtype))
    blocks = functools.partial(format.blocks, path, stored, folder)
    convert = functools.partial(_converted, dtype=dtype)
    streaming.write_blocks(folder, image, blocks, convert, watcher)
    format.finish(stored, folder)


def _converted(data: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind not in "iu" or np.can_cast(data.dtype, dtype):
        return data.astype(dtype, copy=False)
    low, high, limits = float(data.min()), float(data.max()), np.iinfo(dtype)
    if not np.isfinite([low, high]).all():
        raise InputError(f"{dtype} cannot hold missing (NaN) samples. Store floats in a .tif file.")
    margin = 0.25 * (limits.max - limits.min)  # Sharpened edges overshoot a little.
    if low < limits.min - margin or high > limits.max + margin:
        warn(f"Values far outside {dtype} are clipped. To keep them, store floats in a .tif file.")
    if 0 < high - low < 2:
        warn(f"Values from {low:g} to {high:g} lose their detail as {dtype}. Scale them up first.")
    return np.asarray(
        np.clip(np.rint(data.astype(float)), limits.min, np.nextafter(limits.max + 1.0, 0)), dtype
    )


def _with_alpha(samples: NDArray[Any], record: ImageRecord) -> ImageRecord:
    """Return the record of the samples, with any alpha as the last of their colours."""
    if record.alpha is None:
        return replace(record, data=samples)
    alpha = np.asarray(record.alpha)
    if alpha.dtype.kind == samples.dtype.kind == "u":  # Opaque stays opaque.
        alpha = np.rint(alpha * (np.iinfo(samples.dtype).max / np.iinfo(alpha.dtype).max))
    alpha = alpha.astype(samples.dtype)
    if "S" not in record.axes:
        return replace(record, data=np.stack([samples, alpha], -1), axes=record.axes + "S")
    axis = record.axes.index("S")
    return replace(record, data=np.concatenate([samples, np.expand_dims(alpha, axis)], axis))
