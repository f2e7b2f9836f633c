"""What is known of a layer beyond its pixels: from its file, whichever reader opened that."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tvq_core import InputError
from tvq_core.errors import collecting_warnings
from tvq_core.frontend import channels_as_json, channels_from_json, describe_image, series_of
from tvq_core.io import Channel, ImageRecord

DESCRIPTION = "tvq_description"  # The metadata that holds one, in JSON's types.
_FORMAT = 1
_PLUGIN = "napari-tvq"
_MOST_SERIES = 16  # This many of a file's series are compared with a layer.
_USUAL_ORDER = "TCZYXS"  # Some readers put the axes of every file in this order.


@dataclass(frozen=True)
class Description:
    """The counterpart of an `ImageRecord`, for the axes and the channels of one layer.

    Attributes
    ----------
    axes
        A record's letter for each of the layer's axes.
    guessed
        The axes whose letters nobody vouches for.
    voxel_size, unit
        What the file gives, unless the layer's own scale was made from that.
    steps
        The layer's scale for which `voxel_size` holds. Any other was set by the user.
    family
        A name that the layers of one image's channels share.
    """

    axes: str
    guessed: tuple[int, ...] = ()
    voxel_size: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    steps: tuple[float, ...] | None = None
    time_step: float | None = None
    channels: tuple[Channel, ...] = ()
    family: str | None = None

    def as_metadata(self) -> dict[str, Any]:
        """Return the entry of a layer's metadata."""
        lists = {"guessed": list(self.guessed), "steps": self.steps and list(self.steps)}
        entry = vars(self) | lists | {"channels": channels_as_json(self.channels)}
        return {DESCRIPTION: {"format": _FORMAT, **entry}}


def description_of(layer: Any, neighbours: Sequence[Any] = ()) -> Description | None:
    """Return what is known of a layer. Its `neighbours` tell which channel of a file it may be."""
    if (entry := layer.metadata.get(DESCRIPTION)) is not None:
        is_usable = entry.get("format") == _FORMAT and len(entry["axes"]) == layer.ndim
        return _from_metadata(entry) if is_usable else None
    path = _path_of(layer)
    found = _matched(_records(path), layer) if path else None
    if found is None or len(found.channels) < 2 or "C" in found.axes or layer.rgb:
        return found
    return replace(found, channels=_own_channel(layer, neighbours, found.channels))


def family_of(layer: Any) -> Any:
    """Return what the layers of one image's channels have in common, or ``None``."""
    if layer.source.parent is not None:  # A duplicate is no further channel.
        return None
    if (entry := layer.metadata.get(DESCRIPTION)) is not None:
        return entry.get("family")
    if layer.source.path is None:
        return layer.source.sample
    found = description_of(layer)
    return found and found.family


def opening_of(layer: Any, neighbours: Sequence[Any]) -> int:
    """Return which time another reader made a layer of a file's channels, counted from 0."""
    path = _path_of(layer)
    shapes = (
        dict(zip(r.axes, r.data.shape, strict=True)) for r in (_records(path) if path else ())
    )
    count, family = next(shapes, {}).get("C"), _from_same_file(layer, neighbours)
    if not count or layer not in family or len(family) % count:
        return 0
    return int(family.index(layer) // count)


def _from_metadata(entry: dict[str, Any]) -> Description:
    return replace(
        Description(**{name: entry[name] for name in Description.__dataclass_fields__}),
        guessed=tuple(entry["guessed"]),
        steps=entry["steps"] and tuple(entry["steps"]),
        channels=channels_from_json(entry["channels"]),
    )


def _path_of(layer: Any) -> Path | None:
    """Return the file of a layer, or of the one that it duplicates, unless our readers opened it.

    Those have put all that they know into the layer, whose axes may be in another order by now.
    """
    source = layer.source
    while source.path is None and source.parent is not None and source.parent() is not None:
        source = source.parent().source
    return Path(source.path) if source.path and source.reader_plugin != _PLUGIN else None


def _records(path: Path) -> tuple[ImageRecord, ...]:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return _read_headers(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=32)
def _read_headers(path: Path, *state: int) -> tuple[ImageRecord, ...]:
    """Return a file's images, without reading a pixel. Its `state` keeps the cache fresh."""
    records = []
    # The other reader may know a format, or a kind of series, that we do not.
    with collecting_warnings([]), contextlib.suppress(InputError):
        for number in itertools.islice(series_of(path), _MOST_SERIES):
            with contextlib.suppress(InputError):
                records.append(describe_image(path, number))
    return tuple(filter(None, records))


def _matched(records: Sequence[ImageRecord], layer: Any) -> Description | None:
    """Return the description of the image that has the layer's shape."""
    shape = tuple(map(int, layer.level_shapes[0]))
    found = [
        _description(record, axes, layer)
        for record in records
        if (axes := next(_alignments(record, shape, layer.rgb), None))
    ]
    if not found:
        return None
    first, *others = found
    # napari's own reader takes the first series. With any other, nothing says which one this is.
    if layer.source.reader_plugin == "napari" or all(other == first for other in others):
        return first
    return Description(first.axes, family=first.family)


def _description(record: ImageRecord, axes: str, layer: Any) -> Description:
    is_split = "C" in record.axes and "C" not in axes and not layer.rgb
    return Description(
        axes,
        voxel_size=dict(record.voxel_size),
        unit=record.unit,
        steps=(1.0,) * len(axes),
        time_step=record.time_step,
        channels=record.channels,
        family=str(layer.source.path) if is_split else None,
    )


def _alignments(record: ImageRecord, shape: tuple[int, ...], is_rgb: bool) -> Iterator[str]:
    """Yield the letters of a layer's axes, for each way in which a reader may have arranged them.

    Axes of length one may have come or gone, the channels may have become layers or colours, and
    several files may have been stacked.
    """
    stored = [pair for pair in zip(record.axes, record.data.shape, strict=True) if pair[1] > 1]
    if is_rgb and stored and stored[-1][0] == "C":
        stored.pop()
    stored = [pair for pair in stored if not (is_rgb and pair[0] == "S")]
    long = [axis for axis, length in enumerate(shape) if length > 1]
    for pairs in (stored, sorted(stored, key=lambda pair: _USUAL_ORDER.find(pair[0]))):
        without_channels = [pair for pair in pairs if pair[0] not in "CS"]
        stacked = [("Q", shape[long[0]]), *pairs] if long else pairs
        for candidate in (pairs, without_channels, stacked):
            if [length for _, length in candidate] == [shape[axis] for axis in long]:
                letters = dict(zip(long, (name for name, _ in candidate), strict=True))
                yield "".join(letters.get(axis, "Q") for axis in range(len(shape)))


def _own_channel(
    layer: Any, neighbours: Sequence[Any], channels: tuple[Channel, ...]
) -> tuple[Channel, ...]:
    """Return the channel that a layer is named for, or that has its place among its family."""
    named = [channel for channel in channels if channel.name and channel.name in layer.name]
    if len(named) == 1:
        return tuple(named)
    family = _from_same_file(layer, neighbours)
    if layer in family and len(family) % len(channels) == 0:
        return (channels[family.index(layer) % len(channels)],)
    return ()


def _from_same_file(layer: Any, neighbours: Sequence[Any]) -> list[Any]:
    return [
        other
        for other in neighbours
        if other.source.path == layer.source.path
        and np.array_equal(getattr(other, "level_shapes", ()), layer.level_shapes)
    ]
