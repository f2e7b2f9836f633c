"""The roles of the axes of k-space, and of the coil images that it stands for."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...backend.arrays import Arrangement, ItemLayout, axis_number, axis_numbers, with_axes
from ...backend.memory import Array
from ...errors import InputError


class KSpaceLayout(Arrangement):
    """An *arranged* array has the batch axes, one coil axis, the frame axes, then the encoded ones.

    Frame axes, such as time, are regularized but not transformed.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        coil: tuple[int, ...],
        batch: tuple[int, ...],
        encoded: tuple[int, ...],
    ) -> None:
        self.shape, self.coil, self.encoded = shape, coil, encoded
        self.frames = tuple(a for a in range(len(shape)) if a not in coil + batch + encoded)
        self.image_axes = tuple(axis for axis in range(len(shape)) if axis not in coil)
        super().__init__(batch, coil, self.frames + encoded)

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        coil_axis: Any,
        batch_axes: Any,
        fft_axes: Any,
        most: int | None,
    ) -> "KSpaceLayout":
        """Check a task's keywords. By default, at `most` so many of the last axes are encoded."""
        coil = () if coil_axis is None else (axis_number("coil_axis", coil_axis, shape),)
        batch = axis_numbers("batch_axes", batch_axes, shape)
        encoded = axis_numbers("fft_axes", fft_axes, shape)
        if fft_axes is None:
            encoded = tuple(a for a in range(len(shape)) if a not in coil + batch)[-(most or 0) :]
        if len({*coil, *batch, *encoded}) < len(coil + batch + encoded) or not encoded:
            raise InputError(
                f"coil_axis={coil_axis}, batch_axes={batch_axes} and fft_axes={fft_axes} must each "
                f"name other axes of the shape {shape}, and leave at least one to transform."
            )
        return cls(shape, coil, batch, encoded)

    def lengths(self, axes: Iterable[int]) -> tuple[int, ...]:
        """Return the lengths of some axes."""
        return tuple(self.shape[axis] for axis in axes)

    @property
    def item_layout(self) -> ItemLayout:
        """The layout of one item of the result."""
        solved = self.frames + self.encoded
        return ItemLayout(
            order=tuple(np.argsort(solved).tolist()),
            shape=self.lengths(self.image_axes),
            solved=tuple(map(self.image_axes.index, solved)),
            frames=len(self.frames),
        )

    def with_encoded(self, lengths: tuple[int, ...]) -> "KSpaceLayout":
        """Return the layout with other encoded axes. If their number differs, they go together."""
        if len(lengths) == len(self.encoded):
            new = dict(zip(self.encoded, lengths, strict=True))
            shape = tuple(new.get(axis, length) for axis, length in enumerate(self.shape))
            return KSpaceLayout(shape, self.coil, self.batch, self.encoded)
        first = self.encoded[0]
        others = [axis for axis in range(len(self.shape)) if axis not in self.encoded]
        moved = {old: n + len(lengths) if old > first else n for n, old in enumerate(others)}
        shape = (*self.shape[:first], *lengths, *self.lengths(others[first:]))
        coil, batch = (tuple(moved[axis] for axis in axes) for axes in (self.coil, self.batch))
        return KSpaceLayout(shape, coil, batch, tuple(range(first, first + len(lengths))))

    def restore_image(self, arranged: Array) -> Array:
        """Undo `arrange` for an array that lacks the coil axis."""
        return arranged.transpose(
            np.argsort([a for a in self._order if a not in self.coil]).tolist()
        )

    def restore_item(self, item: Array) -> Array:
        """Undo `arrange` for an image of one item of the batch."""
        return item.transpose(np.argsort(self.frames + self.encoded).tolist())

    def fit(self, array: Array, *absences: tuple[int, ...]) -> Array | None:
        """Arrange an array that lacks one of these groups of axes, and else broadcasts."""
        shaped = with_axes(array, self.shape, *absences)
        return None if shaped is None else self.arrange(shaped)

    def fit_points(self, coordinate: Array) -> Array | None:
        """Arrange one coordinate of a trajectory, which need only have the encoded axes."""
        unnamed = self.coil + self.batch
        absences = unnamed + self.frames, unnamed, self.coil, self.coil + self.frames
        return self.fit(coordinate, *absences)


def item_of(arranged: Array, index: tuple[int, ...]) -> Array:
    """Return one item of the batch from an array whose batch axes may have a length of one."""
    return arranged[
        tuple(min(position, n - 1) for position, n in zip(index, arranged.shape, strict=False))
    ]
