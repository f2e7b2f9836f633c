"""TIFF files: plain, ImageJ and OME."""

import contextlib
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import tiff_metadata
from .record import ImageRecord, guess_axes
from .stored import Stored


def read(path: Path, series: int | None = None, lazy: bool = False) -> ImageRecord:
    """Read one image of a file, at its full resolution. One with a palette or alpha is not lazy."""
    import tifffile

    with _complaints_raised(), tifffile.TiffFile(path) as file:
        index = _choose_series(path, file, series)
        chosen = file.series[index]
        _check_whole(chosen)
        _check_agreed(path, file, chosen)
        page = chosen.keyframe
        is_indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej
        if lazy and not (is_indexed or any(page.extrasamples)):
            dtype = (
                chosen.dtype
                if chosen.dataoffset is None
                else chosen.dtype.newbyteorder(file.byteorder)
            )
            data = Stored(path.resolve(), chosen.shape, dtype, chosen.dataoffset, index).lazily()
        else:
            data = chosen.asarray()
        axes = re.sub("[I]", "Q", chosen.axes)
        if file.is_shaped and "axes" not in (file.shaped_metadata or [{}])[0] and "S" not in axes:
            axes = guess_axes(data.shape)
        record = tiff_metadata.read(file, index, ImageRecord(data, axes))
        # ImageJ keeps intensities under a colour table. Elsewhere, they are mere indices.
        if is_indexed:
            colours = (np.asarray(page.colormap).T >> 8).astype(np.uint8)
            if np.ptp(colours, axis=1).any():
                return replace(record, data=colours[data], axes=axes + "S")
            return replace(record, data=colours[data, 0])
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            return replace(record, axes=axes.replace("S", "C"))
        is_grey_alpha = page.samplesperpixel == 2 and any(page.extrasamples)
        if "S" in axes and (
            (page.samplesperpixel == 4 and any(page.extrasamples)) or is_grey_alpha
        ):
            *colours, alpha = np.moveaxis(data, axes.index("S"), 0)
            if is_grey_alpha:
                return replace(record, data=colours[0], axes=axes.replace("S", ""), alpha=alpha)
            return replace(record, data=np.stack(colours, axes.index("S")), alpha=alpha)
        return record


def _choose_series(path: Path, file: Any, series: int | None) -> int:
    count = len(file.series)
    images = [each for each in file.series if not each.keyframe.is_reduced]
    if series is None and len(images) <= 1:
        return int(file.series.index(images[0])) if images else 0
    if series is None or not 0 <= series < count:
        shapes = ", ".join(f"{index}: {each.shape}" for index, each in enumerate(file.series[:6]))
        raise InputError(
            f"{path} holds {count} images ({shapes}{', ...' * (count > 6)}). Choose one with "
            "--series (series= in Python)."
        )
    return series


def _check_agreed(path: Path, file: Any, series: Any) -> None:
    """Refuse a hyperstack whose ImageJ and OME descriptions give it different sizes."""
    if not (file.is_ome and file.is_imagej and len(file.series) == 1):
        return
    names = {"C": "channels", "Z": "slices", "T": "frames"}
    ome = {
        own: series.shape[series.axes.index(name)] if name in series.axes else 1
        for name, own in names.items()
    }
    imagej = {own: file.imagej_metadata.get(own, 1) for own in names.values()}
    if (
        ome != imagej
        and sum(own > 1 for own in imagej.values()) + (imagej["slices"] == 1 < max(imagej.values()))
        > 1
    ):
        raise InputError(
            f"{path} has two descriptions that disagree: ImageJ's gives {imagej}, and OME's {ome}. "
            "Open it in Fiji, check the hyperstack, and save it again."
        )


def _check_whole(series: Any) -> None:
    """Raise where tifffile would fill in zeros, or allocate what a false header claims."""
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > series.parent.filehandle.size:
            raise ValueError("it ends before its data does")
        return
    for page in series:
        if page is None:
            raise ValueError("some of its planes are missing")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise ValueError("it ends before its data does")


@contextlib.contextmanager
def _complaints_raised() -> Iterator[None]:
    """Raise what tifffile only logs before it returns part of a file."""
    complaints = []

    def collect(entry: logging.LogRecord) -> bool:
        message = re.sub(r"^<.*?> ", "", entry.getMessage())
        if re.search("corrupt|invalid (page )?offset|missing|failed to re", message):
            complaints.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if complaints:
        raise ValueError(complaints[0])


def write(path: Path, samples: NDArray[Any], record: ImageRecord, suffix: str) -> None:
    """Write an image whose axes are `ordered`."""
    import tifffile

    tifffile.imwrite(path, samples, **_options(record, suffix))


def create(path: Path, record: ImageRecord, suffix: str) -> int:
    """Make a file with room for the record's samples, and return where they start."""
    import tifffile

    like: Any = {"shape": record.data.shape, "dtype": record.data.dtype, "returnoffset": True}
    place: Any = tifffile.imwrite(path, **like, **_options(record, suffix))
    return int(place[0])


def ordered(record: ImageRecord) -> tuple[list[int], str]:
    """Return the order in which the format has the record's axes, and their names."""
    order = list(range(len(record.axes)))
    if record._extras.keys() & {"nifti", "bart", "zarr"}:
        order.sort(key=lambda axis: "TQZCYX".index(record.axes[axis]))
    return order, "".join(record.axes[axis] for axis in order)


def _options(record: ImageRecord, suffix: str) -> dict[str, Any]:
    """Return OME's if the name or the source says so, else ImageJ's where that can hold it."""
    samples, axes = record.data, record.axes
    colours = samples.shape[axes.index("S")] if "S" in axes else 1
    options: dict[str, Any] = {"photometric": "minisblack", **record._extras.get("tiff", {})}
    if colours > 1:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
        if colours - (record.alpha is not None) == 3:
            options["photometric"] = "rgb"
        if record.alpha is not None:
            options["extrasamples"] = ["unassalpha"]
    is_big = math.prod(samples.shape) * samples.itemsize > 2**32 - 2**25
    fits_imagej = (
        re.fullmatch("T?Z?C?YXS?", axes)
        and samples.dtype.char in ("B" if colours > 1 else "BHhf")
        and colours in (1, 3)
        and not (is_big or suffix == ".btf")
    )
    is_calibrated = bool(record.voxel_size)
    if suffix.startswith(".ome") or "ome" in record._extras or (is_calibrated and not fits_imagej):
        options |= tiff_metadata.for_ome(record, axes)
    elif fits_imagej and (is_calibrated or "imagej" in record._extras or axes not in ("YX", "YXS")):
        options |= tiff_metadata.for_imagej(record, axes)
    else:
        options["metadata"] = {"axes": axes} | ({"tvq": record._made} if record._made else {})
    return options | {"bigtiff": is_big or suffix == ".btf"}
