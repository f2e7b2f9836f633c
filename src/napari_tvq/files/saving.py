"""Save layers as one image, with their axes, their voxel size and their channels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvq_core import InputError
from tvq_core.errors import warn
from tvq_core.frontend import OTHER, from_microscope, look_of, units, with_note, without_alpha
from tvq_core.io import Channel, ImageRecord, write_image
from tvq_core.jobs import Role

from ..layers.axes import roles_of, step_lengths, steps_of, unit_of, voxel_of
from ..layers.descriptions import description_of
from ..layers.kspace import LayerData
from ..layers.sources import can_be_channels, complex_values
from .writers import writer

_PLACING = "name", "metadata", "scale", "translate", "rotate", "shear", "affine", "units"
_SHOWING = "axis_labels", "rgb", "colormap", "contrast_limits"


@writer(".ome.tif", ".tif", ".tiff", ".btf", ".zarr")
def write(path: Path, layers: list[LayerData], overwrite: bool) -> None:
    """Save one layer, or several as the channels of one image."""
    record = record_of([layer_behind(data, attributes) for data, attributes, _ in layers])
    write_image(path, record.data, like=record, overwrite=overwrite)


def layer_behind(data: Any, attributes: dict[str, Any]) -> Any:
    """Return the layer that a writer was given the parts of, as only that knows its file.

    Without a window it cannot be found, and one like it is made.
    """
    from napari import current_viewer
    from napari.layers import Image

    for layer in getattr(current_viewer(), "layers", ()):
        if layer.name == attributes["name"] and layer.data is data:
            return layer
    options = {name: attributes[name] for name in (*_PLACING, *_SHOWING)}
    return Image(data, multiscale=attributes["multiscale"], visible=False, **options)


def record_of(layers: Sequence[Any]) -> ImageRecord:
    """Return the record of the finest level of one layer, or of several that are its channels."""
    first, roles = layers[0], roles_of(layers[0])
    for other in layers[1:]:
        if not can_be_channels(first, other):
            raise InputError(
                f"'{first.name}' and '{other.name}' cannot be channels of one file: they must be "
                "grey, and alike in shape and position. Save each alone."
            )
    for axis in roles.guessed:
        role = Role(roles.letters[axis]).name.lower()
        warn(f"Axis {axis} of '{first.name}' is saved as {role}, which is a guess.")
    arrays = [
        each.data[0] if each.multiscale else complex_values(each, each.data) for each in layers
    ]
    data, axes = arrays[0], roles.letters + ("S" if first.rgb else "")
    if len(layers) > 1:
        data, axes = np.stack(arrays), "C" + axes.replace("C", OTHER)
    record = from_microscope(data, axes, {}, _channels(layers), _time_step(first))
    record = with_note(record, first.metadata.get("tvq"))
    if first.rgb and data.shape[-1] == 4:
        record = without_alpha(record)
    return _placed(record, first)


def _placed(record: ImageRecord, layer: Any) -> ImageRecord:
    """Return the record with the layer's voxel size and position."""
    roles, (origin, steps) = roles_of(layer), steps_of(layer)
    voxel, names = voxel_of(layer, roles.space), [roles.letters[axis] for axis in roles.space]
    sizes = dict(zip(names, voxel.sides, strict=True))
    if voxel.is_from_file and (description := description_of(layer)):
        known = [description.axes[axis] in description.voxel_size for axis in roles.space]
    else:
        known = [voxel.unit is None or unit_of(layer, axis) is not None for axis in roles.space]
    sizes = {name: sizes[name] for name, is_known in zip(names, known, strict=True) if is_known}
    if voxel.unit is None and set(sizes.values()) == {1}:
        sizes = {}
    if not np.allclose(steps, np.diag(abs(steps.diagonal())), atol=1e-9 * abs(steps).max()):
        warn(f"'{layer.name}' is saved on its own pixels, without its rotation, flip or shear.")
    shifts = np.linalg.solve(steps.T, origin)  # Along the layer's own axes, wherever they point.
    offset = {roles.letters[axis]: float(shifts[axis]) for axis in roles.space}
    return replace(record, voxel_size=sizes, unit=voxel.unit if sizes else None, offset=offset)


def _time_step(layer: Any) -> float | None:
    axis, description = roles_of(layer).axis(Role.TIME), description_of(layer)
    if axis is None:
        return None
    seconds = units.in_seconds(step_lengths(layer)[axis], unit_of(layer, axis))
    return seconds or (description.time_step if description else None)


def _channels(layers: Sequence[Any]) -> tuple[Channel, ...]:
    first = layers[0]
    if first.rgb:
        return ()
    axis = roles_of(first).axis(Role.CHANNEL)
    if len(layers) == 1 and axis is not None:
        described = _described(first, layers)
        return described if len(described) == first.level_shapes[0][axis] else ()
    channels = tuple(_channel(layer, layers) for layer in layers)
    if len({channel.name for channel in channels}) == len(channels):
        return channels
    pairs = zip(channels, layers, strict=True)  # Such as results beside their sources.
    return tuple(replace(channel, name=layer.name) for channel, layer in pairs)


def _described(layer: Any, layers: Sequence[Any]) -> tuple[Channel, ...]:
    description = description_of(layer, layers)
    return description.channels if description else ()


def _channel(layer: Any, layers: Sequence[Any]) -> Channel:
    """Return the channel of a layer, with the look that it has now."""
    described = _described(layer, layers)
    channel = described[0] if len(described) == 1 else Channel()
    table = np.rint(255 * layer.colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(int)
    name = channel.name or (layer.name if len(layers) > 1 else None)
    look = {"table": None} | look_of(table)
    low, high = map(float, layer.contrast_limits)
    return replace(channel, name=name, limits=(low, high), **look)
