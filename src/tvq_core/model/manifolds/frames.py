"""Orthonormal frames, rotations and rigid motions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import checks
from ...backend.kernels.model import Constraint
from ...backend.memory import Array, module_of, to_host
from ...errors import InputError
from .base import Manifold, Shape, constraint, some
from .symmetry import laue_group


@dataclass(frozen=True)
class Stiefel(Manifold):
    """Frames: n x k matrices whose k columns are orthonormal. All zeros is no value."""

    _axes = 2

    def _constraint(self, shape: Shape) -> Constraint:
        if not shape[1] <= shape[0] <= 16:
            raise self._wrong_shape(shape, "(n, k), with k up to n and n up to 16")
        return constraint(shape[1], shape[0])

    def _dimension(self, shape: Shape) -> int:
        return max(shape[0] * shape[1] - shape[1] * (shape[1] + 1) // 2, 1)

    def _points(self, values: Array) -> Array:
        _check_frames(self, values, oriented=False)
        return _columns(values, values)

    def _values(self, points: Array, given: Array) -> Array:
        return _matrices(points, *given.shape[-2:])


@dataclass(frozen=True)
class SO(Manifold):
    """Rotations: orthogonal n x n matrices with a determinant of +1. All zeros is no value.

    Parameters
    ----------
    symmetry
        A crystal's point group, such as m-3m or 6/mmm, for matrices from its frame to the sample's.
        Differences are then between the nearest equivalent settings, and none is taken across a
        boundary of over 15 degrees. Each result is in the setting that it came in.
    """

    symmetry: str | None = None
    _axes = 2

    def __post_init__(self) -> None:
        if self.symmetry is not None:
            object.__setattr__(self, "symmetry", laue_group(self.symmetry))

    def __repr__(self) -> str:
        return f"SO(symmetry={self.symmetry!r})" if self.symmetry else "SO()"

    def _constraint(self, shape: Shape) -> Constraint:
        if not 2 <= shape[0] == shape[1] <= 16:
            raise self._wrong_shape(shape, "(n, n), with n from 2 to 16")
        return constraint(*shape, oriented=True)

    def _dimension(self, shape: Shape) -> int:
        return shape[0] * (shape[0] - 1) // 2

    def _points(self, values: Array) -> Array:
        _check_frames(self, values, oriented=True)
        return _columns(values, values)

    def _values(self, points: Array, given: Array) -> Array:
        return _matrices(points, *given.shape[-2:])


@dataclass(frozen=True)
class SE(Manifold):
    """Rigid motions: a rotation beside a translation, with or without the row (0, ..., 0, 1).

    Parameters
    ----------
    translation_scale
        The length that counts as much as a change of 1 in the rotation's entries. Smaller values
        let the translations decide where the edges are. ``None`` makes both parts equally noisy.
    """

    translation_scale: float | None = None
    _axes = 2

    def __post_init__(self) -> None:
        if self.translation_scale is not None:
            scale = checks.positive("translation_scale", self.translation_scale)
            object.__setattr__(self, "translation_scale", scale)

    def _constraint(self, shape: Shape) -> Constraint:
        size = shape[1] - 1
        if shape[0] - size not in (0, 1) or not 2 <= size <= 16:
            raise self._wrong_shape(shape, "(n + 1, n + 1) or (n, n + 1), with n from 2 to 16")
        return constraint(size, size, oriented=True)

    def _dimension(self, shape: Shape) -> int:
        return shape[1] * (shape[1] - 1) // 2

    def _completed(self, values: Array, noise: Callable[[Array, int], float]) -> Self:
        if self.translation_scale is not None:
            return self
        size, points = values.shape[-1] - 1, replace(self, translation_scale=1.0)._points(values)
        turning = noise(points[..., :-size], size * (size - 1) // 2)
        moving, shifts = noise(points[..., -size:], size), to_host(some(points[..., -size:], 1))
        shifts = shifts[np.isfinite(shifts).all(axis=1)].astype(float)
        spread = float(shifts.std(axis=0).max()) if len(shifts) else 0.0
        # Where either part has next to no noise, the translations' spread keeps the two in reach.
        scale = float(np.clip(moving / turning, spread / 30, 30 * spread)) if turning else spread
        return replace(self, translation_scale=scale or 1.0)

    def _points(self, values: Array) -> Array:
        size = values.shape[-1] - 1
        last = to_host(some(values, 2)[:, size:, :size])
        if last.size and (abs(last) > 0.5).mean() > 0.1:
            raise InputError(
                f"{self} needs the translation in the last column, over a last row of "
                "(0, ..., 0, 1). Transpose the matrices."
            )
        rotations = values[..., :size, :size]
        _check_frames(self, rotations, oriented=True)
        points = _columns(values[..., :size, :], rotations)
        points[..., -size:] /= self.translation_scale
        return points

    def _values(self, points: Array, given: Array) -> Array:
        size, values = given.shape[-1] - 1, module_of(points).zeros(given.shape, points.dtype)
        values[..., size:, size] = 1
        values[..., :size, :] = _matrices(points, size, size + 1)
        values[..., :size, size] *= self.translation_scale
        return values


def _columns(matrices: Array, frames: Array) -> Array:
    """Return one column after the other, or NaN where the `frames` are all zeros."""
    columns = matrices.swapaxes(-2, -1).reshape(*matrices.shape[:-2], -1)
    return module_of(frames).where((frames != 0).any(axis=(-2, -1))[..., None], columns, math.nan)


def _matrices(points: Array, rows: int, columns: int) -> Array:
    return points.reshape(*points.shape[:-1], columns, rows).swapaxes(-2, -1)


def _check_frames(manifold: Manifold, frames: Array, oriented: bool) -> None:
    """Refuse a field whose typical value is further off than noise would put it."""
    sample = to_host(some(frames, 2)).astype(float)
    sample = sample[np.isfinite(sample).all(axis=(1, 2)) & sample.any(axis=(1, 2))]
    if not len(sample):
        return
    stretches = np.median(np.linalg.svd(sample, compute_uv=False), axis=0)
    if stretches[0] > 2.5 or stretches[-1] < 0.25:
        raise InputError(
            f"field is far from {manifold}: its matrices typically stretch by {stretches[-1]:.3g} "
            f"to {stretches[0]:.3g}, not by 1. Check the manifold, and that the matrices are in "
            "the last two axes."
        )
    if oriented and (share := (np.linalg.det(sample) < 0).mean()) > 0.3:
        raise InputError(
            f"{share:.0%} of the field are reflections, with a determinant below 0, and not in "
            f"{manifold}. Negate one of their columns, or use Stiefel()."
        )
