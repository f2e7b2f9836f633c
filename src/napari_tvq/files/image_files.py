"""Open microscopes' files, TIFF and OME-Zarr as layers that keep what the file says."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvq_core.errors import InputError, collecting_warnings, warn
from tvq_core.frontend import (
    COLORS,
    OTHER,
    RAW_SCANS,
    Metadata,
    holds_images,
    is_store,
    read_to_suit,
    series_of,
    suffix_of,
    units,
)
from tvq_core.io import Channel, ImageRecord, read_image

from ..layers import open_files
from ..layers.descriptions import Description
from ..layers.kspace import LayerData
from ..layers.sources import COMPLEX

_MOST_APART = 12  # More images than this, as of a plate, are stacked behind a slider.
_AXIS_LABELS = {"Z": "z", "Y": "y", "X": "x", "T": "t", "C": "c", OTHER: "position", "M": "tile"}

Named = tuple[str, ImageRecord]


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Offer to read files of images, and Zarr folders."""
    first = Path(path if isinstance(path, str) else path[0])
    if first.suffix.lower() in RAW_SCANS and not holds_images(first):
        return None
    return None if first.is_dir() and not is_store(first) else _read


def _read(paths: str | list[str]) -> list[LayerData]:
    """Read a file, or several as one stack."""
    from ..runner import notify

    open_files.watch()
    paths, warnings = [paths] if isinstance(paths, str) else paths, list[str]()
    with collecting_warnings(warnings):
        if len(paths) == 1:
            images = _images(Path(paths[0]))
        else:
            images = _stacked([image for path in paths for image in _images(Path(path), True)], "Q")
    for message in dict.fromkeys(warnings):
        notify(message, False)
    if len(images) > 1:
        notify(f"There are {len(images)} images, each as layers. Only the first is shown.", None)
    layers: list[LayerData] = [
        (data, options | {"visible": number == 0}, kind)
        for number, (name, record) in enumerate(images)
        for data, options, kind in as_layers(record, name)
    ]
    for _, options, _ in layers if len(paths) > 1 else ():
        options["metadata"][open_files.STACKED] = list(map(str, paths))
    return layers


def _images(path: Path, lazy: bool = False) -> list[Named]:
    names, stem = series_of(path), path.name[: -len(suffix_of(path) or "") or None]
    if len(names) == 1:
        return [(stem, read_image(path, lazy=True) if lazy else read_to_suit(path))]
    records, faults = [], []
    for number, name in names.items():
        try:
            records.append((name, read_image(path, series=number, lazy=True)))
        except InputError as error:
            faults.append(error)
            warn(f"Image {number}, {name}, is left out. {error}")
    if not records:
        raise faults[0]
    if len(records) > _MOST_APART:
        return _stacked([(stem, record) for _, record in records], OTHER)
    return [(f"{stem} {name}", record) for name, record in records]


def _stacked(images: Sequence[Named], letter: str) -> list[Named]:
    """Stack the images that are alike along a new first axis."""
    groups: dict[Any, list[Named]] = {}
    for name, record in images:
        kind = record.axes, record.data.shape, record.data.dtype, *record.voxel_size.items()
        groups.setdefault(kind, []).append((name, record))
    stacks = []
    for (name, first), *others in groups.values():
        if others:
            data = np.stack([first.data, *(record.data for _, record in others)])
            first = replace(first, data=data, axes=letter + first.axes, alpha=None)
            first = replace(first, metadata=Metadata())
        stacks.append((name, first))
    return stacks


def as_layers(record: ImageRecord, name: str) -> list[LayerData]:
    """Return a layer for each channel, or one for all if they have neither names nor colours."""
    levels = [record.data, *record.metadata.coarser_levels]
    is_photograph = _is_photograph(record)
    axes = record.axes if is_photograph else _with_samples_as_channels(record.axes)
    if is_photograph:
        levels = [_as_rgb(level, record) for level in levels]
        axes = axes.replace("S", "")
    is_zarr = record.metadata.origin == "zarr"
    is_composite = is_zarr or any(c.name or c.color for c in record.channels)
    if "C" not in axes or not is_composite:
        look = {} if is_photograph or not record.channels else _look(record.channels[0])
        options = {"name": name, "rgb": is_photograph, **look}
        return [_layer(levels, record, Description(axes, channels=record.channels), options)]
    axis, family, layers = axes.index("C"), uuid.uuid4().hex, []
    count = levels[0].shape[axis]
    for index in range(count):
        channel = record.channels[index] if len(record.channels) == count else Channel()
        usual = list(COLORS.values())[index % len(COLORS)] if count > 1 else None
        look = _look(replace(channel, color=channel.color or usual))
        options = {
            "name": f"{name} {channel.name or f'channel {index}'}",
            "rgb": is_photograph,
            "blending": "additive" if index else "translucent_no_depth",
            **({} if is_photograph else look),
        }
        planes = [level[(slice(None),) * axis + (index,)] for level in levels]
        description = Description(axes.replace("C", ""), channels=(channel,), family=family)
        layers.append(_layer(planes, record, description, options))
    return layers


def _is_photograph(record: ImageRecord) -> bool:
    if "S" not in record.axes or record.data.shape[record.axes.index("S")] != 3:
        return False
    return "C" in record.axes or len(record.channels) != 3  # ImageJ's composites may be stored so.


def _with_samples_as_channels(axes: str) -> str:
    return axes.replace("S", OTHER if "C" in axes else "C")


def _as_rgb(level: Any, record: ImageRecord) -> Any:
    """Return a level with its colours last. A store's coarser levels still have their alpha."""
    colours = np.moveaxis(level, record.axes.index("S"), -1)
    if record.alpha is None or colours.shape[-1] == 4:
        return colours
    return np.concatenate([colours, record.alpha[..., None]], -1)


def _layer(
    levels: list[Any], record: ImageRecord, description: Description, options: dict[str, Any]
) -> LayerData:
    axes, sizes = description.axes, record.voxel_size
    finest, length = min(sizes.values(), default=1.0), units.LENGTHS.get(record.unit or "")
    scale = [sizes.get(name, finest if name in "ZYX" else 1.0) for name in axes]
    offsets = [record.offset.get(name, 0) for name in axes]
    metadata = replace(description, time_step=record.time_step).as_metadata()
    levels = [level for level in levels if level.ndim == levels[0].ndim]
    if levels[0].dtype.kind == "c":
        values, levels = levels[0], [abs(levels[0])]
        metadata[COMPLEX] = levels[0], values
    options |= {
        "scale": scale,
        "translate": np.multiply(scale, offsets).tolist(),
        "units": [length.name if length and name in sizes else "pixel" for name in axes],
        "axis_labels": [_AXIS_LABELS.get(name, str(n - len(axes))) for n, name in enumerate(axes)],
        "multiscale": len(levels) > 1,
        "metadata": metadata,
    }
    return levels if levels[1:] else levels[0], options, "image"


def _look(channel: Channel) -> dict[str, Any]:
    look: dict[str, Any] = {"contrast_limits": channel.limits} if channel.limits else {}
    if channel.table is None and channel.color in COLORS.values():
        look["colormap"] = next(name for name, color in COLORS.items() if color == channel.color)
    elif channel.table or channel.color:
        table = np.array(channel.table or [(0, 0, 0), channel.color], np.uint8)
        name = f"#{bytes(table[-1]).hex()}"
        if len(table) > 2:
            name += f" {hash(channel.table) % 1000}"
        look["colormap"] = {"name": name, "colors": table / 255}
    return look
