"""Read and write images in whichever format their name gives."""

import contextlib
import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..arrays import as_numbers
from ..errors import InputError, warn
from ..memory import is_lazy, to_host
from . import cfl, exr, files, nifti, npy, ome_zarr, pictures, streaming, tiff
from .diffusion.space import Volume
from .kspace import KSpaceRecord
from .record import ImageRecord, guess_axes
from .stored import Stored

_FORMATS: dict[str, tuple[str, Any]] = {
    **dict.fromkeys((".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf"), ("TIFF", tiff)),
    **dict.fromkeys((".ome.zarr", ".zarr"), ("Zarr", ome_zarr)),
    ".png": ("PNG", pictures),
    **dict.fromkeys((".jpg", ".jpeg"), ("JPEG", pictures)),
    ".exr": ("OpenEXR", exr),
    ".npy": ("NumPy", npy),
    **dict.fromkeys(nifti.SUFFIXES, ("NIfTI", nifti)),
    **dict.fromkeys((".cfl", ".hdr"), ("BART", cfl)),
}
SUFFIXES = tuple(_FORMATS)


def read_image(
    path: str | os.PathLike[str], *, series: int | None = None, lazy: bool = False
) -> ImageRecord:
    """Read a TIFF (plain, ImageJ or OME), OME-Zarr, PNG, JPEG, EXR, NIfTI, BART or .npy file.

    Parameters
    ----------
    path
        The file.
    series
        Which image to read, from 0, if a file holds several.
    lazy
        Whether to give a Dask array, where a TIFF or .npy file allows. Zarr always gives one.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind.
    """
    path = cfl.completed(Path(path))
    kind, module = _FORMATS[".zarr" if ome_zarr.is_store(path) else suffix_of(path)]
    if series and module not in (tiff, ome_zarr):
        raise InputError(f"{path} holds one image, so series must be left out.")
    options = {tiff: (series, lazy), ome_zarr: (series,), npy: (lazy,)}.get(module, ())
    with files.reading(path, kind):
        record: ImageRecord = module.read(path, *options)
    as_numbers(str(path), record.data, lazy=True)
    return record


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
        The record that `image` was made from, whose axes, geometry and alpha channel are kept.
    dtype
        The type to store; values are rounded and clipped to an integer one. By default it is that
        of `image`, but PNG, JPEG and RGB TIFF files take the integer type of `like`.
    overwrite
        Whether an existing file may be replaced.

    Raises
    ------
    InputError
        If the file exists, or if its format cannot hold the image.
    """
    write_record(Path(path), image, like, dtype, overwrite)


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
    data, suffix = as_numbers("image", image, lazy=True), suffix_of(path)
    like = like._describe(data) if isinstance(like, KSpaceRecord | Volume) else like
    record, module = like or ImageRecord(data, guess_axes(data.shape)), _FORMATS[suffix][1]
    if data.shape != record.data.shape or data.ndim != len(record.axes):
        raise InputError(f"image has shape {data.shape}, which does not fit like. Leave like out.")
    stored = np.dtype(check_output(path, record, dtype, overwrite) or data.dtype)
    is_streamed = module is ome_zarr or (
        is_lazy(data) and module in (tiff, npy) and record.alpha is None
    )
    if not is_streamed:
        data = _converted(to_host(as_numbers("image", data)), stored)
    data = _with_alpha(data if is_lazy(data) else to_host(data), record)
    record = replace(record, data=data, axes=record.axes + "S" * (data.ndim - len(record.axes)))
    if module in (tiff, ome_zarr):
        order, axes = module.ordered(record)
        record = replace(record, data=data.transpose(order), axes=axes)
    if is_streamed:
        with streaming.working(path, overwrite, job) as folder:
            _stream(folder, record, stored.newbyteorder("="), suffix, watcher)
        return
    with contextlib.ExitStack() as stack:
        partial, *headers = (stack.enter_context(files.writing(p, overwrite)) for p in _parts(path))
        module.write(partial, record.data, record, suffix)
        for header in headers:
            cfl.write_header(header, record)


def _stream(
    folder: Path,
    record: ImageRecord,
    dtype: np.dtype[Any],
    suffix: str,
    watcher: streaming.Watcher | None,
) -> None:
    import dask.array
    import zarr

    path, module = folder / "data", _FORMATS[suffix][1]
    image: Any = record.data
    image = (
        image.rechunk(image.chunksize)
        if is_lazy(image)
        else dask.array.from_array(image, name=False)
    )

    def target(is_new: bool) -> Any:
        if module is ome_zarr:
            return (
                ome_zarr.create(path, 0, image, dtype)
                if is_new
                else zarr.open_array(path / "0", mode="r+")
            )
        if is_new:
            (folder / "offset").write_text(
                str(module.create(path, replace(record, data=image.astype(dtype)), suffix))
            )
        return Stored(path, image.shape, dtype, int((folder / "offset").read_text()))

    streaming.write_blocks(
        folder, image, target, functools.partial(_converted, dtype=dtype), watcher
    )
    if module is ome_zarr:
        ome_zarr.finish(path, record)


def check_output(
    path: Path, record: ImageRecord, dtype: DTypeLike | None, overwrite: bool
) -> np.dtype[Any] | None:
    """Refuse, before any work, what `write_image` would. Return the type to store, if it is set."""
    kind, module = _FORMATS[suffix_of(path)]
    for each in _parts(path):
        files.check_target(each, overwrite)
    wanted = (record.data.dtype if dtype is None else np.dtype(dtype)).newbyteorder("=")
    if record.data.dtype.kind == "c" and wanted.kind != "c":
        raise InputError(f"Complex data cannot be stored as {wanted}. Leave dtype out.")
    if module is pictures:
        pictures.check(path, record)
        allowed = ("uint8", "uint16") if kind == "PNG" else ("uint8",)
        if wanted.name not in allowed:
            raise InputError(
                f"{path} can hold {' or '.join(allowed)} samples, not {wanted}. Write a .tif or "
                ".npy file, or round an image's samples with dtype."
            )
        return wanted
    if module is exr:
        pictures.check(path, record)
    if module is ome_zarr:
        ome_zarr.ordered(record)
    if module is tiff and record.data.ndim < 2:
        raise InputError(f"{path} cannot hold data with one axis. Write a .npy file.")
    is_photograph = module is tiff and record.axes.endswith("S") and wanted.kind == "u"
    return wanted if dtype is not None or is_photograph else None


def _parts(path: Path) -> list[Path]:
    """Return the file of the samples, then that of any header."""
    is_pair = _FORMATS[suffix_of(path)][1] is cfl
    return [files.beside(path, ".cfl"), files.beside(path, ".hdr")] if is_pair else [path]


def suffix_of(path: Path) -> str:
    """Return the suffix that gives a file's format, in lower case."""
    for suffix in _FORMATS:
        if path.name.lower().endswith(suffix):
            return suffix
    raise InputError(
        f"{path} has no known format of images. Its name must end in {', '.join(_FORMATS)}. "
        "Raw scans are for the mri and tomography tasks."
    )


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


def _with_alpha(samples: NDArray[Any], record: ImageRecord) -> NDArray[Any]:
    if record.alpha is None:
        return samples
    alpha = record.alpha
    if alpha.dtype.kind == samples.dtype.kind == "u":  # Opaque stays opaque.
        alpha = np.rint(alpha * (np.iinfo(samples.dtype).max / np.iinfo(alpha.dtype).max))
    alpha = alpha.astype(samples.dtype)
    if "S" not in record.axes:
        return np.stack([samples, alpha], -1)
    axis = record.axes.index("S")
    return np.concatenate([samples, np.expand_dims(alpha, axis)], axis)
