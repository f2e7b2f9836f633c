"""The ways in which a small image comes of a large one. The rows of each are orthogonal."""

import math

import numpy as np

from ...backend.memory import Array, module_of
from .base import Operator
from .fourier import Basis, transformed


class LowPass(Operator):
    """Keeps the lowest cosine frequencies, at the same mean, on a `small` grid."""

    keeps_constants = True

    def __init__(self, small: tuple[int, ...], shape: tuple[int, ...]) -> None:
        self._small, self.shape = small, shape
        self._ratio = math.prod(shape) / math.prod(small)
        self._axes = tuple(1 + axis for axis in range(len(shape)) if shape[axis] != small[axis])

    def forward(self, image: Array) -> Array:
        return self._resized(image, self._small) / math.sqrt(self._ratio)

    def adjoint(self, samples: Array) -> Array:
        return self._resized(samples, self.shape) / math.sqrt(self._ratio)

    def curvature(self, basis: Basis, like: Array) -> Array:
        return module_of(like).asarray(np.asarray(1 / self._ratio, like.real.dtype))

    def first_guess(self, samples: Array) -> Array:
        return self.project_onto_samples(
            self._resized(samples, self.shape) * math.sqrt(self._ratio), samples
        )

    def project_onto_samples(self, image: Array, samples: Array) -> Array:
        lacking = module_of(image).nan_to_num(samples - self.forward(image))
        return image + self.adjoint(lacking * self._ratio)

    def _resized(self, image: Array, shape: tuple[int, ...]) -> Array:
        for axis in self._axes:
            cosines = transformed("dct", image, axis=axis)
            image = transformed("idct", cosines, n=shape[axis - 1], axis=axis)
        return image if self._axes else image.copy()


class BlockMean(LowPass):
    """Averages over blocks of whole pixels, as a camera's larger pixels would."""

    def forward(self, image: Array) -> Array:
        for axis in self._axes:
            line, factor = image.swapaxes(0, axis), self._factor(axis)
            others = (line[first::factor] for first in range(1, factor))
            image = sum(others, line[::factor]).swapaxes(0, axis)
        return image / self._ratio

    def adjoint(self, samples: Array) -> Array:
        image = samples / self._ratio
        for axis in reversed(self._axes):
            image = module_of(image).repeat(image, self._factor(axis), axis)
        return image

    def _factor(self, axis: int) -> int:
        return self.shape[axis - 1] // self._small[axis - 1]
