"""Symmetric matrices without negative eigenvalues."""

import math
from dataclasses import dataclass

import numpy as np

from ...backend.kernels.model import Constraint
from ...backend.memory import Array, eigh, module_of
from ...errors import InputError
from .base import Manifold, Shape, constraint, some


@dataclass(frozen=True)
class SPD(Manifold):
    """Tensors: symmetric n x n matrices with no negative eigenvalue. All zeros is no value.

    The distance is the Frobenius norm, so it does not depend on the frame.
    """

    _axes = 2

    def _constraint(self, shape: Shape) -> Constraint:
        if shape[0] != shape[1] or shape[0] > 16:
            raise self._wrong_shape(shape, "(n, n), with n up to 16")
        return constraint(*shape, symmetric=True)

    def _dimension(self, shape: Shape) -> int:
        return shape[0] * (shape[0] + 1) // 2

    def _points(self, values: Array) -> Array:
        xp, sample = module_of(values), some(values, 2)
        sample = sample[xp.isfinite(sample).all(axis=(1, 2))]
        if float(abs(sample - sample.swapaxes(1, 2)).sum()) > 0.5 * float(abs(sample).sum()):
            raise InputError(
                "field is far from symmetric, so it holds no tensors. Fill in both triangles, and "
                "check that the matrices are in the last two axes."
            )
        return xp.where((values != 0).any(axis=(-2, -1))[..., None], pack(values), math.nan)

    def _values(self, points: Array, given: Array) -> Array:
        return positive(unpack(points))


def pack(matrices: Array) -> Array:
    """Return the symmetric part's lower triangle, as a vector of the same length as that part."""
    entries = (
        matrices[..., a, a] if a == b else (matrices[..., a, b] + matrices[..., b, a]) * 0.5**0.5
        for a, b in np.transpose(np.tril_indices(matrices.shape[-1])).tolist()
    )
    return module_of(matrices).stack(list(entries), -1)


def unpack(points: Array) -> Array:
    """Undo `pack`."""
    size = math.isqrt(2 * points.shape[-1])
    matrices = module_of(points).empty((*points.shape[:-1], size, size), points.dtype)
    for index, (a, b) in enumerate(np.transpose(np.tril_indices(size)).tolist()):
        matrices[..., a, b] = matrices[..., b, a] = points[..., index] * (1 if a == b else 0.5**0.5)
    return matrices


def positive(matrices: Array) -> Array:
    """Lift projected matrices, in place, by the rounding error that a zero eigenvalue may have."""
    xp, size, eps = module_of(matrices), matrices.shape[-1], float(np.finfo(matrices.dtype).eps)
    diagonal = sum(abs(matrices[..., a, a]) for a in range(size))
    doubtful = ~_is_clearly_positive(matrices, diagonal) & (matrices != 0).any(axis=(-2, -1))
    doubtful &= xp.isfinite(diagonal)
    if doubtful.any():
        values = eigh(matrices[doubtful].astype(float), vectors=False)[0]
        lift = xp.maximum(8 * eps * abs(values).sum(axis=1) - values[:, 0], 0)
        matrices[doubtful] += (lift[:, None, None] * xp.eye(size)).astype(matrices.dtype)
    return matrices


def _is_clearly_positive(matrices: Array, scale: Array) -> Array:
    """Return where no pivot of Gaussian elimination is small beside `scale`."""
    xp = module_of(matrices)
    is_clear = scale > 0
    while matrices.shape[-1]:
        is_clear = is_clear & (matrices[..., 0, 0] > 0.01 * scale)
        ratios = (
            matrices[..., 1:, :1]
            / xp.where(is_clear, matrices[..., 0, 0], math.inf)[..., None, None]
        )
        matrices = matrices[..., 1:, 1:] - ratios * matrices[..., :1, 1:]
    return is_clear
