"""Filter along one axis, and shrink coefficients, at one pixel. These are always unrolled."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .marking import ONE, ZERO, Flat, Index, kernel
from .model import Map, Potential
from .primal_dual import look_up


class Bank(NamedTuple):
    """Each target as the sum of the sources, each filtered with its own taps.

    A source's rows are longer than a target's by all that the taps reach.
    """

    sources: tuple[Flat, ...]
    targets: tuple[Flat, ...]
    filters: NDArray[Any]  # As (tap, target, source).
    stride: Index  # Between taps.
    source_pitch: Index
    target_pitch: Index
    taps: int


class Shrinkage(NamedTuple):
    """Coefficients, as one row for each real or imaginary part, and what a prox takes off them."""

    sources: tuple[Flat, ...]
    targets: tuple[Flat, ...]
    potential: Potential
    factor: np.floating[Any]
    weight: Map


@kernel
def filter_pixel(model: Bank, row: Index, j: Index) -> None:
    """Filter at one pixel."""
    here, values = row * model.source_pitch + j, [ZERO for _ in model.targets]
    for band, source in enumerate(model.sources):
        for tap in range(model.taps):
            sample = source[here + tap * model.stride]
            values = [
                partial_sum + model.filters[tap, n, band] * sample
                for n, partial_sum in enumerate(values)
            ]
    for target, value in zip(model.targets, values, strict=True):
        target[row * model.target_pitch + j] = value


@kernel
def shrink_pixel(model: Shrinkage, row: Index, j: Index) -> None:
    """Store what the prox of the weighted potential removes from one coefficient."""
    parts = [source[j] for source in model.sources]
    weight = model.factor * look_up(model.weight, row, row, j)
    shrinkage = model.potential.keep(sum((part * part for part in parts), ZERO), weight, ONE, j)
    for target, part in zip(model.targets, parts, strict=True):
        target[j] = shrinkage * part
