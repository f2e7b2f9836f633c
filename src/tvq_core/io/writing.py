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

from ..backend.arrays import as_numbers
from ..backend.memory import is_lazy, to_host
from ..errors import InputError, collecting_warnings, warn
from . import files, formats, inputs, outputs, streaming
from .conversion import Conversion, OutOfRange
from .diffusion.space import Volume, on_voxels_of
from .kspace.record import KSpaceRecord, reconstructed
from .metadata import imagej, privacy
from .protocol import StreamedFormat, WritableFormat
from .record import ImageRecord, guess_axes, with_note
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
        The type to store. By default it is that of `image`, but PNG and JPEG files, and RGB in
        TIFF and Zarr, take the integer type of `like`. Values are rounded to an integer type, and
        are refused if it cannot hold them. Only a slight overshoot of the range of `like` is
        clipped.
    overwrite
        Whether an existing image may be replaced. A file or a store that holds more than that one
        image never is, nor is the k-space or the scan of `like`, nor a file that napari has open.
        The image of `like` itself is replaced only if all that its file says is kept.

    Raises
    ------
    InputError
        If the file exists or is being written, or if its format or type cannot hold the image.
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
    raw: tuple[Path, ...] = ()
    if isinstance(like, KSpaceRecord):
        raw, like = like._sources, reconstructed(like, data)
    elif isinstance(like, Volume):
        raw, like = like._sources, on_voxels_of(like, data)
    with claimed(path), inputs.sparing(*raw):
        source = like or ImageRecord(data, guess_axes(data.shape))
        if data.shape != source.data.shape or data.ndim != len(source.axes):
            raise InputError(
                f"image has shape {data.shape}, which does not fit like. Leave like out."
            )
        stored = (check_output(path, source, dtype, overwrite) or data.dtype).newbyteorder("=")
        convert = Conversion.of(stored, source, dtype is not None, format.marker(source))
        if isinstance(format, StreamedFormat) and is_lazy(data) and source.alpha is None:
            samples = data
        else:
            samples = _converted(path, format, to_host(as_numbers("image", data)), convert, dtype)
            convert = Conversion(samples.dtype)
        record = format.arranged(path, _with_alpha(samples, _to_hand_on(path, source)))
        _name_losses(path, format, record)
        with _allowing_in_place(path, source):
            if isinstance(format, StreamedFormat) and (format.always_streams or is_lazy(samples)):
                check = functools.partial(_check_replaceable, path, format, source, overwrite)
                with streaming.working(path, job, check) as folder:
                    _stream(path, format, record, convert, folder, watcher)
            else:
                with outputs.writing_all(format.parts(path), overwrite) as parts:
                    format.write(path, record, parts)


def parts_of(path: Path) -> list[Path]:
    """Return all the files that an output consists of."""
    format = formats.by_suffix().get(formats.suffix_of(path) or "")
    return format.parts(path) if isinstance(format, WritableFormat) else [path]


def is_whole(path: Path) -> bool:
    """Return whether all the files of an output are there."""
    return all(part.exists() for part in parts_of(path))


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep other writers off all the files of an output, or off an output folder."""
    with contextlib.ExitStack() as stack:
        for part in parts_of(path):
            stack.enter_context(outputs.locked(part))
        yield


def check_output(
    path: Path, record: ImageRecord, dtype: DTypeLike | None, overwrite: bool
) -> np.dtype[Any] | None:
    """Refuse, before any work, what `write_image` would. Return the type to store, if it is set."""
    format = formats.for_writing(path)
    with _allowing_in_place(path, record):
        _check_replaceable(path, format, record, overwrite)
    if record.data.dtype.kind == "c" and dtype is not None and np.dtype(dtype).kind != "c":
        raise InputError(f"Complex data cannot be stored as {np.dtype(dtype)}. Leave dtype out.")
    arranged = format.arranged(path, record)
    if _is_in_place(path, record):
        _name_losses(path, format, arranged)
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
    with collecting_warnings([]), inputs.sparing():  # Looking at it makes it no input of the run.
        surplus = format.surplus(path, was_read=_is_in_place(path, record))
    if surplus:
        raise _would_lose(path, surplus)


def _would_lose(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} is not replaced, because it holds {what}, which would be lost. Choose another "
        "name, or delete it yourself."
    )


def _is_in_place(path: Path, record: ImageRecord) -> bool:
    return any(inputs.is_same(record.metadata.source, part) for part in parts_of(path))


def _allowing_in_place(path: Path, record: ImageRecord) -> contextlib.AbstractContextManager[None]:
    """Let an output replace the image that it restores, but no other input."""
    if _is_in_place(path, record):
        return inputs.in_place(*parts_of(path))
    return inputs.sparing(record.metadata.source)


def _to_hand_on(path: Path, record: ImageRecord) -> ImageRecord:
    """Return the record without folders and people in its notes. In place, its own notes stay."""
    record = with_note(record, privacy.without_folders(record.metadata.note))
    return record if _is_in_place(path, record) else imagej.anonymous(record)


def _name_losses(path: Path, format: WritableFormat, record: ImageRecord) -> None:
    """Warn of what the format has no place for. In place, refuse to lose it."""
    kept, is_in_place = format.keeps(path, record), _is_in_place(path, record)
    if not is_in_place:  # The input still has its notes, and they change no measurement.
        kept = kept | {Trait.NOTES}
    lost = [trait for trait in traits_of(record) if trait not in kept]
    if Trait.UNIT in lost and Trait.VOXEL_SIZE not in kept:
        lost.remove(Trait.UNIT)
    names = ", the ".join(trait.value for trait in lost)
    if lost and is_in_place:
        raise _would_lose(path, f"the {names}")
    if lost:
        warn(
            f"{path} has no place for the {names}. OME-TIFF, or the input's own format, keeps more."
        )


def _converted(
    path: Path, format: WritableFormat, samples: NDArray[Any], convert: Conversion, stated: Any
) -> NDArray[Any]:
    """Return the samples to store. A type that nobody stated gives way to theirs, if it can."""
    try:
        return convert(samples)
    except OutOfRange:
        if stated is not None or not isinstance(format, StreamedFormat):
            raise
    warn(f"{convert.dtype} cannot hold the result's values, so {path} has {samples.dtype}.")
    return replace(convert, dtype=samples.dtype)(samples)


def _stream(
    path: Path,
    format: StreamedFormat,
    record: ImageRecord,
    convert: Conversion,
    folder: Path,
    watcher: streaming.Watcher | None,
) -> None:
    import dask.array

    image: Any = record.data
    if is_lazy(image):
        image = image.rechunk(image.chunksize)
    else:
        image = dask.array.from_array(image, name=False)
    stored = replace(record, data=image.astype(convert.dtype))
    blocks = functools.partial(format.blocks, path, stored, folder)
    streaming.write_blocks(folder, image, blocks, convert, watcher)
    format.finish(stored, folder)


def _with_alpha(samples: NDArray[Any], record: ImageRecord) -> ImageRecord:
    """Return the record of the samples, with any alpha as the last of their colours."""
    if record.alpha is None:
        return replace(record, data=samples)
    alpha = np.asarray(record.alpha)
    if samples.dtype.kind in "iu" and alpha.dtype != samples.dtype:  # Opaque stays opaque.
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else max(alpha.max(), 1)
        alpha = np.rint(alpha * (np.iinfo(samples.dtype).max / float(opaque)))
    alpha = alpha.astype(samples.dtype)
    if "S" not in record.axes:
        return replace(record, data=np.stack([samples, alpha], -1), axes=record.axes + "S")
    axis = record.axes.index("S")
    return replace(record, data=np.concatenate([samples, np.expand_dims(alpha, axis)], axis))
