"""The fidelity of ``exact=True``: a constraint."""

from dataclasses import dataclass
from typing import NamedTuple

from ...backend.kernels.arithmetic import where
from ...backend.kernels.marking import ZERO, Real, kernel
from ...backend.kernels.model import FidelityTerm
from .base import Fidelity


class Interval(NamedTuple):
    """Nothing within `slack` of the data, and infinite beyond, where no iterate goes."""

    slack: Real
    convexity: float = 0.0

    @kernel
    def cost(self, estimate: Real, data: Real, across: Real) -> Real:
        return ZERO * estimate

    @kernel
    def prox(self, estimate: Real, data: Real, across: Real, step: Real) -> Real:
        held = min(max(estimate, data - self.slack), data + self.slack)
        return where(step > ZERO * estimate, held, estimate)

    @kernel
    def tilted_minimizer(self, slope: Real, data: Real) -> Real:
        return where(slope > ZERO, data - self.slack, data + self.slack)


@dataclass(frozen=True)
class Within(Fidelity):
    """No sample may be further than `slack` from the data."""

    slack: float = 0.0
    _splits_complex = True
    _degree = 1.0

    def _term(self, unit: float) -> FidelityTerm:
        return Interval(self.slack / unit)
