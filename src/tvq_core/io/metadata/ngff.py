"""The attributes that describe an OME-Zarr image, by the specification called NGFF."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import files, units
from ..channels import COLORS, Channel, color_of, limits_of
from ..file_metadata import Metadata
from ..record import OTHER, ImageRecord, without_alpha
from . import description

_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5")
_TYPES = {"T": "time", "C": "channel"}
# The channels of a photograph, by which it is known again.
_SAMPLES = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF"}
_ALPHA = "Alpha"


def check_version(path: Path, entry: Mapping[str, Any]) -> None:
    """Refuse an entry whose fields may mean something else than they did."""
    if (version := str(entry.get("version", _VERSIONS[-1]))) not in _VERSIONS:
        raise files.too_new(path, f"OME-Zarr {version}", f"{_VERSIONS[0]} to {_VERSIONS[-1]}")


def read(path: Path, attributes: Mapping[str, Any], image: Any, levels: list[Any]) -> ImageRecord:
    """Return the record of one of a group's multiscale images, from the arrays of its levels."""
    data, about = levels[0], attributes.get("ome", attributes)
    if "coordinateSystems" in image:
        raise files.too_new(path, "OME-Zarr with coordinate systems", "0.1 to 0.5")
    given = image.get("axes", "tczyx"[-data.ndim :])
    entries = [entry if isinstance(entry, dict) else {"name": entry} for entry in given]
    if len(entries) != data.ndim:
        raise ValueError("its axes do not fit its array")
    axes = "".join(map(_letter, entries))
    scale, shift = _placement(path, image, data.ndim)
    steps = dict(zip(axes, scale.tolist(), strict=True))
    unit_of = {name: entry.get("unit") for name, entry in zip(axes, entries, strict=True)}
    unit = units.symbol_of(next(filter(None, map(unit_of.get, "XYZ")), None))
    sizes = {
        name: units.converted(step, unit_of[name], unit)
        for name, step in steps.items()
        if name in "ZYX" and (unit_of[name] or not unit or step != 1)
    }
    time = steps.get("T", 1.0), unit_of.get("T")
    kept = Metadata(
        origin="zarr", coarser_levels=levels[1:], zarr_time=time, omero=about.get("omero")
    )
    record = ImageRecord(
        data,
        axes,
        sizes,
        unit,
        time_step=units.in_seconds(*time),
        offset=dict(zip(axes, (shift / scale).tolist(), strict=True)),
        metadata=kept,
    )
    note = attributes.get(description.KEY)
    are_stains = isinstance(note, dict) and bool(note.get("channels"))  # Whatever their names.
    record = _with_channels((about.get("omero") or {}).get("channels", []), are_stains, record)
    return description.applied(note, record)


def _letter(axis: dict[str, Any]) -> str:
    name, kind = str(axis["name"]).upper(), axis.get("type")
    for letter, known in _TYPES.items():
        if kind == known:
            return letter
    if name in list("TCZYX"):
        return name
    return "Q" if kind in (None, "space") else OTHER


def _placement(path: Path, image: Any, ndim: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the scale and the shift of the finest level."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    key = "coordinateTransformations"
    for step in (*image["datasets"][0].get(key, ()), *image.get(key, ())):
        kind = step.get("type", "scale" if "scale" in step else "translation")
        if kind == "identity":
            continue
        if kind not in ("scale", "translation") or kind not in step:
            raise InputError(
                f"{path} is placed by a transformation of type {kind} that cannot be kept. Export "
                "it with a plain scale and translation."
            )
        scale = scale * step.get("scale", 1)
        shift = shift * step.get("scale", 1) + step.get("translation", 0)
    if not (scale > 0).all():
        raise InputError(f"{path} has the scale {scale.tolist()}. Export it with a positive one.")
    return scale, shift


def _with_channels(entries: Sequence[Any], are_stains: bool, record: ImageRecord) -> ImageRecord:
    if len(entries) != description.channel_count(record):
        return record
    labels = [entry.get("label") for entry in entries]
    colours = labels[:-1] if labels[-1] == _ALPHA else labels
    is_rgb = [(e.get("label"), e.get("color")) for e in entries[:3]] == list(_SAMPLES.items())
    if not are_stains and ((is_rgb and len(colours) == 3) or (len(colours) == 1 < len(labels))):
        record = replace(record, axes=record.axes.replace("C", "S"))
        return record if colours == labels else without_alpha(record)
    return replace(record, channels=description.said_anything(list(map(_channel, entries))))


def _channel(entry: Mapping[str, Any]) -> Channel:
    window, color = entry.get("window") or {}, color_of(entry.get("color"))
    table = None
    if entry.get("inverted") and color:
        falling = np.rint(np.linspace(1, 0, 256)[:, None] * color).astype(int)
        table = tuple(map(tuple, falling.tolist()))
    limits = limits_of(window.get("start"), window.get("end"))
    return Channel(name=entry.get("label") or None, color=color, limits=limits, table=table)


def finest_scale(record: ImageRecord) -> NDArray[Any]:
    """Return the step along each axis of an arranged record."""
    steps = {**record.voxel_size, "T": _time(record)[0]}
    return np.array([steps.get(name, 1.0) for name in record.axes])


def attributes(record: ImageRecord, scales: Sequence[NDArray[Any]], sample: Any) -> dict[str, Any]:
    """Return NGFF 0.4's attributes for levels with these scales. `sample` is the coarsest."""
    names, finest = record.axes.replace("S", "C"), scales[0]
    origin = finest * [record.offset.get(name, 0) for name in names]
    length = units.LENGTHS.get(record.unit or "")
    unit_of = dict.fromkeys(record.voxel_size, length and length.name) | {"T": _time(record)[1]}
    axes = [
        {"name": name.lower(), "type": _TYPES.get(name, "space")}
        | ({"unit": unit_of[name]} if unit_of.get(name) else {})
        for name in names
    ]
    datasets = [
        {
            "path": str(index),
            "coordinateTransformations": [
                {"type": "scale", "scale": scale.tolist()},
                {"type": "translation", "translation": (origin + (scale - finest) / 2).tolist()},
            ],
        }
        for index, scale in enumerate(scales)
    ]
    image = {"version": "0.4", "axes": axes, "datasets": datasets, "type": "mean"}
    notes = {
        "omero": _omero(record, sample),
        "tvq": record.metadata.note,
        description.KEY: description.of(replace(record, offset={})),
    }
    return {"multiscales": [image]} | {key: note for key, note in notes.items() if note}


def is_ours(image: Mapping[str, Any]) -> bool:
    """Return whether a multiscale image is laid out as `attributes` does it."""
    paths = [dataset.get("path") for dataset in image.get("datasets", ())]
    return (
        image.keys() == {"version", "axes", "datasets", "type"}
        and (image["version"], image["type"]) == ("0.4", "mean")
        and paths == [str(index) for index in range(max(len(paths), 2))]
    )


def _time(record: ImageRecord) -> tuple[float, str | None]:
    """Return the step and the unit of time: a store's own, if the record still agrees with it."""
    step, unit = record.metadata.zarr_time
    if record.time_step in (None, units.in_seconds(step, unit)):
        return step, unit
    return float(record.time_step or step), "second"


def _omero(record: ImageRecord, sample: Any) -> Any:
    """Return how viewers are to show the channels."""
    axis = record._channel_axis
    planes = [sample] if axis is None else list(np.moveaxis(sample, axis, 0))
    if "S" in record.axes and not record.channels:
        return _photograph(record, planes)
    if not record.channels:
        return None
    if record.metadata.omero is not None:
        return record.metadata.omero
    entries = []
    for index, (channel, plane) in enumerate(zip(record.channels, planes, strict=False)):
        usual = list(COLORS.values())[index % len(COLORS)] if planes[1:] else COLORS["gray"]
        is_inverted = channel._is_inverted
        color = channel.table[0] if channel.table and is_inverted else channel.color or usual
        entry = _entry(channel.name or "", bytes(color).hex().upper(), plane, channel.limits)
        entries.append(entry | {"inverted": is_inverted})
    return {"channels": entries, "rdefs": {"model": "color"}}


def _photograph(record: ImageRecord, planes: list[Any]) -> Any:
    has_alpha = record.alpha is not None
    colours = {3: _SAMPLES, 1: {"Gray": "FFFFFF"}}.get(len(planes) - has_alpha)
    if colours is None:
        return None
    is_byte = record.data.dtype == np.uint8
    limits = (0, 255) if is_byte else (0, float(np.nanmax(np.abs(planes[: len(colours)]))) or 1.0)
    entries = [_entry(label, color, planes[0], limits) for label, color in colours.items()]
    if has_alpha:
        entries.append(_entry(_ALPHA, "FFFFFF", planes[-1], None) | {"active": False})
    return {"channels": entries, "rdefs": {"model": "color"}}


def _entry(label: str, color: str, plane: Any, limits: Any) -> dict[str, Any]:
    known = np.real(plane[np.isfinite(plane)])
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    start, end = limits or (low, high if high > low else low + 1)
    window = {"min": min(low, start), "max": max(high, end), "start": start, "end": end}
    return {"label": label, "color": color, "window": window, "active": True}
