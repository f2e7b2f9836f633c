"""An image with what its file says about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.arrays import Axes, nearest_resized, placeholder
from .channels import Channel
from .file_metadata import Metadata

OTHER = "O"  # The letter of an axis that is neither space, time nor channels.


@dataclass(frozen=True, eq=False)
class ImageRecord:
    """What `read_image` returns. Restore it with ``denoise(record.data, **record.layout)``.

    Attributes
    ----------
    data
        The samples, in the file's own type and without any alpha channel. They may be lazy.
    axes
        One letter for each axis: ``T`` time, ``Z``, ``Y`` and ``X`` space, ``C`` channels,
        ``S`` colours, and ``Q`` where the file does not say, which is taken for space. Any other
        letter, such as one for positions or angles, is a batch.
    voxel_size, unit
        The size along those of ``Z``, ``Y`` and ``X`` that the file gives, and its unit.
    alpha
        The alpha channel, which `write_image` puts back.
    channels
        A `Channel` for each, or none if the file says nothing about them.
    time_step
        The seconds from one frame to the next, if the file gives them.
    offset
        Where the first pixel lies along each axis, in pixels, if the file says.
    metadata
        Whatever else `write_image` writes back. Its fields may change between releases.
    """

    data: NDArray[Any] = field(repr=False)
    axes: str
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    alpha: NDArray[Any] | None = field(default=None, repr=False)
    channels: tuple[Channel, ...] = ()
    time_step: float | None = None
    offset: Mapping[str, float] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata, repr=False)

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords ``channel_axis``, ``batch_axes`` and ``spacing``, for a task."""
        channel = self._channel_axis
        batch = tuple(
            axis for axis, name in enumerate(self.axes) if name not in "QZYX" and axis != channel
        )
        return layout_with(self, channel, batch)

    @property
    def _channel_axis(self) -> int | None:
        return next((self.axes.index(name) for name in "SC" if name in self.axes), None)

    @property
    def _stored_type(self) -> np.dtype[Any]:
        """The file's own type, even if it became floats to hold missing samples."""
        marker = self.metadata.marker
        return self.data.dtype if marker is None else np.dtype(marker.dtype)

    def _sorted(self, letters: str) -> "ImageRecord":
        """Return the record with its axes in the order of `letters`, after any that are not there.

        An alpha channel has to be among the samples by now.
        """
        order = sorted(range(len(self.axes)), key=lambda axis: letters.find(self.axes[axis]))
        axes = "".join(self.axes[axis] for axis in order)
        return replace(self, data=self.data.transpose(order), axes=axes)

    @property
    def _is_bare(self) -> bool:
        """Whether neither a file nor a voxel size vouches for the letters of the axes."""
        return self.metadata.origin is None and not self.voxel_size

    def _by_meaning(self) -> tuple[list[int], list[int]] | None:
        """Return the axes of space, from x on, and then the others, from time to channels.

        A bare array gives ``None``: nothing says that its axes should move.
        """
        if self._is_bare:
            return None
        order = sorted(range(len(self.axes)), key=lambda axis: "XYZQT".find(self.axes[axis]) % 6)
        space = [axis for axis in order if self.axes[axis] in "XYZQ"][:3]
        if self.metadata.bart_dimensions:
            space.sort(key=self.metadata.bart_dimensions.__getitem__)
        return space, [axis for axis in order if axis not in space]


def from_microscope(
    data: Any,
    axes: str,
    voxel: Mapping[str, float],
    channels: Sequence[Channel] = (),
    time_step: float | None = None,
    unit: str | None = "µm",
) -> ImageRecord:
    """Return the record of a vendor's file, which names every axis."""
    record = ImageRecord(data, axes, voxel, unit if voxel else None, None, tuple(channels))
    return replace(record, time_step=time_step, metadata=Metadata(origin="microscope"))


def layout_with(
    record: ImageRecord, channel_axis: int | None, batch_axes: tuple[int, ...]
) -> dict[str, Any]:
    """Return a record's layout, with other axes for the channels and the batch."""
    spacing = voxel_along(record, Axes(record.data.shape, channel_axis, batch_axes).spatial)
    if spacing and record.metadata.is_spacing_in_pixels:
        finest = min(spacing)
        spacing = tuple(size / finest for size in spacing) if max(spacing) > finest else None
    return {"channel_axis": channel_axis, "batch_axes": batch_axes, "spacing": spacing}


def voxel_along(record: ImageRecord, axes: Sequence[int]) -> tuple[float, ...] | None:
    """Return the voxel's sides along some axes. One of unknown size counts as the finest."""
    if not record.voxel_size:
        return None
    finest = min(record.voxel_size.values())
    return tuple(record.voxel_size.get(record.axes[axis], finest) for axis in axes)


def each_channel(record: ImageRecord, axis: int | None) -> tuple[Channel, ...]:
    """Return a channel for each index along an axis, or one for none. They may be blank."""
    count = 1 if axis is None else record.data.shape[axis]
    return record.channels if len(record.channels) == count else (Channel(),) * count


def resized(record: ImageRecord, shape: tuple[int, ...]) -> ImageRecord:
    """Return the record of the same field of view, with other numbers of pixels."""
    if shape == record.data.shape:
        return record
    shares = dict(zip(record.axes, np.divide(record.data.shape, shape).tolist(), strict=True))
    depth = shares.get("Z", 1) if "Z" in record.voxel_size else 1
    plane = [length for length, name in zip(shape, record.axes, strict=True) if name != "S"]
    return replace(
        record,
        data=placeholder(shape, record.data.dtype),  # Its type decides what is stored.
        voxel_size={name: size * shares.get(name, 1) for name, size in record.voxel_size.items()},
        alpha=None if record.alpha is None else nearest_resized(np.asarray(record.alpha), plane),
        offset={name: (at - 0.5) / shares.get(name, 1) + 0.5 for name, at in record.offset.items()},
        metadata=record.metadata.resized(shares.get("X", 1), shares.get("Y", 1), depth),
    )


def for_other_values(record: ImageRecord) -> ImageRecord:
    """Return the record for values of another kind, such as labels, on the same voxels."""
    return replace(record, alpha=None, channels=(), metadata=record.metadata.without_looks())


def with_note(record: ImageRecord, note: Mapping[str, Any] | None) -> ImageRecord:
    """Return the record with a note on how its image was made."""
    return replace(record, metadata=replace(record.metadata, note=note))


def guess_axes(shape: tuple[int, ...]) -> str:
    """Name the axes of a bare array. A short last axis after two long ones holds channels."""
    if len(shape) > 2 and shape[-1] <= 4 < min(shape[-3:-1]):
        return guess_axes(shape[:-1]) + ("S" if shape[-1] == 3 else "C")
    return ("Q" * len(shape) + "YX")[2:] if len(shape) > 1 else "X" * len(shape)


def in_five_letters(axes: str) -> str | None:
    """Return the axes with each named once, from TZCYX and S, or ``None`` if there are too many.

    An axis that the file did not name may become depth. One that is no space never does.
    """
    letters = list(axes)
    spare = [name for name in "ZTC" if name not in axes]
    for axis in reversed(range(len(axes))):
        if axes[axis] == "Q" and spare:
            letters[axis] = spare.pop(0)
    spare = [name for name in spare if name != "Z"]
    for axis, name in enumerate(letters):
        if name not in "TZCYXS" or name in letters[:axis]:
            if not spare:
                return None
            letters[axis] = spare.pop(0)
    return "".join(letters)


def without_alpha(record: ImageRecord, is_premultiplied: bool = False) -> ImageRecord:
    """Return a record whose last sample, along ``S``, has become its alpha."""
    axis = record.axes.index("S")
    before = (slice(None),) * axis
    colours, alpha = record.data[(*before, slice(-1))], record.data[(*before, slice(-1, None))]
    if is_premultiplied:
        is_integer = colours.dtype.kind in "iu"
        opaque = np.iinfo(colours.dtype).max if is_integer else 1.0
        straight = colours * (opaque / np.where(alpha > 0, alpha, opaque))
        straight = straight.round().clip(0, opaque) if is_integer else straight
        colours = straight.astype(colours.dtype)
    axes = record.axes
    if colours.shape[axis] == 1:
        colours, axes = colours.squeeze(axis), axes.replace("S", "")
    return replace(record, data=colours, axes=axes, alpha=alpha.squeeze(axis))
