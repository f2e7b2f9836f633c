"""Our own notes in a file: how it was made, and what its format has no field for.

The second, ``tvq_image``, holds the channels, the position and any axes' true letters as JSON. A
format's own fields count for more, as another program may have changed them since.
"""

import dataclasses
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import warn
from ..channels import Channel
from ..record import ImageRecord

KEY = "tvq_image"
MADE = "tvq"  # The name of the note on how a file was made.
_FORMAT = 1  # The description's format number.
_MADE_FORMAT = 1  # The format number of the note on how a file was made.
_GEOMETRY = "voxel_size", "unit", "time_step"
_FIELDS = [field.name for field in dataclasses.fields(Channel)]


def how_made(source: Path, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the note on how an output was made, from parameters in JSON's types."""
    return {
        "format": _MADE_FORMAT,
        "version": __version__,
        "input": source.name,
        "parameters": dict(parameters),
    }


def of(record: ImageRecord, with_geometry: bool = False) -> dict[str, Any] | None:
    """Return the description of a record in JSON's types, if there is anything to say.

    It is `with_geometry` for a file that has no fields for the voxel size and the time step.
    """
    said = {
        "channels": channels_as_json(record.channels),
        "offset": {name: shift for name, shift in record.offset.items() if shift},
    }
    if true_letters := record.metadata.true_letters:
        said["true_letters"] = true_letters
    if with_geometry:
        geometry = {"voxel_size": dict(record.voxel_size), "unit": record.unit}
        said["geometry"] = geometry | {"time_step": record.time_step}
    return {"format": _FORMAT, **said} if any(said.values()) else None


def applied(description: Any, record: ImageRecord) -> ImageRecord:
    """Return the record with its gaps filled from a description."""
    if not isinstance(description, dict):
        return record
    if description.get("format") != _FORMAT:
        warn(
            f"The file's channels and position are noted in format {description.get('format')}, "
            "which a later napari-tvq wrote, and are left out. Update it."
        )
        return record
    channels = channels_from_json(description.get("channels", ()))
    if len(channels) == channel_count(record):
        record = replace(record, channels=completed(record.channels, channels))
    if not any(record.offset.values()) and description.get("offset"):
        record = replace(record, offset=description["offset"])
    if true_letters := description.get("true_letters"):
        record = replace(record, metadata=replace(record.metadata, true_letters=true_letters))
    if geometry := description.get("geometry"):
        record = replace(record, **{key: geometry[key] for key in _GEOMETRY})
    return record


def as_lines(record: ImageRecord, described: bool = True) -> list[str]:
    """Return the notes as lines of text. The description is left out unless it is `described`."""
    notes = {KEY: of(record) if described else None, MADE: record.metadata.note}
    return [f"{key} = {json.dumps(note)}" for key, note in notes.items() if note]


def from_text(text: str, key: str = KEY) -> Any:
    """Return the last note of a name among some lines, if there is one."""
    found = re.findall(rf"(?m)^{key} = (\{{.*\}})\s*$", text)
    try:
        return json.loads(found[-1]) if found else None
    except ValueError:
        return None


def channel_count(record: ImageRecord) -> int:
    """Return how many entries the record's channels would have."""
    axis = next((record.axes.index(name) for name in "CS" if name in record.axes), None)
    return 1 if axis is None else int(record.data.shape[axis])


def completed(channels: Sequence[Channel], others: Sequence[Channel]) -> tuple[Channel, ...]:
    """Return channels that take from `others` what they leave unsaid."""
    if len(channels) != len(others):
        return tuple(channels or others)
    pairs = zip(channels, others, strict=True)
    return tuple(replace(other, **_said(channel)) for channel, other in pairs)


def said_anything(channels: Sequence[Channel]) -> tuple[Channel, ...]:
    """Return the channels, or none if all are blank."""
    return tuple(channels) if any(map(_said, channels)) else ()


def channels_as_json(channels: Sequence[Channel]) -> list[dict[str, Any]]:
    """Return channels in JSON's types."""
    return list(json.loads(json.dumps(list(map(_said, channels)))))


def channels_from_json(entries: Sequence[dict[str, Any]]) -> tuple[Channel, ...]:
    """Undo `channels_as_json`."""
    return tuple(
        Channel(**{name: _frozen(entry.get(name)) for name in _FIELDS}) for entry in entries
    )


def _said(channel: Channel) -> dict[str, Any]:
    return {name: value for name in _FIELDS if (value := getattr(channel, name)) is not None}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
