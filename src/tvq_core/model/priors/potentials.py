"""The potentials ``t ** q`` for ``0 <= q <= 2``, which priors and fidelities share."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...backend.kernels.arithmetic import exp2, log2, power, where
from ...backend.kernels.marking import HALF, ONE, TINY, TWO, ZERO, Index, Real, kernel
from ...backend.kernels.model import Potential

OCTAVES = np.float32(50)  # The fast powers clamp a logarithm to this magnitude.
LEAST_EXCESS = np.float32(1e-3)  # Where ``p - 1`` divides, it counts as at least this.


class RoundedNorm(NamedTuple):
    """``t**2 / (2 delta)`` up to `delta`, then ``t - delta / 2``. With no `delta`, just ``t``."""

    delta: Real

    @kernel
    def value(self, squared: Real, pixel: Index) -> Real:
        length = math.sqrt(squared)
        inner = min(length, self.delta)
        return length - inner + HALF * inner * (inner / max(self.delta, TINY))

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real, pixel: Index) -> Real:
        knee = weight + step * self.delta
        return weight / math.sqrt(max(squared, knee * knee + TINY))

    @kernel
    def conjugate(self, squared: Real, weight: Real, pixel: Index) -> Real:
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
    def value(self, squared: Real, pixel: Index) -> Real:
        return where(squared > ZERO, math.pow(max(squared, TINY), HALF * self.q), ZERO)

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real, pixel: Index) -> Real:
        steep = power(squared / (step * step) + TINY, HALF * self.q - ONE)
        a = min(weight * steep / (step * self.critical), ONE)
        b = ONE - a
        n0, n1, n2, n3 = self.numerator
        d0, d1, d2 = self.denominator
        below = a * (n0 + b * (n1 + b * (n2 + b * n3))) / (d0 + b * (d1 + b * (d2 + b)))
        return where(a < ONE, below, ONE)

    @kernel
    def conjugate(self, squared: Real, weight: Real, pixel: Index) -> Real:
        return ZERO


class ConvexPower(NamedTuple):
    """``t ** p`` for ``1 < p <= 2``, in a fidelity, which needs no conjugate."""

    p: Real

    @kernel
    def value(self, squared: Real, pixel: Index) -> Real:
        return math.pow(squared, self.p / TWO)

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real, pixel: Index) -> Real:
        return convex_keep(squared / (step * step), weight / step, self.p)


@kernel
def convex_keep(squared: Real, weight: Real, p: Real) -> Real:
    """Return the share of a vector that the prox of ``weight * t**p`` takes off, for 1 <= p <= 2.

    The rest ``s`` solves ``s + alpha * s**(p - 1) = 1``. Newton's method starts where the larger
    part alone is one, and is exact after one step at either end of the range of p.
    """
    excess = p - ONE
    log_alpha = log2(weight * p + TINY) + (HALF * p - ONE) * log2(squared + TINY)
    log_alpha = min(max(log_alpha, -OCTAVES), OCTAVES)
    logarithm = max(min(-log_alpha / max(excess, LEAST_EXCESS), ZERO), -OCTAVES)
    for _ in range(4):
        rest, share = exp2(logarithm), min(exp2(log_alpha + excess * logarithm), ONE)
        rest *= (ONE - (TWO - p) * share) / (rest + excess * share)
        logarithm = max(log2(rest + TINY), -OCTAVES)
    return min(exp2(log_alpha + excess * logarithm), ONE)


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
