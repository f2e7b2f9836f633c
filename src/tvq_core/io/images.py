"""Read and write images in whichever format their name gives."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..arrays import as_numbers
from ..errors import InputError, warn
from ..memory import to_host
from . import cfl, files, nifti, npy, pictures, tiff
from .diffusion.space import Volume
from .kspace import KSpaceRecord
from .record import ImageRecord, guess_axes

_FORMATS: dict[str, tuple[str, Any]] = {
    **dict.fromkeys((".ome.tif", ".ome.tiff", ".tif", ".tiff"), ("TIFF", tiff)),
    ".png": ("PNG", pictures),
    **dict.fromkeys((".jpg", ".jpeg"), ("JPEG", pictures)),
    ".npy": ("NumPy", npy),
    **dict.fromkeys(nifti.SUFFIXES, ("NIfTI", nifti)),
    **dict.fromkeys((".cfl", ".hdr"), ("BART", cfl)),
}


def read_image(path: str | os.PathLike[str], *, series: int | None = None) -> ImageRecord:
    """Read a TIFF (plain, ImageJ or OME), PNG, JPEG, NIfTI, BART or .npy file.

    Parameters
    ----------
    path
        The file.
    series
        Which image to read, from 0, if a TIFF file holds several.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind.
    """
    path = cfl.completed(Path(path))
    kind, module = _FORMATS[_suffix(path)]
    if series and module is not tiff:
        raise InputError(f"{path} holds one image, so series must be left out.")
    with files.reading(path, kind):
        record: ImageRecord = module.read(path, series) if module is tiff else module.read(path)
    as_numbers(str(path), record.data)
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
        The samples. They are never rescaled.
    like
        The record that `image` was made from, whose axes, geometry and alpha channel are kept.
    dtype
        The type to store; values are rounded to an integer one. By default it is that of `image`,
        except that PNG, JPEG and RGB TIFF files take the integer type of `like`.
    overwrite
        Whether an existing file may be replaced.

    Raises
    ------
    InputError
        If the file exists, or if its format cannot hold the image.
    """
    path, data = Path(path), to_host(as_numbers("image", image))
    like = like._describe(data) if isinstance(like, KSpaceRecord | Volume) else like
    record = like or ImageRecord(data, guess_axes(data.shape))
    if data.shape != record.data.shape or data.ndim != len(record.axes):
        raise InputError(f"image has shape {data.shape}, which does not fit like. Leave like out.")
    stored = check_output(path, record, dtype, overwrite) or data.dtype
    samples = _with_alpha(_converted(data, stored), record)
    axes, suffix = record.axes + "S" * (samples.ndim - data.ndim), _suffix(path)
    record = replace(record, data=samples, axes=axes)
    with contextlib.ExitStack() as stack:
        partial, *headers = (stack.enter_context(files.writing(p, overwrite)) for p in _parts(path))
        _FORMATS[suffix][1].write(partial, samples, record, suffix)
        for header in headers:
            cfl.write_header(header, record)


def check_output(
    path: Path, record: ImageRecord, dtype: DTypeLike | None, overwrite: bool
) -> np.dtype[Any] | None:
    """Refuse, before any work, what `write_image` would. Return the type to store, if it is set."""
    kind, module = _FORMATS[_suffix(path)]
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
    if module is tiff and record.data.ndim < 2:
        raise InputError(f"{path} cannot hold data with one axis. Write a .npy file.")
    is_photograph = module is tiff and record.axes.endswith("S") and wanted.kind == "u"
    return wanted if dtype is not None or is_photograph else None


def _parts(path: Path) -> list[Path]:
    """Return the file of the samples, then that of any header."""
    is_pair = _FORMATS[_suffix(path)][1] is cfl
    return [path.with_suffix(".cfl"), path.with_suffix(".hdr")] if is_pair else [path]


def _suffix(path: Path) -> str:
    for suffix in _FORMATS:
        if path.name.lower().endswith(suffix):
            return suffix
    raise InputError(f"{path} has no known format. Its name must end in {', '.join(_FORMATS)}.")


def _converted(data: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind not in "iu" or np.can_cast(data.dtype, dtype):
        return data.astype(dtype, copy=False)
    low, high, limits = float(data.min()), float(data.max()), np.iinfo(dtype)
    if not np.isfinite([low, high]).all():
        raise InputError(f"{dtype} cannot hold missing (NaN) samples. Store floats in a .tif file.")
    # Coupled colours may overshoot a little. More than that is data which would be lost.
    margin = 0.25 * (limits.max - limits.min)
    if low < limits.min - margin or high > limits.max + margin:
        raise InputError(
            f"Values from {low:g} to {high:g} do not fit {dtype}. Store floats in a .tif file."
        )
    if 0 < high - low < 2:
        warn(f"Values from {low:g} to {high:g} lose their detail as {dtype}. Scale them up first.")
    return np.asarray(np.clip(np.rint(data), limits.min, limits.max), dtype)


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
