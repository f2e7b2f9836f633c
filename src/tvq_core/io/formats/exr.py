"""OpenEXR files, of linear light."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, warn
from .. import files
from ..file_metadata import Metadata
from ..protocol import Series, WritableFormat
from ..record import ImageRecord
from ..traits import Trait
from .pictures import as_picture

_MOST_COMPRESSION = 2**13  # In samples a byte. A flat picture in blocks of 256 lines comes near.
_WINDOWS = ("dataWindow", "displayWindow")
_PRIMARIES = ("chromaticities", "whiteLuminance", "adoptedNeutral")
# The attributes that are written again, or that say only how the samples are stored.
_KEPT = {*_WINDOWS, *_PRIMARIES, "pixelAspectRatio", "screenWindowCenter", "screenWindowWidth"}
_KEPT |= {"channels", "compression", "lineOrder", "tiles", "type", "chunkCount", "version"}


class Exr(WritableFormat):
    """The first part is the image, and any others are secondary series."""

    name = "OpenEXR"
    suffixes = (".exr",)

    def series(self, path: Path) -> list[Series]:
        return [Series(str(part.get("name", "")), n > 0) for n, part in enumerate(_headers(path))]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        import OpenEXR

        headers = _headers(path)
        files.check_holds(sum(map(_samples, headers)), _MOST_COMPRESSION * path.stat().st_size)
        with OpenEXR.File(str(path), separate_channels=True) as file:
            channels = file.channels(series).items()
            planes = {name: _widened(channel.pixels) for name, channel in channels}
        alpha = planes.pop("A", None) if len(planes) > 1 else None
        if planes.keys() >= set("RGB"):
            data, axes = np.stack([planes.pop(name) for name in "RGB"], -1), "YXS"
        elif len(planes) == 1:
            data, axes = planes.popitem()[1], "YX"
        else:
            raise InputError(
                f"{path} has the channels {', '.join(planes)}. Save it with R, G and B, or one."
            )
        if planes:
            warn(f"{path} also has the channels {', '.join(planes)}, which are left out.")
        return _described(headers[series], ImageRecord(data, axes, alpha=alpha))

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        return as_picture(path, record)

    def keeps(self, path: Path, record: ImageRecord) -> set[Trait]:
        return {Trait.VOXEL_SIZE, Trait.GAMMA} if record.metadata.origin == "exr" else set()

    def surplus(self, path: Path, was_read: bool) -> str | None:
        with contextlib.suppress(Exception):  # A broken file holds nothing.
            first, *others = _headers(path)
            names = {channel.name for channel in first["channels"]}
            if others:
                return f"{len(others) + 1} parts"
            if len(names - {"A"}) > 1 and (extra := names - set("RGBA")):
                return f"the channels {', '.join(sorted(extra))}"
            if was_read and (unread := first.keys() - _KEPT):
                return f"the attributes {', '.join(sorted(unread))}"
        return None

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        import OpenEXR

        samples = record.data.reshape(*record.data.shape[:2], -1)
        planes = np.moveaxis(samples, -1, 0).astype(np.float32, "C")
        channels = dict(zip("RGBA" if len(planes) > 2 else "YA", planes, strict=False))
        header = {"compression": OpenEXR.ZIP_COMPRESSION, **record.metadata.exr_primaries}
        if not record.metadata.is_resized:
            header |= record.metadata.exr_windows
        if record.metadata.origin == "exr" and record.voxel_size:
            header["pixelAspectRatio"] = record.voxel_size["X"] / record.voxel_size["Y"]
        try:
            OpenEXR.File(header, channels).write(str(parts[0]))
        except RuntimeError as error:
            raise OSError(str(error)) from error


FORMAT = Exr()


def _headers(path: Path) -> list[dict[str, Any]]:
    import OpenEXR

    with OpenEXR.File(str(path), header_only=True) as file:
        return [dict(part.header) for part in file.parts]


def _widened(plane: Any) -> Any:
    """Return half floats as single ones. Integers, such as the numbers of objects, stay exact."""
    return plane.astype(np.float32 if plane.dtype.kind == "f" else plane.dtype)


def _samples(header: dict[str, Any]) -> int:
    first, last = header["dataWindow"]
    sides = (int(end) - int(start) + 1 for start, end in zip(first, last, strict=True))
    return math.prod(sides) * len(header["channels"])


def _described(header: dict[str, Any], record: ImageRecord) -> ImageRecord:
    windows = {name: header[name] for name in _WINDOWS}
    primaries = {name: header[name] for name in _PRIMARIES if name in header}
    metadata = Metadata(origin="exr", exr_windows=windows, exr_primaries=primaries)
    aspect = float(header.get("pixelAspectRatio", 1))
    sizes = {} if aspect == 1 else {"Y": 1.0, "X": aspect}
    return ImageRecord(record.data, record.axes, sizes, alpha=record.alpha, metadata=metadata)
