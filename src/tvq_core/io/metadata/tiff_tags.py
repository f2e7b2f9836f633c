"""The tags that say how a TIFF's samples look and measure: each is applied, kept or refused."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..channels import Channel
from ..file_metadata import Metadata
from ..record import ImageRecord, without_alpha
from . import no_data
from .imagej import look_of
from .upright import turned_upright

# TIFF's photometric interpretations.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_RGB = 2
_PALETTE = 3
_INKS = 5
_YCBCR = 6
# TIFF's kinds of alpha.
_PREMULTIPLIED = 1
_STRAIGHT = 2
_JPEG = (6, 7, 33007, 34892)  # The decoder of these compressions gives RGB for YCbCr.
_ICC_PROFILE = 34675
_COLOUR_TAGS = (301, 318, 319)  # The transfer function, white point and primaries.
_MAP_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112)  # GeoTIFF's.
_PHOTOMETRIC = {_WHITE_IS_ZERO: "miniswhite", _RGB: "rgb", _YCBCR: "rgb"}  # As written again.
_NO_DATA = 42113
WRITTEN_AGAIN = {_ICC_PROFILE, _NO_DATA, *_COLOUR_TAGS, *_MAP_TAGS}
# The micrometres in each unit of resolution: inch, centimetre, millimetre and micrometre.
_RESOLUTION_UNITS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
# Programs write these for a screen or a printer, whatever the picture shows.
_NOMINAL_DPI = (1, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_INVERTED = np.repeat(np.arange(256)[::-1, None], 3, axis=1)


def with_colours(path: Path, page: Any, is_scientific: bool, record: ImageRecord) -> ImageRecord:
    """Return the record as grey values, channels or RGB, with any alpha apart.

    A file that `is_scientific`, as ImageJ's are, has intensities under its palette, not indices.
    """
    kind = int(page.photometric)
    if kind not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _INKS, _YCBCR):
        raise InputError(
            f"{path} has its colours as {getattr(page.photometric, 'name', kind)}, which cannot be "
            "restored as they are. Convert it to RGB or grey."
        )
    if "S" in record.axes and page.extrasamples[-1:] in [(_PREMULTIPLIED,), (_STRAIGHT,)]:
        record = without_alpha(record, page.extrasamples[-1] == _PREMULTIPLIED)
    if kind == _PALETTE:
        return _with_palette(page, is_scientific, record)
    if kind == _INKS:
        return _from_inks(record)
    if kind == _YCBCR and page.compression not in _JPEG:
        return _from_ycbcr(page, record)
    if kind == _WHITE_IS_ZERO and "S" not in record.axes:
        return _with_look(record, _INVERTED)
    return record


def upright(page: Any, record: ImageRecord) -> ImageRecord:
    """Return the record turned as its tag says."""
    return turned_upright(record, int(page.tags.valueof("Orientation", 1)))


def with_missing(record: ImageRecord) -> ImageRecord:
    """Return the record with NaN where GDAL's tag says that there is no data."""
    declared = record.metadata.tiff_no_data
    return no_data.as_missing(record, declared.replace(",", ".")) if declared else record


def metadata_of(page: Any) -> Metadata:
    """Return the tags of a page that are written again."""

    def tags(codes: tuple[int, ...]) -> list[Any]:
        found = (page.tags[code] for code in codes if code in page.tags)
        return [(tag.code, tag.dtype, tag.count, tag.value, True) for tag in found]

    kind = int(page.photometric)
    has_resolution = "XResolution" in page.tags and all(0 < n < math.inf for n in page.resolution)
    return Metadata(
        origin="tiff",
        resolution=page.resolution if has_resolution else None,
        resolution_unit=page.resolutionunit,
        photometric=_PHOTOMETRIC.get(kind, "minisblack"),
        icc_profile=None if kind == _INKS else page.tags.valueof(_ICC_PROFILE) or None,
        tiff_colour_tags=tags(_COLOUR_TAGS),
        tiff_map_tags=tags(_MAP_TAGS),
        tiff_no_data=None if kind == _PALETTE else page.tags.valueof(_NO_DATA),
    )


def with_pixel_size(record: ImageRecord) -> ImageRecord:
    """Return the record with the size that its resolution gives, unless that is a nominal one.

    Its layout stays in pixels, so that a weight means the same with and without such tags.
    """
    resolution = record.metadata.resolution
    micrometres = _RESOLUTION_UNITS.get(int(record.metadata.resolution_unit))
    if resolution is None or micrometres is None:
        return record
    width, height = (micrometres / count for count in resolution)
    is_nominal = np.isclose(25400 / width, _NOMINAL_DPI, rtol=0.015).any()
    if width == height and (is_nominal or resolution[0] == 1):
        return record
    metadata = replace(record.metadata, is_spacing_in_pixels=True)
    return replace(record, voxel_size={"Y": height, "X": width}, unit="µm", metadata=metadata)


def options(record: ImageRecord) -> dict[str, Any]:
    """Return the keywords of ``tifffile.imwrite`` for a record whose alpha is among its samples."""
    said = record.metadata
    keywords: dict[str, Any] = {"photometric": said.photometric, "iccprofile": said.icc_profile}
    if said.resolution:
        keywords |= {"resolution": said.resolution, "resolutionunit": said.resolution_unit}
    samples = record.data.shape[record.axes.index("S")] if "S" in record.axes else 1
    has_alpha = record.alpha is not None
    if samples - has_alpha == 3:
        keywords["photometric"] = "rgb"
    elif samples < 3 and keywords["photometric"] == "rgb":
        keywords["photometric"] = "minisblack"
    if samples > 1:
        keywords["planarconfig"] = "contig" if record.axes.endswith("S") else "separate"
        extra = samples - (3 if keywords["photometric"] == "rgb" else 1)
        alpha = ["unassalpha"] if has_alpha else []
        kinds = ["unspecified"] * (extra - len(alpha)) + alpha
        keywords |= {"extrasamples": kinds} if kinds else {}
    tags = [*said.tiff_colour_tags, *(() if said.is_resized else said.tiff_map_tags)]
    if said.tiff_no_data:
        tags.append((_NO_DATA, "s", 0, said.tiff_no_data, True))
    return keywords | {"extratags": tags}


def _with_look(record: ImageRecord, table: Any) -> ImageRecord:
    if "C" in record.axes:
        return record
    return replace(record, channels=(Channel(**look_of(table)),))


def _with_palette(page: Any, is_scientific: bool, record: ImageRecord) -> ImageRecord:
    colours = np.asarray(page.colormap).T
    colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    if is_scientific:
        return (
            _with_look(record, colours[:: len(colours) // 256 or 1])
            if colours[255:].size
            else record
        )
    indices: Any = record.data.astype(np.uint8) if record.data.dtype.kind == "b" else record.data
    planes = [_looked_up(column, indices) for column in colours.T]
    if np.ptp(colours, axis=1).any():
        return replace(record, data=np.stack(planes, -1), axes=record.axes + "S")
    return replace(record, data=planes[0])


def _looked_up(table: Any, indices: Any) -> Any:
    if isinstance(indices, np.ndarray):
        return table[indices]
    return indices.map_blocks(table.take, dtype=table.dtype)


def _from_inks(record: ImageRecord) -> ImageRecord:
    """Return CMYK as RGB. Any other number of inks is taken for channels."""
    axis, dtype = record.axes.find("S"), record.data.dtype
    if axis < 0 or record.data.shape[axis] != 4 or dtype.kind != "u":
        return replace(record, axes=record.axes.replace("S", "C"))
    full = np.iinfo(dtype).max
    *inks, black = (full - plane.astype(np.float32) for plane in np.moveaxis(record.data, axis, 0))
    colours = np.stack([ink * black / full for ink in inks], axis)
    return replace(record, data=colours.round().astype(dtype))


def _from_ycbcr(page: Any, record: ImageRecord) -> ImageRecord:
    """Return RGB, by the formulas of the TIFF 6.0 specification."""
    axis, dtype = record.axes.index("S"), record.data.dtype
    full = np.iinfo(dtype).max
    half = full // 2 + 1
    shares = _fractions(page, "YCbCrCoefficients", (0.299, 0.587, 0.114))
    ends = _fractions(page, "ReferenceBlackWhite", (0, full, half, full, half, full))
    planes = np.moveaxis(record.data.astype(np.float32), axis, 0)
    luma, blue_chroma, red_chroma = (
        (planes[index] - ends[2 * index]) * span / (ends[2 * index + 1] - ends[2 * index])
        for index, span in enumerate((full, half - 1, half - 1))
    )
    red = luma + red_chroma * (2 - 2 * shares[0])
    blue = luma + blue_chroma * (2 - 2 * shares[2])
    green = (luma - shares[0] * red - shares[2] * blue) / shares[1]
    colours = np.stack([red, green, blue], axis)
    return replace(record, data=colours.round().clip(0, full).astype(dtype))


def _fractions(page: Any, tag: str, default: tuple[float, ...]) -> tuple[float, ...]:
    pairs = page.tags.valueof(tag)
    return default if pairs is None else tuple(np.divide(pairs[::2], pairs[1::2]).tolist())
