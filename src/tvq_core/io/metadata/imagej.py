"""ImageJ's description of a hyperstack."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import units
from ..channels import COLORS, Channel, Color, limits_of
from ..record import ImageRecord
from . import description, privacy, zeiss

# These describe the layout, which tifffile writes anew.
_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "axes"}
_POLYNOMIALS = range(4)  # ImageJ numbers its calibration curves, and these are of degree 1 to 4.
_UNCALIBRATED = 20
_RAMP = np.arange(256)[:, None] / 255


def read(path: Path, metadata: dict[str, Any], resolution: Any, record: ImageRecord) -> ImageRecord:
    """Return the record with what ImageJ says of it."""
    kept = {key: value for key, value in metadata.items() if key not in _LAYOUT}
    record = replace(
        record,
        channels=_channels(metadata, record),
        time_step=units.in_seconds(metadata.get("finterval"), metadata.get("tunit", "s")),
        offset={name: -float(metadata.get(f"{name.lower()}origin", 0)) for name in "ZYX"},
        metadata=replace(record.metadata, imagej=kept),
    )
    record = description.applied(description.from_text(str(metadata.get("Info", ""))), record)
    return _with_voxel(metadata, resolution, _calibrated(path, metadata, record))


def _with_voxel(metadata: dict[str, Any], resolution: Any, record: ImageRecord) -> ImageRecord:
    if "unit" not in metadata and "spacing" not in metadata and tuple(resolution) == (1, 1):
        return record
    unit = units.symbol_of(metadata.get("unit"))
    height = units.converted(1 / resolution[1], metadata.get("yunit"), unit)
    sizes = {"Y": height, "X": 1 / resolution[0]}
    if ("Z" in record.axes or "spacing" in metadata) and metadata.get("zunit") != "pixel":
        depth = abs(float(metadata.get("spacing", 1)))  # ImageJ leaves out a spacing of one.
        sizes = {"Z": units.converted(depth, metadata.get("zunit"), unit), **sizes}
    return replace(record, voxel_size=sizes, unit=unit)


def _calibrated(path: Path, metadata: dict[str, Any], record: ImageRecord) -> ImageRecord:
    """Apply the curve from stored numbers to measured values, which ImageJ ignores for floats."""
    curve = metadata.get("cf", _UNCALIBRATED)
    if curve == _UNCALIBRATED or record.data.dtype.kind == "f":
        return record
    if curve not in _POLYNOMIALS:
        raise InputError(
            f"{path} has a calibration curve that is no polynomial (ImageJ's number {curve}). "
            "Apply it in Fiji, with Image > Type > 32-bit, and save the image again."
        )
    coefficients = [float(metadata.get(f"c{power}", 0)) for power in range(curve + 2)]

    def measured(stored: Any) -> Any:
        return sum(factor * stored**power for power, factor in enumerate(coefficients))

    channels = tuple(
        replace(each, limits=each.limits and limits_of(*sorted(map(measured, each.limits))))
        for each in record.channels
    )
    stale = re.compile(r"cf|c\d|min|max|Ranges")
    kept = {k: value for k, value in metadata.items() if not (k in _LAYOUT or stale.fullmatch(k))}
    return replace(
        record,
        data=measured(record.data.astype(float)).astype(np.float32),
        channels=channels,
        metadata=replace(record.metadata, imagej=kept),
    )


def _channels(metadata: dict[str, Any], record: ImageRecord) -> tuple[Channel, ...]:
    count = description.channel_count(record)
    if "S" in record.axes and metadata.get("channels") != count:  # Plain RGB.
        return ()
    tables = np.reshape(metadata.get("LUTs", ()), (-1, 3, 256))
    ranges = metadata.get("Ranges", (metadata.get("min"), metadata.get("max")))
    names, channels = _names(metadata, record), []
    for index in range(count):
        look: dict[str, Any] = {}
        if index < len(tables):
            look = look_of(tables[index].T)
        elif count > 1 and metadata.get("mode") in ("composite", "color"):
            look = {"color": list(COLORS.values())[index % len(COLORS)]}
        if len(ranges) == 2 * count:
            look["limits"] = limits_of(*ranges[2 * index : 2 * index + 2])
        channels.append(Channel(name=names[index] if names else None, **look))
    imported = zeiss.channels_from_bio_formats(str(metadata.get("Info", "")), count)
    return description.said_anything(description.completed(channels, imported))


def _names(metadata: dict[str, Any], record: ImageRecord) -> list[str]:
    """Return the planes' labels, if they differ from channel to channel and in no other way."""
    labels = metadata.get("Labels")
    if "C" not in record.axes or not isinstance(labels, list):
        return []
    names = labels[: description.channel_count(record)]
    is_repeated = labels == names * (len(labels) // len(names))
    is_numbering = re.match(r"c:\d+/\d+", names[0])
    return names if is_repeated and not is_numbering and len(set(names)) == len(names) else []


def look_of(table: Any) -> dict[str, Any]:
    """Return a channel's colour, and its whole table of (256, 3) unless that is a plain ramp."""
    color: Color = tuple(table[-1].tolist())
    if abs(table - _RAMP * table[-1]).max() < 2:
        return {"color": color}
    return {"color": color, "table": tuple(map(tuple, table.tolist()))}


def options(record: ImageRecord) -> dict[str, Any]:
    """Return the keywords of ``tifffile.imwrite`` for an ImageJ file."""
    is_imagej = record.metadata.imagej is not None
    keywords: dict[str, Any] = {"imagej": True}
    if record.metadata.imagej is not None:
        metadata = {key: _escaped(key, value) for key, value in record.metadata.imagej.items()}
    else:
        metadata = _calibration(record) | _display(record)
        if sizes := record.voxel_size:
            finest = min(sizes.values())
            keywords["resolution"] = tuple(_per_unit(sizes.get(name, finest)) for name in "XY")
            keywords["resolutionunit"] = "NONE"
    for name, shift in record.offset.items():
        if shift and name in "ZYX" and (record.voxel_size or is_imagej):
            metadata[f"{name.lower()}origin"] = -shift
    if notes := description.as_lines(record, described=not is_imagej):
        metadata["Info"] = "\n".join([metadata.get("Info", ""), *notes]).lstrip()
    return keywords | {"metadata": {"axes": record.axes, **metadata}}


def anonymous(record: ImageRecord) -> ImageRecord:
    """Return the record without the folders and the people that ImageJ's notes name."""
    if record.metadata.imagej is None:
        return record
    kept = dict(record.metadata.imagej)
    if "Info" in kept:
        kept["Info"] = privacy.anonymous(str(kept["Info"]))
    if isinstance(labels := kept.get("Labels"), str | list):
        labels = [labels] if isinstance(labels, str) else labels
        names = {channel.name for channel in record.channels}
        kept["Labels"] = [each if each in names else privacy.anonymous(each) for each in labels]
    return replace(record, metadata=replace(record.metadata, imagej=kept))


def _per_unit(size: float) -> tuple[int, int]:
    """Return the pixels in a unit, as the nearest fraction of two 32-bit integers."""
    nearest = Fraction(1 / size).limit_denominator(int((2**32 - 1) * min(size, 1)))
    return nearest.numerator, nearest.denominator


def _calibration(record: ImageRecord) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    if sizes := record.voxel_size:
        metadata["unit"] = _escaped("unit", (record.unit or "pixel").replace("µ", "u"))
        if "Z" in sizes:
            metadata["spacing"] = sizes["Z"]
        elif "Z" in record.axes:  # Else the slices would seem to be one unit apart.
            metadata["zunit"] = "pixel"
    if record.time_step is not None:
        metadata["finterval"] = record.time_step
    return metadata


def _display(record: ImageRecord) -> dict[str, Any]:
    channels, metadata = record.channels, dict[str, Any]()
    if not channels or "S" in record.axes:
        return metadata
    if any(channel.color for channel in channels):
        metadata["LUTs"] = [table_of(channel).T for channel in channels]
        metadata |= {"mode": "composite"} if len(channels) > 1 else {}
    ranges = [limit for channel in channels for limit in channel.limits or ()]
    if len(ranges) == 2 * len(channels):
        metadata |= {"min": ranges[0], "max": ranges[1], "Ranges": tuple(ranges)}
    if len(channels) > 1 and all(channel.name for channel in channels):
        repeats = math.prod(record.data.shape[:-2]) // len(channels)
        metadata["Labels"] = [channel.name for channel in channels] * repeats
    return metadata


def table_of(channel: Channel) -> Any:
    """Return a channel's 256 colours, from its darkest value to its brightest."""
    table = channel.table or np.rint(_RAMP * (channel.color or COLORS["gray"]))
    return np.asarray(table, np.uint8)


def _escaped(key: str, value: Any) -> Any:
    """Spell a value of the description in one line of ASCII. Capitalized keys are stored apart."""
    if not isinstance(value, str) or key[0].isupper():
        return value
    return "".join(sign if " " <= sign <= "~" else f"\\u{ord(sign):04X}" for sign in value)
