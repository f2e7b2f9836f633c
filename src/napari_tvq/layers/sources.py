"""Turn layers into a task's arguments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvq_core import InputError
from tvq_core.frontend import HOP, MOST_SAMPLES, is_lazy
from tvq_core.io import Channel
from tvq_core.jobs import Role, Roles

from .axes import Voxel, roles_of, voxel_of
from .descriptions import description_of, family_of

if TYPE_CHECKING:
    from napari.components import Dims
    from napari.layers import Image

COMPLEX = "tvq_complex"  # The metadata of a magnitude layer that holds its complex values.
_MARGIN = 16  # Pixels around a preview, past which the border has next to no effect.
_MARGIN_OF_SLICE = 8  # The slices above and below it.


class Scope(Enum):
    """How much of a stack is solved, and in how many dimensions."""

    SLICE = "This slice"
    EACH_SLICE = "Each slice"
    VOLUME = "Whole volume"


@dataclass(frozen=True)
class Source:
    """A box of one or more layers. Only `read` touches their data, and any thread may call it.

    Attributes
    ----------
    layers
        One layer, or the channels of one image.
    level
        The level of a multiscale layer; 0 for any other.
    box
        The indices that are taken along each of the layers' axes.
    spatial
        The axes that are solved together. The others are batch axes, but for any of channels.
    roles
        What each axis holds.
    """

    layers: tuple[Image, ...]
    level: int
    box: tuple[range, ...]
    spatial: tuple[int, ...]
    roles: Roles

    @classmethod
    def of(
        cls,
        layers: Sequence[Image],
        dims: Dims,
        scope: Scope,
        level: int = 0,
        roles: Roles | None = None,
    ) -> Source:
        """Return the part of the layers that `scope` means, at the viewer's position."""
        first = layers[0]
        for other in layers[1:]:
            if not belong_together(first, other):
                raise InputError(
                    f"'{first.name}' and '{other.name}' cannot be channels of one image: they "
                    "must be grey, and alike in shape and position. Deselect one."
                )
        roles, box = roles or roles_of(first), tuple(map(range, first.level_shapes[level]))
        if scope is Scope.VOLUME:
            spatial = (axis for axis in roles.space if axis in roles.plane or len(box[axis]) > 1)
            return cls(tuple(layers), level, box, tuple(spatial), roles)
        shown = _shown_axes(first, dims)[-2:]
        plane = shown if dims.ndisplay == 2 and set(shown) <= set(roles.space) else roles.plane
        whole = cls(tuple(layers), level, box, plane, roles)
        if scope is Scope.EACH_SLICE:
            return whole
        here = (box[axis] if axis in plane else at for axis, at in enumerate(whole._here(dims)))
        return replace(whole, box=tuple(here))

    def visible(self, dims: Dims, most: int) -> Source:
        """Return the part that is on the screen, or at `most` so many pixels from its middle."""
        first, box = self.layers[0], self._here(dims)
        shown = [axis for axis in _shown_axes(first, dims) if len(self.box[axis]) > 1]
        shown = [axis for axis in shown if axis != self.channel_axis]
        zoom = first.downsample_factors[first.data_level] / self.factors
        side = round(most ** (1 / max(len(shown), 1)))
        for axis in shown:
            low, high = 0, len(self.box[axis])
            if dims.ndisplay == 2 and np.ptp(first.corner_pixels, axis=0).any():
                low, high = (first.corner_pixels[:, axis] + (0, 1)) * zoom[axis]
            spare = max(high - low - side, 0) / 2
            box[axis] = self.box[axis][math.floor(low + spare) : math.ceil(high - spare)]
        return replace(self, box=tuple(box))

    def around(self, part: Source) -> Source:
        """Return a part of this source, with a margin along the axes that are solved together."""
        box = list(part.box)
        for axis in self.spatial:
            extent, full = part.box[axis], self.box[axis]
            margin = _MARGIN if len(extent) > 1 else _MARGIN_OF_SLICE
            start = max(extent.start - margin, full.start)
            start -= (start - full.start) % HOP  # Patches then lie where they do in a run.
            box[axis] = range(start, min(extent.stop + margin, full.stop))
        return replace(self, box=tuple(box))

    def within(self, outer: Source) -> tuple[slice, ...]:
        """Return the index of the box in what a source around it reads."""
        pairs = zip(self.box, outer.box, strict=True)
        return tuple(
            slice(inner.start - wide.start, inner.stop - wide.start) for inner, wide in pairs
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the box."""
        return tuple(map(len, self.box))

    @property
    def channel_axis(self) -> int | None:
        """The layer's own axis of channels, unless its colours or further layers are those."""
        is_alone = len(self.layers) == 1 and not self.layers[0].rgb
        return self.roles.axis(Role.CHANNEL) if is_alone else None

    @property
    def has_stains(self) -> bool:
        """Whether there are channels which, unlike colours, have to be kept apart."""
        return len(self.layers) > 1 or self.channel_axis is not None

    @property
    def voxel(self) -> Voxel:
        """The voxel of this level, along the axes that are solved together."""
        return voxel_of(self.layers[0], self.spatial, self.factors)

    def channels(self, neighbours: Sequence[Any]) -> list[Channel]:
        """Return what is known of the channels. The `neighbours` are all of the viewer's layers."""
        described = filter(None, (description_of(layer, neighbours) for layer in self.layers))
        return [channel for description in described for channel in description.channels]

    @property
    def is_whole(self) -> bool:
        """Whether the box holds all of the level."""
        return self.shape == tuple(self.layers[0].level_shapes[self.level])

    @property
    def index(self) -> tuple[slice, ...]:
        """The box as an index."""
        return tuple(slice(each.start, each.stop) for each in self.box)

    @property
    def factors(self) -> NDArray[Any]:
        """The size of this level's pixels, in those of the finest."""
        return np.asarray(self.layers[0].downsample_factors[self.level], float)

    @property
    def is_in_memory(self) -> bool:
        """Whether reading computes and fetches nothing."""
        return all(type(array) is np.ndarray for array in self.arrays())

    @property
    def is_lazy(self) -> bool:
        """Whether the result is to be computed only as it is looked at.

        A small stack is not worth that: all of it would be read to choose the weight anyway.
        """
        arrays = self.arrays()
        is_stored = all(
            is_lazy(each) or type(each).__module__.startswith("zarr.") for each in arrays
        )
        is_large = sum(math.prod(array.shape) for array in arrays) > MOST_SAMPLES
        return self.is_whole and ((is_stored and is_large) or self.layers[0].multiscale)

    def coarser(self) -> list[Source]:
        """Return the whole of each later level of a pyramid."""
        shapes = list(enumerate(self.layers[0].level_shapes))[self.level + 1 :]
        return [replace(self, level=n, box=tuple(map(range, shape))) for n, shape in shapes]

    def lazily(self) -> Any:
        """Return what `read` would, as a Dask array."""
        import dask.array as da

        arrays = [
            array
            if is_lazy(array)
            else da.from_array(array, getattr(array, "chunks", 256), name=False)
            for array in self.arrays()
        ]
        if len(arrays) > 1:
            return da.stack(arrays, -1)
        return arrays[0][..., :3] if self.layers[0].rgb else arrays[0]

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords that describe what `read` returns."""
        first, keywords = self.layers[0], dict[str, Any]()
        if first.rgb or len(self.layers) > 1:
            keywords["channel_axis"] = -1
        elif self.channel_axis is not None:
            keywords["channel_axis"] = self.channel_axis
        solved = (*self.spatial, self.channel_axis)
        if batch := tuple(axis for axis in range(first.ndim) if axis not in solved):
            keywords["batch_axes"] = batch
        if set(spacing := self.voxel.sides) != {1.0}:
            keywords["spacing"] = spacing
        return keywords

    def arrays(self) -> list[Any]:
        """Return each layer's whole array, which may be lazy."""
        return [
            layer.data[self.level] if layer.multiscale else complex_values(layer, layer.data)
            for layer in self.layers
        ]

    def read(self) -> Any:
        """Return the samples, without any alpha channel."""
        boxes = [np.asanyarray(array[self.index]) for array in self.arrays()]
        if len(boxes) > 1:
            return (np.ma if any(map(np.ma.is_masked, boxes)) else np).stack(boxes, -1)
        return boxes[0][..., :3] if self.layers[0].rgb else boxes[0]

    def _here(self, dims: Dims) -> list[range]:
        """Return the box of all channels at the viewer's position."""
        first = self.layers[0]
        finest = np.asarray(first.world_to_data(dims.point))
        nearest = np.round((finest + 0.5) / self.factors - 0.5)
        position = np.clip(nearest, 0, first.level_shapes[self.level] - 1).astype(int).tolist()
        return [
            self.box[axis] if axis == self.channel_axis else range(index, index + 1)
            for axis, index in enumerate(position)
        ]


def complex_values(layer: Image, default: Any = None) -> Any:
    """Return the complex values behind a magnitude layer, unless its data was replaced since."""
    magnitude, values = layer.metadata.get(COMPLEX, (None, None))
    return values if magnitude is layer.data else default


def belong_together(first: Image, other: Image) -> bool:
    """Return whether layers can be restored as channels. A file's may have been shifted apart."""
    is_kin = family_of(first) is not None and family_of(first) == family_of(other)
    is_alike = np.array_equal(first.level_shapes, other.level_shapes) and not (
        first.rgb or other.rgb
    )
    return is_alike and (is_kin or can_be_channels(first, other))


def can_be_channels(first: Image, other: Image) -> bool:
    """Return whether two layers lie pixel on pixel."""
    if first.rgb or other.rgb or not np.array_equal(first.level_shapes, other.level_shapes):
        return False
    corners = np.vstack([np.zeros(first.ndim), np.diag(first.level_shapes[0])])
    moved = [other.world_to_data(first.data_to_world(corner)) for corner in corners]
    return bool(np.allclose(moved, corners, atol=0.5))


def _shown_axes(layer: Image, dims: Dims) -> tuple[int, ...]:
    """Return the layer's own axes that are on the screen."""
    absent = dims.ndim - layer.ndim
    ordered = [axis - absent for axis in dims.order if axis >= absent]
    return tuple(sorted(ordered[-dims.ndisplay :]))
