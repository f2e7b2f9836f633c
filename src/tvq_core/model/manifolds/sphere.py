"""Directions and axes."""

import math
from dataclasses import dataclass

from ...backend.kernels.model import Constraint
from ...backend.memory import Array, module_of, to_host
from ...errors import InputError
from .base import Manifold, Shape, constraint
from .tensors import pack, unpack


@dataclass(frozen=True)
class Sphere(Manifold):
    """Unit vectors, along the field's last axis. Zero is no value.

    Parameters
    ----------
    axial
        Whether a vector and its opposite mean the same, as in fibres and eigenvectors. The
        distance is then that between the matrices v vᵀ, and results keep the given signs.
    keep_lengths
        Whether each vector gets its own length back, as velocities and displacements should. Only
        the directions are smoothed. A gap that is filled gets the length of the nearest vector.
    """

    axial: bool = False
    keep_lengths: bool = False
    _axes = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}.")

    def __repr__(self) -> str:
        return f"Sphere(axial={self.axial}{', keep_lengths=True' * self.keep_lengths})"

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
        units = self._axes_of(points, given) if self.axial else points
        return units * _lengths(given).astype(units.dtype) if self.keep_lengths else units

    def _axes_of(self, points: Array, given: Array) -> Array:
        xp, matrices = module_of(points), unpack(points)
        longest = xp.diagonal(matrices, axis1=-2, axis2=-1).argmax(-1)
        units = _normalized(xp.take_along_axis(matrices, longest[..., None, None], -1)[..., 0])
        agreement = (units * xp.where(xp.isfinite(given), given, 0)).sum(-1, keepdims=True)
        return xp.where(agreement < 0, -units, units)


def _lengths(vectors: Array) -> Array:
    from scipy.ndimage import distance_transform_edt

    xp = module_of(vectors)
    lengths = xp.sqrt((vectors.astype(float) ** 2).sum(-1, keepdims=True))
    if (is_missing := ~xp.isfinite(lengths)).any() and not is_missing.all():
        nearest = distance_transform_edt(to_host(is_missing), None, False, True)
        lengths = lengths[tuple(map(xp.asarray, nearest))]
    return lengths


def _normalized(vectors: Array) -> Array:
    xp, largest = module_of(vectors), abs(vectors).max(-1, keepdims=True)
    vectors = vectors / xp.where((largest > 0) & (largest < math.inf), largest, math.nan)
    return vectors / xp.sqrt((vectors * vectors).sum(-1, keepdims=True))
