"""What the priors share that may act along some of an image's axes alone."""

import dataclasses
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ...backend.arrays import ItemLayout, axis_number
from ...errors import InputError
from .base import Prior


@dataclass(frozen=True, eq=False, repr=False)
class AlongAxes(Prior):
    """A prior with `axes`, which are numbered as those of the result's image."""

    axes: int | Sequence[int] | None = field(default=None, kw_only=True)
    # The same among a solver's axes of space, once the image's layout is known.
    _along: tuple[int, ...] | None = field(default=None, compare=False, kw_only=True)

    def __repr__(self) -> str:
        names = [each.name for each in dataclasses.fields(self) if not each.kw_only]
        names += ["axes"] if self.axes is not None else []
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__name__}({settings})"

    def _check_axes(self) -> None:
        if self.axes is None:
            return
        listed: list[Any] = list(self.axes) if isinstance(self.axes, Iterable) else [self.axes]
        are_whole = all(hasattr(a, "__index__") and not isinstance(a, bool) for a in listed)
        if not (listed and are_whole and len(set(listed)) == len(listed)):
            raise InputError(
                f"axes must be one or more different axes, such as 0 or (1, 2), not {self.axes!r}."
            )
        self._set(axes=tuple(map(operator.index, listed)))

    def _laid_out(self, layout: ItemLayout) -> Self:
        if not isinstance(self.axes, tuple):
            return self
        name = f"{type(self).__name__}'s axes"
        named = {axis_number(name, axis, layout.shape) for axis in self.axes}
        if not named <= set(layout.solved):
            raise InputError(
                f"{name} are {self.axes}, but of the result's shape {layout.shape} only "
                f"{tuple(sorted(layout.solved))} can be regularized. The others hold channels, or "
                "items that are solved one by one: take them out of axes, or out of batch_axes."
            )
        if all(layout.shape[axis] == 1 for axis in named):
            raise InputError(
                f"{name} are {self.axes}, along which the result's shape {layout.shape} has a "
                "length of 1. Name a longer axis."
            )
        return self._with(_along=tuple(sorted(map(layout.solved.index, named))))

    def _shifted(self, count: int) -> Self:
        if not isinstance(self.axes, tuple):
            return self
        return self._with(axes=tuple(axis + count if axis >= 0 else axis for axis in self.axes))

    def _spatial_axes(self, dimensions: int) -> tuple[int, ...]:
        if self.axes is not None and self._along is None:
            raise InputError(f"This task takes no prior with axes. Leave them out of {self!r}.")
        return self._along or tuple(range(dimensions))
