"""Zeiss's account of an acquisition: in a CZI file, and as Bio-Formats copies it into ImageJ's."""

import re
from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

from .. import units
from ..channels import IMMERSIONS, Channel, color_of, limits_of, modality_of, positive
from .frame_times import even_step

Lookup = Callable[[str], str | None]


def channels(metadata: Element, brightest: float) -> list[Channel]:
    """Return the channels of a CZI file. Its display ranges are shares of the `brightest` value."""
    objective = _objective(metadata)
    shown = metadata.findall("DisplaySetting/Channels/Channel")
    found = []
    for index, entry in enumerate(metadata.iterfind("Information/Image/Dimensions/Channels/*")):
        display = shown[index] if index < len(shown) else Element("")
        low, high = display.findtext("Low", "0"), display.findtext("High")
        found.append(
            Channel(
                name=entry.get("Name") or display.get("Name"),
                color=color_of(display.findtext("Color") or entry.findtext("Color")),
                limits=limits_of(float(low) * brightest, high and float(high) * brightest),
                **_optics(entry.findtext, objective),  # type: ignore[arg-type]
            )
        )
    return found


def voxel_size(metadata: Element) -> dict[str, float]:
    """Return the sides of a voxel in micrometres."""
    path = "Scaling/Items/Distance[@Id='{}']/Value"
    metres = {name: positive(metadata.findtext(path.format(name))) for name in "ZYX"}
    return {name: units.converted(size, "m", "µm") for name, size in metres.items() if size}


def time_step(metadata: Element, stamps: Sequence[float], frames: range) -> float | None:
    """Return the seconds between some frames, by their time `stamps` or else by the metadata."""
    positions = "Information/Image/Dimensions/T/Positions"
    listed = [float(word) for word in metadata.findtext(f"{positions}/List/Offsets", "").split()]
    times = stamps if len(stamps) >= len(frames) else listed
    if len(times) > len(frames):  # Part of a recording may keep the times of the whole.
        times = times[frames.start : frames.stop]
    planned = positive(metadata.findtext(f"{positions}/Interval/Increment"))
    return positive(even_step(times, planned))


def channels_from_bio_formats(info: str, count: int) -> list[Channel]:
    """Return the channels of an image that Fiji imported from a CZI file, or none.

    A value has its channel's number only if several channels have one. Without a number, it can be
    given to a channel only if there is no other.
    """
    values = dict(re.findall(r"(?m)^Information\|(.*?) = (.*?)\s*$", info))
    if not values:
        return []

    def common(key: str) -> str | None:
        return values.get(key) or values.get(f"{key} #1")

    objective = {
        "LensNA": common("Instrument|Objective|LensNA"),
        "Immersion": common("Instrument|Objective|Immersion"),
        "RefractiveIndex": common("Image|RefractiveIndex"),
    }
    is_whole = values.get("Image|SizeC", "1") == str(count)  # Or were channels split off since?

    def channel(index: int) -> Channel:
        def lookup(key: str) -> str | None:
            key = f"Image|Channel|{key}"
            if not is_whole or (count > 1 and f"{key} #{count}" not in values):
                return None
            return values.get(f"{key} #{index + 1}") or values.get(key)

        return Channel(name=lookup("Name"), **_optics(lookup, objective.get))  # type: ignore[arg-type]

    return [channel(index) for index in range(count)]


def _objective(metadata: Element) -> Lookup:
    settings = metadata.find("Information/Image/ObjectiveSettings")
    lenses = metadata.findall("Information/Instrument/Objectives/Objective")
    used = None if settings is None else settings.find("ObjectiveRef")
    if used is not None and len(lenses) > 1:
        lenses = [lens for lens in lenses if lens.get("Id") == used.get("Id")]
    parts = [part for part in (settings, *lenses[:1]) if part is not None]
    return lambda key: next(filter(None, (part.findtext(key) for part in parts)), None)


def _optics(channel: Lookup, objective: Lookup) -> dict[str, object]:
    modality = modality_of(channel("AcquisitionMode"))
    if channel("IlluminationType") == "Transmitted":
        modality = "transmitted"
    elif "airyscan" in (channel("ChannelType") or "").lower():
        modality = "other"
    immersion = IMMERSIONS.get((objective("Immersion") or "").lower())
    return {
        "modality": modality,
        "numerical_aperture": positive(objective("LensNA")),
        "refractive_index": positive(objective("RefractiveIndex")) or immersion,
        "emission": positive(channel("EmissionWavelength")),
        "excitation": positive(channel("ExcitationWavelength")),
        "pinhole": positive(channel("PinholeSizeAiry")) if modality == "confocal" else None,
    }
