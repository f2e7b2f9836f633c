"""An image with what its file says about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend.arrays import Axes, nearest_resized, placeholder
from .channels import Channel

OTHER = "O"  # The letter of an axis that is neither space, time nor channels.
SHORT_AXIS = 8  # Fewer planes than this are as likely to be channels as depth.

# Within each format's extras, what says how to show the values.
_LOOKS = {"imagej": ("LUTs", "Ranges", "min", "max"), "tiff": ("photometric",), "zarr": ("omero",)}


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
    """

    data: NDArray[Any] = field(repr=False)
    axes: str
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    alpha: NDArray[Any] | None = field(default=None, repr=False)
    channels: tuple[Channel, ...] = ()
    time_step: float | None = None
    # What else is worth writing back, under each format's name.
    _extras: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _made: Mapping[str, Any] | None = field(default=None, repr=False)  # How, to be written with it.
    # Where the first pixel lies along each axis, in pixels.
    _offset: Mapping[str, float] | None = field(default=None, repr=False)
    _source: Path | None = field(default=None, repr=False)  # The file that was read.

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords ``channel_axis``, ``batch_axes`` and ``spacing``, for a task."""
        channel = self._channel_axis
        batch = tuple(
            axis for axis, name in enumerate(self.axes) if name not in "QZYX" and axis != channel
        )
        return self._layout(channel, batch)

    @property
    def _channel_axis(self) -> int | None:
        return next((self.axes.index(name) for name in "SC" if name in self.axes), None)

    @property
    def _stored_type(self) -> np.dtype[Any]:
        """The file's own type, even if it became floats to hold missing samples."""
        marker = self._extras.get("no data")
        return self.data.dtype if marker is None else np.dtype(marker.dtype)

    def _layout(self, channel_axis: int | None, batch_axes: tuple[int, ...]) -> dict[str, Any]:
        """Return the layout with these roles."""
        spacing = self._voxel(Axes(self.data.shape, channel_axis, batch_axes).spatial)
        if spacing and self._extras.get("spacing in pixels"):
            finest = min(spacing)
            spacing = tuple(size / finest for size in spacing) if max(spacing) > finest else None
        return {"channel_axis": channel_axis, "batch_axes": batch_axes, "spacing": spacing}

    def _voxel(self, axes: Sequence[int]) -> tuple[float, ...] | None:
        """Return the voxel's sides along some axes. One of unknown size counts as the finest."""
        if not self.voxel_size:
            return None
        finest = min(self.voxel_size.values())
        return tuple(self.voxel_size.get(self.axes[axis], finest) for axis in axes)

    def _resized(self, data: NDArray[Any]) -> "ImageRecord":
        """Return the record of the same field of view, with other numbers of pixels."""
        ratios = np.divide(self.data.shape, data.shape)
        if (ratios == 1).all():
            return self
        shares = dict(zip(self.axes, map(float, ratios), strict=True))
        extras, (x, y, z) = dict(self._extras), (shares.get(name, 1.0) for name in "XYZ")
        if "affine" in extras:
            steps = np.diag([x, y, z, 1])
            steps[:3, 3] = (steps.diagonal()[:3] - 1) / 2
            extras["affine"] = extras["affine"] @ steps
        if resolution := extras.get("tiff", {}).get("resolution"):
            extras["tiff"] = extras["tiff"] | {"resolution": (resolution[0] / x, resolution[1] / y)}
        if "Z" in self.voxel_size and "imagej" in extras:
            extras["imagej"] = extras["imagej"] | {
                "spacing": extras["imagej"].get("spacing", 1) * z
            }
        extras["resized"] = True
        offset = self._offset and {
            name: (shift - 0.5) / shares.get(name, 1) + 0.5 for name, shift in self._offset.items()
        }
        shape = [n for n, name in zip(data.shape, self.axes, strict=True) if name != "S"]
        return replace(
            self,
            data=placeholder(data.shape, self.data.dtype),  # Its type decides what is stored.
            voxel_size={name: size * shares.get(name, 1) for name, size in self.voxel_size.items()},
            alpha=None if self.alpha is None else nearest_resized(np.asarray(self.alpha), shape),
            _extras=extras if self._extras else {},
            _offset=offset,
        )

    def _as_other_values(self) -> "ImageRecord":
        """Return the record for values of another kind, such as labels, on the same voxels."""
        looks = {"icc_profile", "png chunks", "tiff colour tags", "exr primaries"}
        looks |= {"no data", "tiff no data"}
        extras = {key: value for key, value in self._extras.items() if key not in looks}
        for name, keys in _LOOKS.items():
            if name in extras:
                extras[name] = {
                    key: value for key, value in extras[name].items() if key not in keys
                }
        return replace(self, alpha=None, channels=(), _extras=extras, _source=None)

    def _sorted(self, letters: str) -> "ImageRecord":
        """Return the record with its axes in the order of `letters`, after any that are not there.

        An alpha channel has to be among the samples by now.
        """
        order = sorted(range(len(self.axes)), key=lambda axis: letters.find(self.axes[axis]))
        axes = "".join(self.axes[axis] for axis in order)
        return replace(self, data=self.data.transpose(order), axes=axes)

    def _by_meaning(self) -> tuple[list[int], list[int]] | None:
        """Return the axes of space, from x on, and then the others, from time to channels.

        A bare array gives ``None``: nothing says that its axes should move.
        """
        if not self._extras:
            return None
        order = sorted(range(len(self.axes)), key=lambda axis: "XYZQT".find(self.axes[axis]) % 6)
        space = [axis for axis in order if self.axes[axis] in "XYZQ"][:3]
        if "bart" in self._extras:
            space.sort(key=self._extras["bart"].__getitem__)
        return space, [axis for axis in order if axis not in space]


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
