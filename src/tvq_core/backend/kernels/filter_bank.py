"""Filter along one axis or two, and shrink coefficients, at one pixel. Always unrolled."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arithmetic import where
from .marking import ONE, ZERO, Flat, Index, kernel
from .model import Map, Potential
from .primal_dual import look_up


class Bank(NamedTuple):
    """Each target as the sum of the sources, each filtered with its own taps.

    The rows form planes, and a tap may be shifted both down those and along the rows. It always
    wraps round a plane. Unless it `wraps` round a row too, a source's rows are longer by all that
    the taps reach.
    """

    sources: tuple[Flat, ...]
    targets: tuple[Flat, ...]
    filters: NDArray[Any]  # As (tap, target, source).
    row_shifts: NDArray[np.uint64]  # For each tap.
    shifts: NDArray[np.uint64]
    height: Index  # Of a plane.
    source_pitch: Index
    target_pitch: Index
    taps: int
    wraps: bool


class Shrinkage(NamedTuple):
    """Coefficients, and what a prox takes off them. Each real or imaginary part has an array.

    A row is a band, and all bands have the same weights.
    """

    sources: tuple[Flat, ...]
    targets: tuple[Flat, ...]
    pitch: Index
    potential: Potential
    factor: np.floating[Any]
    weight: Map


@kernel
def filter_pixel(model: Bank, row: Index, j: Index) -> None:
    """Filter at one pixel."""
    values = [ZERO for _ in model.targets]
    in_plane = row % model.height
    for tap in range(model.taps):
        source_row = row - in_plane + _wrapped(in_plane + model.row_shifts[tap], model.height)
        column = j + model.shifts[tap]
        if model.wraps:
            column = _wrapped(column, model.source_pitch)
        for band, source in enumerate(model.sources):
            sample = source[source_row * model.source_pitch + column]
            values = [
                partial_sum + model.filters[tap, n, band] * sample
                for n, partial_sum in enumerate(values)
            ]
    for target, value in zip(model.targets, values, strict=True):
        target[row * model.target_pitch + j] = value


@kernel
def _wrapped(index: Index, length: Index) -> Index:
    return where(index < length, index, index - length)


@kernel
def shrink_pixel(model: Shrinkage, row: Index, j: Index) -> None:
    """Store what the prox of the weighted potential removes from one coefficient."""
    here = row * model.pitch + j
    parts = [source[here] for source in model.sources]
    weight = model.factor * look_up(model.weight, row, row, j)
    shrinkage = model.potential.keep(sum((part * part for part in parts), ZERO), weight, ONE, j)
    for target, part in zip(model.targets, parts, strict=True):
        target[here] = shrinkage * part
