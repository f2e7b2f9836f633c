"""An image with what its file says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Axes, nearest_resized


@dataclass(frozen=True, eq=False)
class ImageRecord:
    """What `read_image` returns. Restore it with ``denoise(record.data, **record.layout)``.

    Attributes
    ----------
    data
        The samples, in the file's own type and without any alpha channel. They may be lazy.
    axes
        One letter for each axis: ``T`` time, ``Z``, ``Y`` and ``X`` space, ``C`` channels,
        ``S`` colours, and ``Q`` where the file does not say, which is taken for space.
    voxel_size, unit
        The size along those of ``Z``, ``Y`` and ``X`` that the file gives, and its unit.
    alpha
        The alpha channel, which `write_image` puts back.
    """

    data: NDArray[Any] = field(repr=False)
    axes: str
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    alpha: NDArray[Any] | None = field(default=None, repr=False)
    # What else is worth writing back, under each format's name.
    _extras: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _made: Mapping[str, Any] | None = field(default=None, repr=False)  # How, to be written with it.

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords ``channel_axis``, ``batch_axes`` and ``spacing``, for a task."""
        channel = next((self.axes.index(name) for name in "SC" if name in self.axes), None)
        batch = tuple(
            axis for axis, name in enumerate(self.axes) if name not in "QZYX" and axis != channel
        )
        return self._layout(channel, batch)

    def _layout(self, channel_axis: int | None, batch_axes: tuple[int, ...]) -> dict[str, Any]:
        """Return the layout with these roles. An axis of unknown size counts as the finest."""
        spacing = None
        if self.voxel_size:
            finest = min(self.voxel_size.values())
            spatial = Axes(self.data.shape, channel_axis, batch_axes).spatial
            spacing = tuple(self.voxel_size.get(self.axes[axis], finest) for axis in spatial)
        return {"channel_axis": channel_axis, "batch_axes": batch_axes, "spacing": spacing}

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
        if "zarr" in extras:  # In pixels, from the first one's centre.
            pairs = extras["zarr"]["shifts"].items()
            shifts = {name: (own - 0.5) / shares[name] + 0.5 for name, own in pairs}
            extras["zarr"] = extras["zarr"] | {"shifts": shifts}
        shape = [n for n, name in zip(data.shape, self.axes, strict=True) if name != "S"]
        alpha = None if self.alpha is None else nearest_resized(self.alpha, shape)
        sizes = {name: size * shares.get(name, 1) for name, size in self.voxel_size.items()}
        return replace(self, data=data, voxel_size=sizes, alpha=alpha, _extras=extras)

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
