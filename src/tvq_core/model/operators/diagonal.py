"""A factor for each sample, such as a mask."""

from ...backend.memory import Array
from .base import Operator


class Diagonal(Operator):
    """Multiplies by real `factors`, which broadcast against the samples."""

    def __init__(self, factors: Array) -> None:
        self._factors = factors

    def forward(self, image: Array) -> Array:
        return image * self._factors

    def adjoint(self, samples: Array) -> Array:
        return samples * self._factors
