"""Check the arrays that describe an acquisition, and hand out its items as scans."""

import copy
import math
from typing import Any

import numpy as np

from ... import checks
from ...backend.arrays import as_numbers, as_samples, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...errors import InputError, warn
from ...model.operators.fourier import central_block
from .layout import KSpaceLayout, item_of
from .scans import GridScan, Scan
from .stars import find_stack
from .trajectories import normalized
from .trajectory_scan import SamplingCache, TrajectoryScan
from .virtual_coils import transformed


class Acquisition:
    """K-space with its mask and any trajectory, all arranged.

    Attributes
    ----------
    layout, images
        The axes of k-space, and those of the coil images on the grid that is solved on.
    shape
        What the encoded axes are cropped to at the end.
    slice_axis
        The axis of the coil images that `in_slices` made a batch axis, if any.
    xp
        The array module of its scans, which may differ from the one that holds `kspace`.
    """

    def __init__(
        self,
        kspace: Any,
        mask: Any,
        axes: tuple[Any, Any, Any],
        trajectory: Any,
        units: Any,
        shape: Any,
    ) -> None:
        data = as_samples("kspace", kspace)
        if data.dtype.kind != "c":
            warn(
                "kspace is real, which measured k-space never is. If it is an image, use denoise; "
                "if its last axis holds real and imaginary parts, join them first."
            )
        points = None if trajectory is None else to_host(as_numbers("trajectory", trajectory))
        most = None if points is None else points.ndim - 1
        if points is not None:
            signal = to_host(data) if shape is None else None
            points, plane = normalized(points, units, shape, signal)
        self.layout = layout = KSpaceLayout.of(data.shape, *axes, most)
        self.dtype = np.result_type(working_dtype(data.dtype), np.complex64)
        self.kspace, self._points = layout.arrange(data), None
        self._mask = None if mask is None else fitted_mask(as_numbers("mask", mask), layout)
        if points is None:
            self.images, self.shape = layout, self._crop(shape)
        else:
            self._points = self._fitted_points(points)
            self.images, self.shape = layout.with_encoded(plane), plane
        self.coils: int = self.kspace.shape[len(layout.batch)]
        self.items = list(np.ndindex(layout.lengths(layout.batch)))
        self.slice_axis: int | None = None
        self._samplings, self.xp = SamplingCache(), module_of(data)

    def in_slices(self) -> "Acquisition":
        """Return a stack of stars with its slices as one more batch axis, and else this."""
        if self._points is None or self._mask is not None:
            return self
        kept = self.kspace.ndim - len(self.layout.encoded)
        points = self._points.reshape(*self._points.shape[:kept], -1, len(self.shape))
        if (stack := find_stack(points, self.shape)) is None:
            return self
        xp, samples = module_of(self.kspace), self.kspace.reshape(*self.kspace.shape[:kept], -1)
        is_taken = (samples != 0).any(axis=len(self.layout.batch))[..., xp.asarray(stack.members)]
        if not xp.isfinite(samples).all() or (is_taken.all(-2) != is_taken.any(-2)).any():
            return self  # Some partitions lack samples that others have.
        other, images, place = copy.copy(self), self.images, len(self.layout.batch)
        flat = [coordinate for coordinate in range(3) if coordinate != stack.coordinate]
        other.kspace = xp.moveaxis(stack.slices(samples), -2, place)
        other._points = np.expand_dims(points[..., stack.members[0], :][..., flat], place)
        batch, last = tuple(range(place + 1)), other.kspace.ndim - 1
        other.layout = KSpaceLayout(other.kspace.shape, (place + 1,), batch, (last,))
        other.slice_axis = axis = images.encoded[stack.coordinate]
        encoded = tuple(images.encoded[coordinate] for coordinate in flat)
        other.images = KSpaceLayout(images.shape, images.coil, (*images.batch, axis), encoded)
        other.shape = images.lengths(encoded)
        other.items = list(np.ndindex(other.layout.lengths(batch)))
        return other

    def moved(self, module: Any) -> "Acquisition":
        """Return the acquisition for NumPy or for CuPy. A batch goes to a GPU item by item."""
        other = copy.copy(self)
        other._samplings, other.xp = SamplingCache(), module
        if len(self.items) == 1 or module is np:
            other.kspace = move(self.kspace, module)
        if self._points is not None:
            other._points = move(self._points, module)
        return other

    def scan(self, index: tuple[int, ...], coil_transform: Any = None) -> Scan:
        """Return one item. Samples that are not finite count as not taken."""
        xp, data = self.xp, move(self.kspace[index], self.xp).astype(self.dtype, copy=False)
        known = xp.ones(data.shape[1:], bool)
        mask = ~known if self._mask is None else move(item_of(self._mask, index)[0], xp)
        for coil in data:
            known &= xp.isfinite(coil)
            mask = mask | (coil != 0) if self._mask is None else mask
        if not known.all():
            data, mask = xp.where(known, data, 0), mask & known
        data, frames = transformed(coil_transform, data), self.layout.lengths(self.layout.frames)
        if self._points is None:
            return GridScan(data, xp.broadcast_to(mask, data.shape[1:]), len(self.layout.encoded))
        points = item_of(self._points, index)[0]
        return TrajectoryScan(data, mask, points, frames, self.shape, self._samplings)

    def cropped(self, array: Array) -> Array:
        """Return the middle of an array whose last axes are the encoded ones."""
        return array[central_block(array.shape, self.shape)]

    def _crop(self, shape: Any) -> tuple[int, ...]:
        full = self.layout.lengths(self.layout.encoded)
        if sum(length > 1 for length in full) > 3:
            raise InputError(
                f"kspace of shape {self.layout.shape} would be transformed along more than 3 axes. "
                "Name its coil_axis, its batch_axes or its fft_axes."
            )
        wanted = full if shape is None else checks.shape("shape", shape, len(full))
        if any(wanted_length > length for wanted_length, length in zip(wanted, full, strict=True)):
            raise InputError(
                f"shape {wanted} crops the image, so it cannot exceed the grid, which is {full}. "
                "For finer pixels, pad kspace with zeros."
            )
        return wanted

    def _fitted_points(self, points: Any) -> Array:
        layout = self.layout
        parts = [layout.fit_points(each) for each in np.moveaxis(points, -1, 0)]
        count = math.prod(layout.lengths(layout.encoded))
        if parts[0] is None or math.prod(parts[0].shape[-len(layout.encoded) :]) != count:
            raise InputError(
                f"trajectory has shape {points.shape}, but kspace has {layout.shape}. It needs a "
                "point for each sample, then the coordinates. Check coil_axis and batch_axes."
            )
        return np.stack(parts, -1)  # type: ignore[arg-type]


def fitted_mask(mask: Array, layout: KSpaceLayout) -> Array:
    """Check a mask, and return it arranged."""
    free = layout.image_axes
    leading = layout.coil + free[: max(len(free) - mask.ndim, 0)]
    fitted = layout.fit(mask != 0, (), layout.coil + layout.batch, leading)
    if fitted is None:
        raise InputError(
            f"mask has shape {mask.shape}, but kspace has {layout.shape}. Give it the same "
            "axes, each in full or of length 1. The coil and batch axes may be left out."
        )
    common = fitted.all(axis=len(layout.batch), keepdims=True)
    if (fitted != common).any() or not common.any():
        raise InputError("mask must be true somewhere, and the same for every coil.")
    return common
