"""The XML that describes an OME-TIFF file.

It is read element by element, because ome-types refuses a whole file over one invalid attribute.
"""

import json
import math
import re
import uuid
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .. import files, units
from ..channels import IMMERSIONS, Channel, Color, modality_of, positive
from ..record import ImageRecord
from . import description
from .frame_times import even_step

_NEWEST = "2016-06"
_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "multiphoton": "MultiPhotonMicroscopy",
    "transmitted": "BrightField",
    "other": "Other",
}
# The elements that are written, each with those of its attributes that are written or say nothing.
_WRITTEN = {
    "OME": "UUID Creator schemaLocation",
    "Objective": "LensNA",
    "ObjectiveSettings": "RefractiveIndex",
    "Pixels": "DimensionOrder Type Interleaved BigEndian TimeIncrement TimeIncrementUnit "
    + " ".join(f"Size{name} PhysicalSize{name} PhysicalSize{name}Unit" for name in "XYZCT"),
    "Channel": "Name Color SamplesPerPixel AcquisitionMode EmissionWavelength "
    "EmissionWavelengthUnit ExcitationWavelength ExcitationWavelengthUnit",
    "TiffData": "IFD PlaneCount FirstZ FirstC FirstT",
    "UUID": "FileName",
    "CommentAnnotation": "Namespace",
    "XMLAnnotation": "Namespace",
    "Modulo": "namespace",
    **{f"ModuloAlong{name}": "Type Start End" for name in "TZC"},
    **dict.fromkeys(("Image", "Description", "Instrument", "InstrumentRef", "LightPath"), ""),
    **dict.fromkeys(("StructuredAnnotations", "AnnotationRef", "Value"), ""),
}
_ILLEGAL_IN_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def read(path: Path, xml: str, series: int, record: ImageRecord) -> ImageRecord:
    """Return the record with what the XML says of one of its images."""
    root = ElementTree.fromstring(xml)
    if (version := re.search(r"/(\d{4}-\d\d)\}", root.tag)) and version[1] > _NEWEST:
        raise files.too_new(path, f"OME-TIFF of schema {version[1]}", f"those up to {_NEWEST}")
    images = root.findall("{*}Image")
    if series >= len(images) or (pixels := images[series].find("{*}Pixels")) is None:
        return record
    unit = units.symbol_of(pixels.get("PhysicalSizeXUnit", "µm"))
    sizes = {
        name: units.converted(float(size), pixels.get(f"PhysicalSize{name}Unit", "µm"), unit)
        for name in "ZYX"
        if (size := pixels.get(f"PhysicalSize{name}"))
    }
    objective = _objective(root, images[series])
    channels = [_channel(entry, objective) for entry in pixels.findall("{*}Channel")]
    fits = len(channels) == description.channel_count(record)
    record = replace(
        record,
        voxel_size=sizes,
        unit=unit if sizes else None,
        channels=description.said_anything(channels) if fits else (),
        time_step=_time_step(pixels),
        metadata=replace(record.metadata, is_ome=True),
    )
    note = root.findtext(f".//{{*}}CommentAnnotation[@Namespace='{description.KEY}']/{{*}}Value")
    return description.applied(note and json.loads(note), record)


def note(xml: str) -> Any:
    """Return our note on how the image was made, if there is one."""
    text = ElementTree.fromstring(xml).findtext("{*}Image/{*}Description", "")
    return description.from_text(text, description.MADE)


def surplus(xml: str, was_read: bool) -> str | None:
    """Name what the XML holds that no record does: to the last attribute, if it `was_read`."""
    root = ElementTree.fromstring(xml)
    if root.find("{*}ROI") is not None:
        return "regions of interest"
    if root.find("{*}Plate") is not None:
        return "the layout of a plate"
    if len({entry.text for entry in root.iterfind(".//{*}TiffData/{*}UUID")}) > 1:
        return "part of an image that spans several files"
    if any(
        root.find(f"{{*}}Image//{{*}}{tag}") is not None for tag in ("Plane", "AcquisitionDate")
    ):
        return "the times and stage positions of its acquisition"
    if not root.findtext("{*}Image/{*}Description", "tvq = ").startswith("tvq = "):
        return "a description"
    spaces = {entry.get("Namespace", "") for entry in root.iterfind("{*}StructuredAnnotations/*")}
    is_foreign = any(space != description.KEY and "modulo" not in space for space in spaces)
    if is_foreign:
        return "annotations"
    lost = dict.fromkeys(_unread(root)) if was_read else {}
    return f"OME's {', '.join(lost)}" if lost else None


def _unread(root: Element) -> Iterator[str]:
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        if tag not in _WRITTEN:
            yield tag
            continue
        for name, value in element.items():
            is_usual = (tag, name) == ("Image", "Name") and re.fullmatch(r"(Image ?0)?", value)
            if not (is_usual or name.rpartition("}")[2] in ["ID", *_WRITTEN[tag].split()]):
                yield f"{tag} {name}"


def _time_step(pixels: Element) -> float | None:
    if increment := pixels.get("TimeIncrement"):
        return units.in_seconds(increment, pixels.get("TimeIncrementUnit", "s"))
    planes = pixels.findall("{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")
    if len(planes) < 2:
        return None
    step = even_step(sorted(float(plane.attrib["DeltaT"]) for plane in planes))
    return units.in_seconds(step, planes[0].get("DeltaTUnit", "s"))


def _objective(root: Element, image: Element) -> dict[str, Any]:
    settings = image.find("{*}ObjectiveSettings")
    chosen = {} if settings is None else settings.attrib
    lenses = [lens.attrib for lens in root.iterfind("{*}Instrument/{*}Objective")]
    if len(lenses) > 1:
        lenses = [lens for lens in lenses if lens.get("ID") == chosen.get("ID")]
    lens = lenses[0] if lenses else {}
    immersion = IMMERSIONS.get(lens.get("Immersion", "").lower())
    return {
        "numerical_aperture": positive(lens.get("LensNA")),
        "refractive_index": positive(chosen.get("RefractiveIndex")) or immersion,
    }


def _channel(entry: Element, objective: dict[str, Any]) -> Channel:
    def nanometres(key: str) -> float | None:
        length = positive(entry.get(key))
        return length and units.converted(length, entry.get(f"{key}Unit", "nm"), "nm")

    color: Color | None = None
    if packed := entry.get("Color"):
        red, green, blue, _ = (int(packed) % 2**32).to_bytes(4, "big")
        color = red, green, blue
    return Channel(
        name=entry.get("Name") or entry.get("Fluor"),
        color=color,
        modality=modality_of(entry.get("AcquisitionMode")),
        emission=nanometres("EmissionWavelength"),
        excitation=nanometres("ExcitationWavelength"),
        **objective,
    )


def options(record: ImageRecord) -> dict[str, Any]:
    """Return the keywords of ``tifffile.imwrite``."""
    xml = of_pixels(record)
    if note := description.of(record):  # Without one there are no optics either.
        xml = _with_optics_and_note(xml, record, note)
    whole = f'<?xml version="1.0" encoding="UTF-8"?>{xml}'
    return {"ome": False, "metadata": None, "description": whole.encode()}


def of_pixels(record: ImageRecord) -> str:
    """Return the XML that lays the planes out. Raise `ValueError` if OME has no such axes."""
    import tifffile

    xml = tifffile.OmeXml(UUID=str(uuid.uuid4()))  # Its own would hold this machine's address.
    xml.addimage(record.data.dtype, record.data.shape, _pages(record), **_attributes(record))
    return str(xml.tostring())


def _pages(record: ImageRecord) -> Any:
    """Return the pages, the planar samples, the depth, height and width, and the packed samples."""
    axes, lengths = record.axes, dict(zip(record.axes, record.data.shape, strict=True))
    if not axes.endswith(("YX", "YXS")):
        raise ValueError("its planes do not come last")
    samples = lengths.get("S", 1)
    pages = math.prod(record.data.shape) // (samples * lengths["Y"] * lengths["X"])
    planar, packed = (1, samples) if axes.endswith("S") else (samples, 1)
    return pages, planar, 1, lengths["Y"], lengths["X"], packed


def _attributes(record: ImageRecord) -> dict[str, Any]:
    attributes: dict[str, Any] = {"axes": record.axes}
    for name, size in record.voxel_size.items():
        unit = record.unit if record.unit in units.LENGTHS else "pixel"
        attributes |= {f"PhysicalSize{name}": size, f"PhysicalSize{name}Unit": unit}
    if record.time_step is not None:
        attributes |= {"TimeIncrement": record.time_step, "TimeIncrementUnit": "s"}
    if record.channels and ("S" not in record.axes or "C" in record.axes):
        attributes["Channel"] = [_channel_attributes(channel) for channel in record.channels]
    if record.metadata.note:
        attributes["Description"] = f"tvq = {json.dumps(record.metadata.note)}"
    return attributes


def _channel_attributes(channel: Channel) -> dict[str, Any]:
    color = channel.table[0] if channel.table and channel._is_inverted else channel.color
    attributes = {
        # Our own note keeps a name that XML cannot.
        "Name": None if _ILLEGAL_IN_XML.search(channel.name or "") else channel.name,
        "Color": color and int.from_bytes([*color, 255], "big", signed=True),
        "AcquisitionMode": _MODES.get(channel.modality or ""),
        "EmissionWavelength": channel.emission,
        "ExcitationWavelength": channel.excitation,
    }
    return {key: value for key, value in attributes.items() if value is not None}


def _with_optics_and_note(xml: str, record: ImageRecord, note: dict[str, Any]) -> str:
    """Add our note, and the objective if all channels have the same."""
    from ome_types import from_xml, model  # This is slow, so files without a note do without.

    ome = from_xml(xml, validate=False)
    (image,) = ome.images
    name = f"Annotation:{description.KEY}"
    comment = model.CommentAnnotation(id=name, namespace=description.KEY, value=json.dumps(note))
    ome.structured_annotations = ome.structured_annotations or model.StructuredAnnotations()
    ome.structured_annotations.comment_annotations.append(comment)
    image.annotation_refs.append(model.AnnotationRef(id=name))
    lenses = {(each.numerical_aperture, each.refractive_index) for each in record.channels}
    aperture, index = lenses.pop() if len(lenses) == 1 else (None, None)
    if aperture is not None:
        lens = model.Objective(id="Objective:0", lens_na=aperture)
        ome.instruments.append(model.Instrument(id="Instrument:0", objectives=[lens]))
        image.instrument_ref = model.InstrumentRef(id="Instrument:0")
        image.objective_settings = model.ObjectiveSettings(id=lens.id, refractive_index=index)
    return str(ome.to_xml(indent=0))
