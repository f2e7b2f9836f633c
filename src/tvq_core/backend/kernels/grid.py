"""The memory layout of the arrays that kernels work on."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..memory import Array
from .marking import Flat

SPAN = 64  # The most columns that a kernel handles at once.
_LINE = 16  # Elements in a cache line, in single precision.


def _whole_spans(length: int) -> int:
    return -(-length // SPAN) * SPAN


class Grid:
    """Lays out images of one shape as *fields*: flat arrays of planes, each a stack of rows.

    Rows are padded with zeros to whole spans, and zeros lie before each plane, and
    after the last, so that no difference reads outside its field. Axes of length one are dropped.
    The row is the last axis unless that would be mostly padding.
    The longest axis but the row's comes first, because threads share it out; an index along it
    is a *slab*.

    Attributes
    ----------
    xp
        The module, NumPy or CuPy, that holds the fields.
    axes
        The image's axes in the order in which they are stored.
    shape, strides
        The length of each stored axis, and the distance between neighbours along it.
    pitch, plane
        The distance between rows, and between planes.
    origin
        Where the first plane's first row starts.
    reach
        The most pixels ahead that a difference may read.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, xp: Any = np, reach: int = 1
    ) -> None:
        self.xp, self.reach = xp, reach
        axes = [axis for axis, length in enumerate(shape) if length > 1] or [0]
        waste = {axis: _whole_spans(shape[axis]) / shape[axis] for axis in reversed(axes)}
        row = axes[-1] if waste[axes[-1]] < 1.3 else min(waste, key=waste.__getitem__)
        axes.remove(row)
        self.axes = (*sorted(axes, key=lambda axis: -shape[axis]), row)
        self._dropped = tuple(axis for axis in range(len(shape)) if axis not in self.axes)
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.shape = tuple(shape[axis] for axis in self.axes)
        self.width = self.shape[-1]
        self.pitch = _whole_spans(self.width)
        self.rows = math.prod(self.shape[:-1])
        self.slabs = self.shape[0] if len(self.shape) > 1 else 1
        self._padded = (*self.shape[:-1], self.pitch)
        self.strides = tuple(math.prod(self._padded[axis + 1 :]) for axis in range(len(self.axes)))
        # The odd extra keeps the planes of a power-of-two image out of each other's cache sets.
        self.origin = (reach * self.strides[0] if self.rows > 1 else 0) + 5 * _LINE
        self.plane = self.origin + self.rows * self.pitch

    def zeros(self, size: int) -> Array:
        """Allocate a flat array that starts on a cache line."""
        if self.xp is not np:
            return self.xp.zeros(size, self.dtype)
        spare = np.zeros(size + _LINE, self.dtype)
        start = -spare.ctypes.data % 64 // spare.itemsize
        return spare[start : start + size]

    def field(self, planes: int) -> Array:
        """Allocate a field of zeros."""
        return self.zeros(planes * self.plane + self.origin)

    def view(self, field: Flat) -> Array:
        """Return a view of `field` with the planes first and then the image's own axes."""
        planes = field[: -self.origin].reshape(-1, self.plane)[:, self.origin :]
        stored = planes.reshape(-1, *self._padded)[..., : self.width]
        stored = stored[(..., *(None for _ in self._dropped))]
        return stored.transpose(0, *(1 + np.argsort(self.axes + self._dropped)).tolist())

    def pack(self, planes: Array) -> Array:
        """Return `planes` as padded rows with nothing between them, without a copy if possible."""
        order = (1 + axis for axis in self.axes + self._dropped)
        stored = planes.transpose(0, *order).reshape(-1, *self.shape)
        if self.pitch > self.width:
            padding = [(0, 0)] * len(self.shape) + [(0, self.pitch - self.width)]
            stored = self.xp.pad(stored, padding, mode="edge")
        if self.xp is np:
            stored = np.require(stored, self.dtype, ["C", "A", "W", "E"])
        return self.xp.ascontiguousarray(stored, self.dtype).reshape(-1)
