"""A linear operator of the caller's own."""

from typing import Any

import numpy as np

from ...backend.memory import Array, module_of, move, on_gpu, squared_norm, to_host
from .base import Operator, scaled_to_bound
from .fourier import Basis

_DROWNED = 1e-4  # With less than this share of the samples' norm, detail is lost beside an offset.


class Matrix(Operator):
    """A dense or sparse matrix, or a ``LinearOperator``, on images that are flattened by rows.

    A dense one follows the image to its device. Any other works in the memory that it was made for.
    """

    def __init__(self, matrix: Any, shape: tuple[int, ...], is_complex: bool) -> None:
        self.shape, self._matrix, self._is_complex = shape, matrix, is_complex
        self._is_dense = isinstance(matrix, np.ndarray) or on_gpu(matrix)
        self._stays_on_host = not self._is_dense and "cupy" not in type(matrix).__module__
        self._bounds: dict[Any, Array] = {}

    def forward(self, image: Array) -> Array:
        return self._times(image.reshape(len(image), -1), adjoint=False)

    def adjoint(self, samples: Array) -> Array:
        return self._times(samples, adjoint=True).reshape(-1, *self.shape)

    def curvature(self, basis: Basis, like: Array) -> Array:
        """Give the mean a gain of its own: patterns of zeros and ones see little else."""
        if (key := (basis.axes, like.dtype, module_of(like))) not in self._bounds:
            xp, profile = module_of(like), np.ones(())
            if basis.axes:
                noise = np.random.default_rng(0).standard_normal((1, *self.shape))
                flat, rough = (
                    squared_norm(self.forward(xp.asarray(probe, like.dtype)))
                    for probe in (np.ones_like(noise), noise - noise.mean())
                )
                profile = np.where(basis.radii > 0, 1, max(flat / (4 * rough or 1.0), 1))
            self._bounds[key] = scaled_to_bound(self, profile, basis, like)
        return self._bounds[key]

    def without_offset(self, samples: Array, known: Array) -> tuple[Array, Array]:
        """Fit a constant to each channel. Only double precision holds detail that is so faint."""
        if samples.real.dtype != np.float64:
            return 0.0, samples
        xp, measured = module_of(samples), module_of(samples).where(known, samples, 0)
        response = known * self.forward(xp.ones((1, *self.shape), samples.dtype))
        gains = (abs(response) ** 2).sum(axis=1, keepdims=True)
        offsets = (response.conj() * measured).sum(axis=1, keepdims=True) / (gains + (gains == 0))
        if squared_norm(measured - offsets * response) >= _DROWNED**2 * squared_norm(measured):
            return 0.0, samples
        return offsets.reshape(-1, *[1] * len(self.shape)), samples - offsets * response

    def _times(self, rows: Array, adjoint: bool) -> Array:
        xp, dtype = module_of(rows), rows.dtype
        if self._is_dense:
            self._matrix = move(self._matrix, xp)
            found = (rows.conj() @ self._matrix).conj() if adjoint else rows @ self._matrix.T
        else:
            rows = to_host(rows) if self._stays_on_host else rows
            product = self._matrix.rmatvec if adjoint else self._matrix.matvec
            found = move(module_of(rows).stack([product(row).ravel() for row in rows]), xp)
        return (found if self._is_complex else found.real).astype(dtype, copy=False)
