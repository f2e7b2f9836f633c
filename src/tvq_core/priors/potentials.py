"""The potentials ``t ** q`` for ``0 <= q <= 1``, which several priors share."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..kernels.arithmetic import power, where
from ..kernels.marking import HALF, ONE, TINY, ZERO, Real, kernel
from ..kernels.model import Potential


class RoundedNorm(NamedTuple):
    """``t**2 / (2 delta)`` up to `delta`, then ``t - delta / 2``. With no `delta`, just ``t``."""

    delta: Real

    @kernel
    def value(self, squared: Real) -> Real:
        length = math.sqrt(squared)
        inner = min(length, self.delta)
        return length - inner + HALF * inner * (inner / max(self.delta, TINY))

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real) -> Real:
        knee = weight + step * self.delta
        return weight / math.sqrt(max(squared, knee * knee + TINY))

    @kernel
    def conjugate(self, squared: Real, weight: Real) -> Real:
        return HALF * self.delta * (squared / max(weight, TINY))


class Power(NamedTuple):
    """``t ** q`` for ``q < 1``, with ``0 ** 0 = 0``.

    The prox of ``weight * t**q / step`` scales a vector of length ``t`` by the minimizer ``s`` of
    ``(s - 1)**2 / 2 + alpha * s**q``, with ``alpha = weight * t**(q - 2) / step``. That is zero
    from a critical alpha on. Below it, ``1 - s`` is ``a`` times a rational function of ``1 - a``,
    to within 2e-5, where ``a`` is alpha over the critical one.
    """

    q: Real
    critical: Real
    numerator: tuple[Real, ...]
    denominator: tuple[Real, ...]

    @kernel
    def value(self, squared: Real) -> Real:
        return where(squared > ZERO, math.pow(max(squared, TINY), HALF * self.q), ZERO)

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real) -> Real:
        steep = power(squared / (step * step) + TINY, HALF * self.q - ONE)
        a = min(weight * steep / (step * self.critical), ONE)
        b = ONE - a
        n0, n1, n2, n3 = self.numerator
        d0, d1, d2 = self.denominator
        below = a * (n0 + b * (n1 + b * (n2 + b * n3))) / (d0 + b * (d1 + b * (d2 + b)))
        return where(a < ONE, below, ONE)

    @kernel
    def conjugate(self, squared: Real, weight: Real) -> Real:
        return ZERO


@functools.lru_cache(maxsize=64)
def lq_potential(q: float) -> Potential:
    """Return the potential ``t ** q``."""
    if q == 1:
        return RoundedNorm(0.0)
    smallest = 2 * (1 - q) / (2 - q)  # The scale s at the critical alpha.
    critical = smallest ** (1 - q) / (2 - q)
    # The curve at the ends of the range of q is within rounding of its limit, but cannot be fitted.
    numerator, denominator = _fit_prox(min(max(q, 1e-3), 1 - 1e-6))
    return Power(q, critical, tuple(numerator * min(q / 1e-3, 1)), tuple(denominator))


def _fit_prox(q: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit the rational function of `Power` by least squares, reweighted to even the error out.

    No equation is solved for the samples: stationarity gives alpha for each scale s directly.
    """
    smallest = 2 * (1 - q) / (2 - q)
    critical = smallest ** (1 - q) / (2 - q)
    scales = smallest ** np.sin(np.linspace(0, np.pi / 2, 64)) ** 2
    ratios = critical * q * scales ** (q - 1)
    powers = np.vander(1 - (1 - scales) / ratios, 4, increasing=True)
    system = np.hstack([powers, -ratios[:, None] * powers[:, :3]])
    emphasis, denominator = np.ones(len(scales)), np.ones(len(scales))
    for attempt in range(12):
        rows = np.sqrt(emphasis) / denominator
        solution = np.linalg.lstsq(
            system * rows[:, None], ratios * powers[:, 3] * rows, rcond=None
        )[0]
        denominator = powers[:, :3] @ solution[4:] + powers[:, 3]
        if attempt > 2:
            emphasis *= abs(powers @ solution[:4] / denominator - ratios) + 1e-12
            emphasis /= emphasis.max()
    return solution[:4], solution[4:]
