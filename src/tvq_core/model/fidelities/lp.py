"""Any power of the residual."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ... import checks
from ...backend.kernels.arithmetic import exp2, log2, where
from ...backend.kernels.marking import FIRST, ONE, TINY, ZERO, Real, kernel
from ...backend.kernels.model import FidelityTerm, Potential
from ..priors.potentials import LEAST_EXCESS, OCTAVES, ConvexPower, lq_potential
from .base import Fidelity
from .l1 import Modulus
from .l2 import Square


class PowerOfModulus(NamedTuple):
    """``|estimate - data|**p / p``, where the `potential` is that power."""

    p: Real
    potential: Potential | ConvexPower
    convexity: float = 0.0

    @kernel
    def cost(self, estimate: Real, data: Real, across: Real) -> Real:
        squared = (estimate - data) * (estimate - data)
        both = squared + across * across
        return self.potential.value(both, FIRST) * (squared / (both + TINY)) / self.p

    @kernel
    def prox(self, estimate: Real, data: Real, across: Real, step: Real) -> Real:
        along = estimate - data
        squared = along * along + across * across
        return estimate - along * self.potential.keep(squared, step / self.p, ONE, FIRST)

    @kernel
    def tilted_minimizer(self, slope: Real, data: Real) -> Real:
        logarithm = log2(math.sqrt(slope * slope + TINY)) / max(self.p - ONE, LEAST_EXCESS)
        distance = exp2(min(max(logarithm, -OCTAVES), OCTAVES))
        return data + where(slope > ZERO, -distance, distance)


@dataclass(frozen=True)
class Lp(Fidelity):
    """``|u - f|**p / p``: for noise with heavy tails.

    Parameters
    ----------
    p
        From 0.1 to 2. Lower values let outliers count for less. Below 1, it is not convex.
    """

    p: float = 1.5

    def __post_init__(self) -> None:
        checks.set_fields(self, p=checks.number("p", self.p, 0.1, 2))

    @property
    def _degree(self) -> float:
        return self.p

    def _term(self, unit: float) -> FidelityTerm:
        if self.p in (1, 2):
            return Modulus() if self.p == 1 else Square()
        return PowerOfModulus(self.p, ConvexPower(self.p) if self.p > 1 else lq_potential(self.p))
