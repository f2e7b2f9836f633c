"""Least squares."""

from dataclasses import dataclass
from typing import NamedTuple

from ...backend.kernels.marking import HALF, ONE, Real, kernel
from ...backend.kernels.model import FidelityTerm
from ...backend.memory import Array
from .base import Fidelity


class Square(NamedTuple):
    """``(estimate - data)**2 / 2``."""

    convexity: float = 1.0

    @kernel
    def cost(self, estimate: Real, data: Real, across: Real) -> Real:
        return HALF * (estimate - data) * (estimate - data)

    @kernel
    def prox(self, estimate: Real, data: Real, across: Real, step: Real) -> Real:
        return estimate + step * (data - estimate) / (ONE + step)

    @kernel
    def tilted_minimizer(self, slope: Real, data: Real) -> Real:
        return data - slope


@dataclass(frozen=True)
class L2(Fidelity):
    """``|u - f|**2 / 2``: for Gaussian noise and, with the automatic weight, for most cameras."""

    _splits_complex = True

    def _term(self, unit: float) -> FidelityTerm:
        return Square()

    def _typical_slope(self, noise: Array, intensity: Array) -> Array:
        return noise  # The general formula would copy a map twice.
