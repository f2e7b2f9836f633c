"""TIFF files: plain, ImageJ and OME."""

import contextlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import tiff_pages, units
from ..metadata import (
    description,
    imagej,
    ome_xml,
    stand_ins,
    tiff_checks,
    tiff_surplus,
    tiff_tags,
)
from ..metadata.tiff_frames import Movie, movie_in
from ..protocol import Series, StreamedFormat, photograph_type
from ..record import ImageRecord, guess_axes
from ..stored import Stored, raw_blocks
from ..traits import DESCRIBED, Trait

_CLASSIC_BYTES = 2**32 - 2**25  # More samples than this need BigTIFF.


class Tiff(StreamedFormat):
    """An output is OME if its name or its source says so, else ImageJ's if that can hold it."""

    name = "TIFF"
    suffixes = (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf")
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        """Return the images. A movie that was appended comes last, after its single frames."""
        with tiff_checks.opened(path) as file:
            movie = _movie(file)
            found = [
                Series(f"{each.name or ''} {each.shape}".strip(), bool(movie) or _is_extra(each))
                for each in file.series
            ]
        return [*found, Series(str(movie.shape))] if movie else found

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with tiff_checks.opened(path) as file:
            if series == len(file.series) and (movie := _movie(file)):
                for part in movie.parts:
                    tiff_checks.check_whole(part)
                series, axes = file.series.index(movie.parts[0]), movie.axes
                data = tiff_pages.array(movie.pages, movie.shape, lazy)
            else:
                chosen = file.series[series]
                tiff_checks.check_whole(chosen)
                tiff_checks.check_agreed(path, file, chosen)
                data, axes = samples_of(path, chosen, lazy), _axes(file, chosen)
            page = file.series[series].keyframe
            record = ImageRecord(data, axes, metadata=tiff_tags.metadata_of(page))
            record = tiff_tags.with_colours(path, page, file.is_imagej, record)
            record = _described(path, file, series, tiff_tags.with_missing(record))
        sizes = {name: size for name, size in record.voxel_size.items() if 0 < size < math.inf}
        return stand_ins.restored(replace(record, voxel_size=sizes))

    def note(self, path: Path) -> Any:
        with tiff_checks.opened(path) as file:
            if file.is_ome:
                return ome_xml.note(file.ome_metadata)
            if file.is_imagej:
                return description.from_text(
                    str(file.imagej_metadata.get("Info")), description.MADE
                )
            return (file.shaped_metadata or [{}])[0].get(description.MADE)

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any] | None:
        return photograph_type(record, wanted)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        if record.data.ndim < 2:
            raise InputError(f"{path} cannot hold data with one axis. Write a .npy file.")
        record = stand_ins.with_plane(record)
        is_foreign = record.metadata.origin in ("nifti", "bart", "zarr")
        is_hyperstack = record.metadata.origin == "microscope" and not _is_named_ome(path)
        if is_foreign or is_hyperstack:
            record = record._sorted("TQZCYXS")
        if not _wants_ome(path, record):
            return record
        if named := stand_ins.with_ome_letters(record):
            for candidate in (named, stand_ins.in_ome_order(named)):
                if _fits_ome(candidate):
                    return candidate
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
            kept |= {Trait.OVERLAYS, Trait.NOTES}
        if record.metadata.tiff_colour_tags:
            kept.add(Trait.GAMMA)
        return kept if record.metadata.is_resized else kept | {Trait.MAP}

    def marker(self, record: ImageRecord) -> float | None:
        marker = record.metadata.marker
        return marker.value if marker and record.metadata.tiff_no_data else None

    def surplus(self, path: Path, was_read: bool) -> str | None:
        with (
            contextlib.suppress(Exception),
            tiff_checks.opened(path) as file,
        ):  # A broken file holds nothing.
            return tiff_surplus.of(file, was_read)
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


def samples_of(path: Path, series: Any, lazy: bool) -> Any:
    """Return the samples of a tifffile series. If they are `lazy`, any box can be read alone."""
    if not lazy:
        return series.asarray()
    if series.dataoffset is None or Path(series.keyframe.parent.filehandle.path) != path.resolve():
        return tiff_pages.array(list(series), series.shape, lazy=True)
    dtype = series.dtype.newbyteorder(series.parent.byteorder)
    return Stored(path.resolve(), series.shape, dtype, series.dataoffset).array(lazy=True)


def _is_extra(series: Any) -> bool:
    """Return whether an image is a thumbnail, or says where another is transparent."""
    return bool(series.keyframe.is_reduced or series.keyframe.is_mask)


def _movie(file: Any) -> Movie | None:
    parts = [series for series in file.series if not _is_extra(series)]
    return movie_in(file, parts, [_axes(file, part) for part in parts])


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
            resolution = record.metadata.resolution or (1, 1)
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
    has_voxel = bool(record.voxel_size) and not record.metadata.is_spacing_in_pixels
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
    if _is_named_ome(path) or record.metadata.is_ome:
        return True
    return _has_calibration(record) and not _fits_imagej(path, record)


def _fits_ome(record: ImageRecord) -> bool:
    try:
        ome_xml.of_pixels(record)
    except Exception:  # The library has errors of its own for axes and for types.
        return False
    return len(set(record.axes)) == len(record.axes)


def _dialect(path: Path, record: ImageRecord) -> str:
    if _wants_ome(path, record) and _fits_ome(record):
        return "ome"
    has_more = _has_calibration(record) or record.metadata.imagej is not None
    is_picture = record.axes in ("YX", "YXS") or record.metadata.is_spacing_in_pixels
    return "imagej" if _fits_imagej(path, record) and (has_more or not is_picture) else "plain"


def _options(path: Path, record: ImageRecord) -> dict[str, Any]:
    options = tiff_tags.options(record) | {"bigtiff": _is_big(path, record)}
    dialect = _dialect(path, record)
    if dialect == "ome":
        return options | ome_xml.options(record)
    if dialect == "imagej":
        return options | imagej.options(record)
    notes = {
        description.MADE: record.metadata.note,
        description.KEY: description.of(record, _has_calibration(record)),
    }
    metadata = {"axes": record.axes} | {key: note for key, note in notes.items() if note}
    return options | {"metadata": metadata, "ome": False}
