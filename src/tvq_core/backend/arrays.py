"""Accept any array-like image, and sort its axes into batch, channel and space."""

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .memory import Array, is_lazy, module_of, on_gpu

_EXACT_IN_FLOAT32, _EXACT_IN_FLOAT64 = 2**24, 2**53  # Every integer up to this size.


def as_numbers(name: str, value: Any, lazy: bool = False) -> Array:
    """Return `value` as an array of numbers, with NaN where it was masked. Views are not copied.

    If it may be `lazy`, a Dask or Zarr array comes back as a Dask array, and is not read.
    """
    if lazy and type(value).__module__.startswith("zarr.") and hasattr(value, "chunks"):
        import dask.array

        value = dask.array.from_array(value, value.chunks, name=False)
    if hasattr(value, "dims") and is_lazy(getattr(value, "data", None)):  # An array of xarray.
        value = value.data
    if is_lazy(value) and np.isnan(value.shape).any():
        raise InputError(f"{name} has an unknown shape. Call its compute_chunk_sizes() first.")
    try:
        array = value if on_gpu(value) or is_lazy(value) else np.asanyarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "SUT" else f"{array.dtype} ({type(value).__name__})"
        raise InputError(f"{name} must be an array of numbers, not {found}. Load or convert it.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}. Check how it was sliced.")
    if is_lazy(array):
        return array if lazy else as_numbers(name, array.compute())
    if array.dtype.kind == "b":
        array = array.view(np.uint8)
    if on_gpu(array):
        return array
    if np.ma.is_masked(array):
        values = _widened(name, np.ma.filled(array, 0))
        return np.where(np.ma.getmask(array), np.nan, values.astype(working_dtype(values.dtype)))
    return np.asarray(array)


def as_samples(name: str, value: Any, lazy: bool = False) -> Array:
    """Return `as_numbers` of data that is to be computed with, in a type that will not round it.

    Integers that single precision cannot hold become float64, and so does their `working_dtype`.
    A lazy array is not read, so each part of it has to be passed here again.
    """
    array = as_numbers(name, value, lazy)
    return array if is_lazy(array) else _widened(name, array)


def may_need_float64(dtype: np.dtype[Any]) -> bool:
    """Return whether a type has integers that single precision cannot hold."""
    return dtype.kind in "iu" and dtype.itemsize > 2


def _widened(name: str, array: Array) -> Array:
    if not may_need_float64(array.dtype):
        return array
    largest = max(-int(array.min()), int(array.max()))
    if largest > _EXACT_IN_FLOAT64:
        raise InputError(
            f"{name} has integers as large as {largest}, but float64 holds them only up to 2**53. "
            "Subtract their offset, mask any that stand for no data, or convert it to float64 if "
            "rounding does no harm."
        )
    return array.astype(np.float64) if largest > _EXACT_IN_FLOAT32 else array


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type of a result: single precision, unless the data has more. See `as_samples`."""
    if dtype.kind == "c":
        return np.dtype(np.complex128 if dtype.itemsize > 8 else np.complex64)
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize > 4 else np.float32)


def with_axes(array: Array, shape: Sequence[int], *absences: tuple[int, ...]) -> Array | None:
    """Give an array the first of these groups of axes with which it broadcasts to a shape."""
    for absent in absences:
        if array.ndim + len(absent) == len(shape):
            shaped = module_of(array).expand_dims(array, absent)
            if all(length in (1, full) for length, full in zip(shaped.shape, shape, strict=True)):
                return shaped
    return None


def broadcast(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast only if need be: a read-only view would have to be copied for the kernels."""
    return array if array.shape == shape else module_of(array).broadcast_to(array, shape)


def nearest_resized(array: Array, shape: Iterable[int]) -> Array:
    """Return a NumPy array at another shape, by repeating or dropping samples."""
    pairs = zip(array.shape, shape, strict=True)
    return array[np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for old, new in pairs))]


def bounding_box(mask: Array) -> tuple[slice, ...]:
    """Return the index of the smallest box that holds all of a mask, which is not empty."""
    return tuple(
        slice(int(indices.min()), int(indices.max()) + 1)
        for indices in module_of(mask).nonzero(mask)
    )


class Arrangement:
    """An *arranged* array has the batch axes, then one channel axis, then the `solved` axes."""

    def __init__(
        self, batch: tuple[int, ...], channel: tuple[int, ...], solved: tuple[int, ...]
    ) -> None:
        self.batch, self._channel = batch, channel
        self._order = batch + channel + solved

    def arrange(self, array: Array) -> Array:
        """Return an arranged view of an array that has all of the axes."""
        ordered = array.transpose(self._order)
        return ordered if self._channel else module_of(array).expand_dims(ordered, len(self.batch))

    def restore(self, arranged: Array) -> Array:
        """Undo `arrange`."""
        ordered = arranged if self._channel else arranged.squeeze(len(self.batch))
        return ordered.transpose(np.argsort(self._order).tolist())


class Axes(Arrangement):
    """The roles of an image's axes: batch, channel and space."""

    def __init__(self, shape: tuple[int, ...], channel_axis: Any, batch_axes: Any) -> None:
        self.shape = shape
        self.channel = (
            () if channel_axis is None else (axis_number("channel_axis", channel_axis, shape),)
        )
        batch = axis_numbers("batch_axes", batch_axes, shape)
        named = batch + self.channel
        if len(set(named)) < len(named):
            listed = batch_axes if isinstance(batch_axes, Iterable) else (batch_axes,)
            raise InputError(
                f"channel_axis={channel_axis} and batch_axes={listed} name an axis twice. "
                "Give each axis one role."
            )
        self.spatial = tuple(axis for axis in range(len(shape)) if axis not in named)
        if not self.spatial:
            raise InputError(
                f"image of shape {shape} has no spatial axis. At least one axis must be "
                "outside channel_axis and batch_axes."
            )
        self.items = math.prod(shape[axis] for axis in batch)
        super().__init__(batch, self.channel, self.spatial)

    def each_item(self) -> list[tuple[int, ...]]:
        """Return the index of each item of the batch in an arranged array."""
        return list(np.ndindex(*(self.shape[axis] for axis in self.batch)))

    @property
    def item_layout(self) -> "ItemLayout":
        """The layout of one item of the batch."""
        kept = sorted(self.channel + self.spatial)
        channel_axis = kept.index(self.channel[0]) if self.channel else None
        return ItemLayout(channel_axis, shape=self.shape, solved=self.spatial)

    def restore_item(self, item: Array) -> Array:
        """Undo `arrange` for one item of the batch."""
        return self.restore(item[(None,) * len(self.batch)]).squeeze(self.batch)


class ItemLayout(NamedTuple):
    """How the caller lays out one item, which a solver holds as (channel, *space).

    Attributes
    ----------
    channel_axis
        Where the channels go. With ``None``, each is an image of its own.
    order
        The solver's axis of space for each of the caller's, unless they are in the same order.
    shape, solved
        The shape of the whole result, and its axis for each of the solver's axes of space.
    frames
        How many of the solver's first axes are known to be frames, if the task has such.
    """

    channel_axis: int | None = None
    order: tuple[int, ...] | None = None
    shape: tuple[int, ...] = ()
    solved: tuple[int, ...] = ()
    frames: int | None = None

    def restored(self, arranged: Array) -> list[Array]:
        """Return the caller's image, or images, for a solver's."""
        if self.channel_axis is not None:
            return [np.moveaxis(arranged, 0, self.channel_axis)]
        return [image.transpose(self.order) if self.order else image for image in arranged]

    def arranged(self, images: Sequence[Array]) -> Array:
        """Undo `restored`."""
        if self.channel_axis is not None:
            return np.moveaxis(images[0], self.channel_axis, 0)
        if self.order:
            images = [image.transpose(np.argsort(self.order)) for image in images]
        return np.stack(images)


def mixed_channels(matrix: Array, items: Array) -> Array:
    """Multiply the channels of (item, channel, *space) by a square NumPy matrix."""
    flat = items.reshape(*items.shape[:2], -1)
    return (module_of(items).asarray(matrix.astype(items.real.dtype)) @ flat).reshape(items.shape)


def plane_of(shape: Sequence[int], room: int = 16) -> tuple[int, ...]:
    """Return the axes of the scanned plane: the last two, unless others have more of this room."""
    by_room = sorted(range(len(shape)), key=lambda axis: (min(shape[axis], room), axis))
    return tuple(sorted(by_room[-2:]))


def placeholder(shape: Sequence[int], dtype: Any) -> Array:
    """Return read-only zeros of a shape and a type, which take no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def axis_numbers(name: str, axes: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return no axis, one or several, counted from the front and in order."""
    axes = axes if isinstance(axes, Iterable) else () if axes is None else (axes,)
    return tuple(sorted(axis_number(name, axis, shape) for axis in axes))


def axis_number(name: str, value: Any, shape: tuple[int, ...]) -> int:
    """Return an axis of an array of this shape, counted from the front."""
    ndim = len(shape)
    if isinstance(value, bool) or not hasattr(value, "__index__") or not -ndim <= value < ndim:
        raise InputError(
            f"{name} must name axes of the data, whose shape is {shape}, by whole numbers from "
            f"{-ndim} to {ndim - 1}, not {value!r}."
        )
    return operator.index(value) % ndim
