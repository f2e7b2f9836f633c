"""Voxel sizes and the other metadata of ImageJ and OME files, each translated into the other."""

import json
import math
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from .record import ImageRecord

METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
METRES["in"] = 0.0254
_SECONDS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_SPELLINGS = dict.fromkeys(("um", "micron", "microns", "\\u00B5m", "μm"), "µm")
_SPELLINGS |= {"inch": "in", "meter": "m", "sec": "s", "msec": "ms", "hour": "h"}
# These describe the layout, which tifffile writes anew, or a range of the former data type.
_IMAGEJ_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "axes"}
_OME_CHANNEL = ("Name", "Color", "Fluor", "EmissionWavelength", "ExcitationWavelength")


def read(file: Any, series: int, record: ImageRecord) -> ImageRecord:
    """Return the record with the metadata of an open ``TiffFile``."""
    page = file.series[series].keyframe
    tags: dict[str, Any] = {"photometric": "miniswhite"} if page.photometric == 0 else {}
    if "XResolution" in page.tags and all(0 < each < math.inf for each in page.resolution):
        tags |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    record = replace(record, _extras={"tiff": tags})
    if file.is_ome:
        record = _read_ome(file.ome_metadata, series, record)
    elif file.is_imagej:
        record = _read_imagej(file.imagej_metadata, tags.get("resolution", (1, 1)), record)
    sizes = {name: size for name, size in record.voxel_size.items() if 0 < size < math.inf}
    return replace(record, voxel_size=sizes)


def _read_imagej(metadata: dict[str, Any], resolution: Any, record: ImageRecord) -> ImageRecord:
    kept = {key: value for key, value in metadata.items() if key not in _IMAGEJ_LAYOUT}
    record = replace(record, _extras={**record._extras, "imagej": kept})
    if "unit" not in metadata and "spacing" not in metadata and tuple(resolution) == (1, 1):
        return record
    unit = _spelled(metadata.get("unit"))
    sizes = {"Y": converted(1 / resolution[1], metadata.get("yunit"), unit), "X": 1 / resolution[0]}
    if "Z" in record.axes or "spacing" in metadata:
        depth = abs(float(metadata.get("spacing", 1)))
        sizes = {"Z": converted(depth, metadata.get("zunit"), unit), **sizes}
    return replace(record, voxel_size=sizes, unit=unit)


def _read_ome(xml: str, series: int, record: ImageRecord) -> ImageRecord:
    images = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    if series >= len(images):
        return record
    pixels = images[series]
    unit = _spelled(pixels.get("PhysicalSizeXUnit", "µm"))
    sizes = {
        name: converted(float(size), pixels.get(f"PhysicalSize{name}Unit", "µm"), unit)
        for name in "ZYX"
        if (size := pixels.get(f"PhysicalSize{name}"))
    }
    kept: dict[str, Any] = {key: value for key, value in pixels.items() if "TimeIncrement" in key}
    channels = [
        {key: value for key, value in channel.items() if key.startswith(_OME_CHANNEL)}
        for channel in pixels.findall("{*}Channel")
    ]
    if any(channels):
        kept["Channel"] = channels
    extras = {**record._extras, "ome": kept}
    return replace(record, voxel_size=sizes, unit=unit if sizes else None, _extras=extras)


def for_imagej(record: ImageRecord, axes: str) -> dict[str, Any]:
    """Return the keywords of ``tifffile.imwrite`` for an ImageJ file."""
    metadata, sizes = {"axes": axes, **record._extras.get("imagej", {})}, record.voxel_size
    options: dict[str, Any] = {"imagej": True, "metadata": metadata}
    if "imagej" not in record._extras and sizes:
        options["resolution"] = (1 / sizes.get("X", 1), 1 / sizes.get("Y", 1))
        metadata["unit"] = (record.unit or "pixel").replace("µ", "u")
        if "Z" in sizes:
            metadata["spacing"] = sizes["Z"]
    if record._made:
        metadata["Info"] = f"{metadata.get('Info', '')}\ntvq = {json.dumps(record._made)}".lstrip()
    return options


def for_ome(record: ImageRecord, axes: str) -> dict[str, Any]:
    """Return the keywords of ``tifffile.imwrite`` for an OME file."""
    for spare in (name for name in "ZTC" if name not in axes):  # OME has no nameless axes.
        axes = spare.join(axes.rsplit("Q", 1))
    metadata = {"axes": axes, **record._extras.get("ome", {})}
    for name, size in record.voxel_size.items():
        metadata[f"PhysicalSize{name}"] = size
        metadata[f"PhysicalSize{name}Unit"] = record.unit if record.unit in METRES else "pixel"
    imagej = record._extras.get("imagej", {})
    if "finterval" in imagej and (unit := _spelled(imagej.get("tunit", "s"))) in _SECONDS:
        metadata |= {"TimeIncrement": imagej["finterval"], "TimeIncrementUnit": unit}
    if record._made:
        metadata["Description"] = f"tvq = {json.dumps(record._made)}"
    return {"ome": True, "metadata": metadata}


def _spelled(unit: Any) -> str | None:
    return None if unit is None else _SPELLINGS.get(str(unit), str(unit))


def converted(size: float, own: Any, unit: str | None) -> float:
    """Return a size in another unit of length, if both are known."""
    own = _spelled(own)
    if own == unit or own not in METRES or unit not in METRES:
        return size
    return size * METRES[own] / METRES[unit]
