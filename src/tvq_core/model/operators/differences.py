"""Finite differences, described by their terms, so that any prior can state its own.

An operator maps planes of unknowns (channels, then any auxiliary fields) to *components*. Each
component is a sum of taps, and is zero wherever it would reach past the image's border.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of


class Tap(NamedTuple):
    """`factor` times one plane's forward difference along `axis`, or its value if that is None.

    It is taken one pixel further along the axis `ahead`, if there is one.
    """

    plane: int
    axis: int | None
    factor: float
    ahead: int | None = None


class Component(NamedTuple):
    """A sum of `taps` that reaches one pixel ahead for each time that an axis is in `reach`."""

    taps: tuple[Tap, ...]
    reach: tuple[int, ...]
    channel: int


def operator_norm(components: Sequence[Component], planes: int) -> float:
    """Return a tight upper bound on the operator's norm: its gain on a chequerboard."""
    symbol = np.zeros((len(components), planes))
    for row, component in enumerate(components):
        for tap in component.taps:
            sign = 1 if tap.ahead is None else -1
            symbol[row, tap.plane] += sign * tap.factor * (1 if tap.axis is None else -2)
    return float(np.linalg.norm(symbol, 2))


def gain_bound(
    components: Sequence[Component], frequencies: Sequence[NDArray[Any]], planes: range
) -> NDArray[Any]:
    """Bound ``KᵀK`` for any of some planes, at frequencies in cycles per pixel along each axis.

    A component that adds up n planes has at most n times the squares of their parts.
    """
    shifts = [np.exp(2j * np.pi * frequency).astype(np.complex64) for frequency in frequencies]

    @functools.cache
    def gain(taps: tuple[Tap, ...]) -> NDArray[Any]:
        symbol: Any = 0
        for _, axis, factor, ahead in taps:
            tap_symbol = factor if axis is None else factor * (shifts[axis] - 1)
            symbol = symbol + (tap_symbol if ahead is None else tap_symbol * shifts[ahead])
        return np.asarray(abs(symbol) ** 2, np.float32)

    bound = np.zeros([1] * frequencies[0].ndim, np.float32)
    for plane in planes:
        total: Any = 0
        for taps in (component.taps for component in components):
            if plane_taps := tuple(tap._replace(plane=0) for tap in taps if tap.plane == plane):
                total = total + len({tap.plane for tap in taps}) * gain(plane_taps)
        bound = np.maximum(bound, total)
    return bound


class Differences:
    """Some components as an operator on whole arrays, for solvers that need more than a prox."""

    def __init__(self, components: Sequence[Component], shape: tuple[int, ...]) -> None:
        self._shape, self._count = shape, len(components)
        self._entries: list[tuple[tuple[Any, ...], tuple[Any, ...], float]] = []
        for index, component in enumerate(components):
            room = [max(n - component.reach.count(axis), 0) for axis, n in enumerate(shape)]
            factors: dict[tuple[int, ...], float] = {}
            for plane, axis, factor, ahead in component.taps:
                ends = [(None, factor)] if axis is None else [(axis, factor), (None, -factor)]
                for along, share in ends:
                    key = (plane, *((each == along) + (each == ahead) for each in range(len(room))))
                    factors[key] = factors.get(key, 0.0) + share
            for (plane, *shift), factor in factors.items():
                source = (plane, *(slice(at, at + n) for at, n in zip(shift, room, strict=True)))
                self._entries.append(((index, *map(slice, room)), source, factor))

    def forward(self, planes: Array) -> Array:
        """Return the components."""
        values = module_of(planes).zeros((self._count, *self._shape), planes.dtype)
        for target, source, factor in self._entries:
            values[target] += factor * planes[source]
        return values

    def add_adjoint(self, values: Array, planes: Array) -> None:
        """Add the adjoint of the components to `planes`."""
        for target, source, factor in self._entries:
            planes[source] += factor * values[target]

    def add_diagonal(self, weights: Array, planes: Array) -> None:
        """Add the diagonal of ``KᵀWK`` to `planes`, for one weight at each pixel."""
        for target, source, factor in self._entries:
            planes[source] += factor**2 * weights[target[1:]]
