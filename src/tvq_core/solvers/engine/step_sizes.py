"""Step sizes for primal-dual iterations, which keep ``sigma * tau * norm**2 = 1``."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.gap import Measures


class Steps:
    """The primal step ``tau``, which shrinks by itself while `gamma` is positive.

    With a `gamma`, this is Algorithm 2 of Chambolle and Pock (2011), down to the step `least`.
    Without one it is their Algorithm 1, and `balance` sets the step.
    """

    def __init__(
        self,
        norm: float,
        tau: float,
        gamma: float = 0.0,
    ) -> None:
        self.norm, self.tau, self.gamma = norm, tau, gamma
        self.least, self.most, self.relaxation = 1e-7, 1e3, 1.0

    @property
    def sigma(self) -> float:
        """The dual step."""
        return 1 / (self.tau * self.norm**2)

    def take(self, count: int, land: bool) -> NDArray[Any]:
        """Return ``(sigma, tau, theta, relaxation)`` for each of the next `count` iterations.

        Over-relaxed iterates overshoot their constraints. To `land`, the last step does not.
        """
        steps = []
        for left in reversed(range(count)):
            theta = 1 / math.sqrt(1 + 2 * self.gamma * self.tau)
            steps.append((self.sigma, self.tau, theta, self.relaxation if left or not land else 1))
            self.tau = max(theta * self.tau, min(self.least, self.tau))
        return np.array(steps)

    def balance(self, measures: Measures, adaptivity: float = 1.0) -> None:
        """Lengthen the step of whichever variable holds the larger part of the duality gap.

        A primal step closes the fidelity's part and a dual step the prior's. Both are energies,
        so the rule needs to know nothing of the data's scale, the weight or the model. Less
        `adaptivity` changes the step by less, so that it settles.
        """
        if (primal := primal_gap(measures)) > 0 or measures.prior_gap > 0:
            ratio = 0.5 * primal / max(measures.prior_gap, 1e-30)
            self.tau = min(
                max(self.tau * min(max(ratio**0.3, 0.5), 2) ** adaptivity, self.least), self.most
            )


class FixedSteps(NamedTuple):
    """A dual and a primal step that never change, with no extrapolation."""

    sigma: float
    tau: float

    def take(self, count: int, land: bool) -> NDArray[Any]:
        """Return what `Steps.take` does."""
        return np.tile([self.sigma, self.tau, 0.0, 1.0], (count, 1))


def primal_gap(measures: Measures) -> float:
    """Return the fidelity's part of the gap, with an estimate for planes that have no fidelity.

    Their exact part is infinite until the dual balances exactly. The estimate supposes that they
    are no further from their optimum than from zero.
    """
    return float(max(measures.data_gap, 0.0) + math.sqrt(measures.auxiliary * measures.imbalance))
