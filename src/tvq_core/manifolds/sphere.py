"""Directions and axes."""

import math
from dataclasses import dataclass

from ..errors import InputError
from ..kernels.model import Constraint
from ..memory import Array, module_of
from .base import Manifold, Shape, constraint
from .tensors import pack, unpack


@dataclass(frozen=True)
class Sphere(Manifold):
    """Unit vectors, along the field's last axis. Lengths are ignored, and zero is no value.

    Parameters
    ----------
    axial
        Whether a vector and its opposite mean the same, as for fibres and eigenvectors. The
        distance is then that between the matrices v vᵀ, and results keep the given signs.
    """

    axial: bool = False
    _axes = 1

    def __post_init__(self) -> None:
        if self.axial not in (True, False):
            raise InputError(f"axial must be True or False, not {self.axial!r}.")

    def _constraint(self, shape: Shape) -> Constraint:
        (size,) = shape
        if not 2 <= size <= 16:
            raise self._wrong_shape(shape, "(n,), with n from 2 to 16")
        if self.axial:
            return constraint(size, size, symmetric=True, line=True)
        return constraint(1, size)

    def _dimension(self, shape: Shape) -> int:
        return shape[0] - 1

    def _points(self, values: Array) -> Array:
        units = _normalized(values)
        return pack(units[..., None] * units[..., None, :]) if self.axial else units

    def _values(self, points: Array, given: Array) -> Array:
        if not self.axial:
            return points
        xp, matrices = module_of(points), unpack(points)
        longest = xp.diagonal(matrices, axis1=-2, axis2=-1).argmax(-1)
        units = _normalized(xp.take_along_axis(matrices, longest[..., None, None], -1)[..., 0])
        agreement = (units * xp.where(xp.isfinite(given), given, 0)).sum(-1, keepdims=True)
        return xp.where(agreement < 0, -units, units)


def _normalized(vectors: Array) -> Array:
    xp, largest = module_of(vectors), abs(vectors).max(-1, keepdims=True)
    vectors = vectors / xp.where((largest > 0) & (largest < math.inf), largest, math.nan)
    return vectors / xp.sqrt((vectors * vectors).sum(-1, keepdims=True))
