"""Least absolute deviations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...backend.kernels.arithmetic import where
from ...backend.kernels.marking import HUGE, ONE, TINY, ZERO, Real, kernel
from ...backend.kernels.model import FidelityTerm
from .base import Fidelity


class Modulus(NamedTuple):
    """``|estimate - data|``."""

    convexity: float = 0.0

    @kernel
    def cost(self, estimate: Real, data: Real, across: Real) -> Real:
        squared = (estimate - data) * (estimate - data)
        return squared / math.sqrt(squared + across * across + TINY)

    @kernel
    def prox(self, estimate: Real, data: Real, across: Real, step: Real) -> Real:
        along = estimate - data
        kept = ONE - step / math.sqrt(along * along + across * across + TINY)
        return data + max(kept, ZERO) * along

    @kernel
    def tilted_minimizer(self, slope: Real, data: Real) -> Real:
        return where(slope > ONE, -HUGE, where(slope < -ONE, HUGE, data))


@dataclass(frozen=True)
class L1(Fidelity):
    """``|u - f|``: for outliers such as hot pixels and salt-and-pepper noise.

    With `TV`, a feature is removed or kept according to its size, whatever its contrast.
    """

    _degree = 1.0

    def _term(self, unit: float) -> FidelityTerm:
        return Modulus()
