"""What the priors share that may act along some of an image's axes alone."""

import dataclasses
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ... import checks
from ...backend.arrays import ItemLayout, axis_number
from ...errors import InputError
from .base import Prior


@dataclass(frozen=True, eq=False, repr=False)
class AlongAxes(Prior):
    """A prior with `axes`, which are numbered as those of the result's image."""

    axes: int | Sequence[int] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        names = [each.name for each in dataclasses.fields(self) if not each.kw_only]
        names += ["axes"] if self.axes is not None else []
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__name__}({settings})"

    def __post_init__(self) -> None:
        if self.axes is None:
            return
        listed: list[Any] = list(self.axes) if isinstance(self.axes, Iterable) else [self.axes]
        are_whole = all(hasattr(a, "__index__") and not isinstance(a, bool) for a in listed)
        if not (listed and are_whole and len(set(listed)) == len(listed)):
            raise InputError(
                f"axes must be one or more different axes, such as 0 or (1, 2), not {self.axes!r}."
            )
        checks.set_fields(self, axes=tuple(map(operator.index, listed)))

    def _axes_in(self, layout: ItemLayout) -> tuple[int, ...] | None:
        """Return `axes` as they are numbered among a solver's axes of space."""
        if not isinstance(self.axes, tuple):
            return None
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
        return tuple(sorted(map(layout.solved.index, named)))


def check_axes(prior: Prior, layout: ItemLayout) -> Prior:
    """Return a prior, unless it names axes that cannot be regularized in this layout."""
    for term in prior._priors:
        if isinstance(term, AlongAxes):
            term._axes_in(layout)
    return prior


def spatial_axes(prior: Prior, layout: ItemLayout, dimensions: int) -> tuple[int, ...]:
    """Return the axes that a plain prior acts along, among a solver's axes of space."""
    named = prior._axes_in(layout) if isinstance(prior, AlongAxes) else None
    return named or tuple(range(dimensions))


def shifted(prior: Prior, count: int) -> Prior:
    """Return the same prior for images with so many more leading axes."""

    def shift(term: Prior) -> Prior:
        if not (isinstance(term, AlongAxes) and isinstance(term.axes, tuple)):
            return term
        return dataclasses.replace(term, axes=[a + count if a >= 0 else a for a in term.axes])

    return prior._mapped(shift)
