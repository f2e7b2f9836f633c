"""TIFF files: plain, ImageJ and OME."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import units, zarr_stores
from ..metadata import description, imagej, ome_xml, tiff_checks, tiff_tags
from ..protocol import Series, StreamedFormat, photograph_type
from ..record import ImageRecord, guess_axes, in_five_letters
from ..stored import Planes, Stored, raw_blocks
from ..traits import DESCRIBED, Trait

_CLASSIC_BYTES = 2**32 - 2**25  # More samples than this need BigTIFF.
# Those of tifffile's flags that stand for no metadata, or for what is read.
_UNDERSTOOD = {"uniform", "bigtiff", "volumetric", "imagej", "ome", "shaped", "geotiff", "gdal"}
_OUR_NOTES = {"shape", "axes", "tvq", description.KEY}


class Tiff(StreamedFormat):
    """An output is OME if its name or its source says so, else ImageJ's if that can hold it."""

    name = "TIFF"
    suffixes = (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf")
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with _opened(path) as file:
            return [
                Series(f"{each.name or ''} {each.shape}".strip(), each.keyframe.is_reduced)
                for each in file.series
            ]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with _opened(path) as file:
            chosen = file.series[series]
            tiff_checks.check_whole(chosen)
            tiff_checks.check_agreed(path, file, chosen)
            page = chosen.keyframe
            data = _stored(path, file, series).array(lazy=True) if lazy else chosen.asarray()
            extras = {"tiff": tiff_tags.resolution_of(page)}
            record = ImageRecord(data, _axes(file, chosen), _extras=extras)
            record = tiff_tags.with_colours(path, page, file.is_imagej, record)
            record = _described(path, file, series, record)
        sizes = {name: size for name, size in record.voxel_size.items() if 0 < size < math.inf}
        return replace(record, voxel_size=sizes)

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any] | None:
        return photograph_type(record, wanted)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        if record.data.ndim < 2:
            raise InputError(f"{path} cannot hold data with one axis. Write a .npy file.")
        is_foreign = bool(record._extras.keys() & {"nifti", "bart", "zarr"})
        is_hyperstack = "microscope" in record._extras and not _is_named_ome(path)
        if is_foreign or is_hyperstack:
            record = record._sorted("TQZCYXS")
        if not _wants_ome(path, record):
            return record
        renamed = replace(record, axes=in_five_letters(record.axes) or record.axes)
        candidates = [renamed, renamed._sorted("TZCYXS")]
        if "Q" not in record.axes:  # OME has some further axes, such as angles.
            candidates.insert(0, record)
        if fitting := next(filter(_fits_ome, candidates), None):
            return fitting
        if _is_named_ome(path):
            raise InputError(
                f"OME-TIFF cannot hold {record.data.dtype} data with the axes {record.axes}. "
                "Write a .tif or .npy file."
            )
        return record

    def keeps(self, path: Path, record: ImageRecord) -> set[Trait]:
        kept = {Trait.VOXEL_SIZE, Trait.TIME_STEP, Trait.PROFILE, *DESCRIBED}
        dialect = _dialect(path, record)
        if dialect != "ome" or record.unit in units.LENGTHS:
            kept.add(Trait.UNIT)
        if dialect == "imagej":
            kept.add(Trait.OVERLAYS)
        if "tiff colour tags" in record._extras:
            kept.add(Trait.GAMMA)
        return kept if record._extras.get("resized") else kept | {Trait.MAP}

    def surplus(self, path: Path, was_read: bool) -> str | None:
        with contextlib.suppress(Exception), _opened(path) as file:  # A broken file holds nothing.
            if len(file.series) > 1:
                return f"{len(file.series)} images"
            if file.is_ome and (surplus := ome_xml.surplus(file.ome_metadata)):
                return surplus
            if foreign := file.flags - _UNDERSTOOD:
                return f"the metadata of another program ({', '.join(sorted(foreign))})"
            if notes := {key for note in file.shaped_metadata or () for key in note} - _OUR_NOTES:
                return f"the notes {', '.join(sorted(notes))}"
            if not (was_read or file.pages.first.software.startswith("tifffile")):
                return "an image of another program's that was not read"
        return None

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        import tifffile

        tifffile.imwrite(parts[0], record.data, **_options(path, record))

    def blocks(self, path: Path, record: ImageRecord, folder: Path, is_new: bool) -> Stored:
        import tifffile

        def create(file: Path) -> int:
            empty: Any = {"shape": record.data.shape, "dtype": record.data.dtype}
            place: Any = tifffile.imwrite(
                file, returnoffset=True, **empty, **_options(path, record)
            )
            return int(place[0])

        return raw_blocks(folder, record.data, is_new, create)


FORMAT = Tiff()


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import tifffile

    with tiff_checks.complaints_raised(), tifffile.TiffFile(path) as file:
        yield file


def _stored(path: Path, file: Any, series: int) -> Stored | Planes:
    """Return what reads boxes of a series. Without zarr, compressed pages are decoded whole."""
    chosen = file.series[series]
    shape, dtype = chosen.shape, chosen.dtype
    if chosen.dataoffset is not None:
        dtype = dtype.newbyteorder(file.byteorder)
    if chosen.dataoffset is not None or zarr_stores.has_library():
        return Stored(path.resolve(), shape, dtype, chosen.dataoffset, series)
    splits = range(len(shape) + 1)
    leading = max(axis for axis in splits if math.prod(shape[axis:]) >= chosen.keyframe.size)
    read = functools.partial(_pages, path.resolve(), series, shape[:leading])
    return Planes(path, shape, dtype, leading, read)


def _pages(
    path: Path, series: int, counts: tuple[int, ...], indices: Sequence[tuple[int, ...]]
) -> Iterator[NDArray[Any]]:
    with _opened(path) as file:
        for index in indices:
            yield file.asarray(series=series, key=int(np.ravel_multi_index(index, counts)))


def _axes(file: Any, series: Any) -> str:
    is_unnamed = file.is_shaped and "axes" not in (file.shaped_metadata or [{}])[0]
    if is_unnamed and "S" not in series.axes:
        return guess_axes(series.shape)
    return str(series.axes).replace("I", "Q")


def _described(path: Path, file: Any, series: int, record: ImageRecord) -> ImageRecord:
    """Return the record with its geometry and channels. Only a plain file has an orientation."""
    if file.is_ome or file.is_imagej:
        if file.is_ome:
            described = ome_xml.read(path, file.ome_metadata, series, record)
        else:
            resolution = record._extras["tiff"].get("resolution", (1, 1))
            described = imagej.read(path, file.imagej_metadata, resolution, record)
        return replace(
            described, channels=description.completed(described.channels, record.channels)
        )
    record = tiff_tags.with_pixel_size(record)
    notes = file.shaped_metadata[series] if file.is_shaped and file.shaped_metadata else {}
    record = description.applied(notes.get(description.KEY), record)
    return tiff_tags.upright(file.series[series].keyframe, record)


def _is_named_ome(path: Path) -> bool:
    return path.name.lower().endswith((".ome.tif", ".ome.tiff"))


def _is_big(path: Path, record: ImageRecord) -> bool:
    return bool(path.suffix.lower() == ".btf" or record.data.nbytes > _CLASSIC_BYTES)


def _has_calibration(record: ImageRecord) -> bool:
    """Return whether there is more to say than a plain file's own tags can."""
    has_voxel = bool(record.voxel_size) and not record._extras.get("spacing in pixels")
    has_names = any(channel.name or channel._has_optics for channel in record.channels)
    return has_voxel or has_names or record.time_step is not None


def _fits_imagej(path: Path, record: ImageRecord) -> bool:
    colours = record.data.shape[-1] if record.axes.endswith("S") else 1
    # A resolution is a fraction of two 32-bit integers.
    has_fair_sizes = all(1e-6 < size < 1e6 for size in record.voxel_size.values())
    return (
        re.fullmatch("T?Z?C?YXS?", record.axes) is not None
        and record.data.dtype.char in ("B" if colours > 1 else "BHhf")
        and colours in (1, 3)
        and has_fair_sizes
        and not _is_big(path, record)
    )


def _wants_ome(path: Path, record: ImageRecord) -> bool:
    if _is_named_ome(path) or "ome" in record._extras:
        return True
    return _has_calibration(record) and not _fits_imagej(path, record)


def _fits_ome(record: ImageRecord) -> bool:
    try:
        ome_xml.options(record)
    except Exception:  # The library has errors of its own for axes and for types.
        return False
    return len(set(record.axes)) == len(record.axes)


def _dialect(path: Path, record: ImageRecord) -> str:
    if _wants_ome(path, record) and _fits_ome(record):
        return "ome"
    has_more = _has_calibration(record) or "imagej" in record._extras
    is_picture = record.axes in ("YX", "YXS") or record._extras.get("spacing in pixels")
    return "imagej" if _fits_imagej(path, record) and (has_more or not is_picture) else "plain"


def _options(path: Path, record: ImageRecord) -> dict[str, Any]:
    options = tiff_tags.options(record) | {"bigtiff": _is_big(path, record)}
    dialect = _dialect(path, record)
    if dialect == "ome":
        return options | ome_xml.options(record)
    if dialect == "imagej":
        return options | imagej.options(record)
    notes = {"tvq": record._made, description.KEY: description.of(record, _has_calibration(record))}
    metadata = {"axes": record.axes} | {key: note for key, note in notes.items() if note}
    return options | {"metadata": metadata, "ome": False}
