"""Photon counting."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ... import checks
from ...backend.kernels.arithmetic import where
from ...backend.kernels.marking import HALF, HUGE, ONE, TINY, ZERO, Real, kernel
from ...backend.kernels.model import FidelityTerm
from ...backend.memory import Array, module_of
from .base import Fidelity


class Divergence(NamedTuple):
    """``estimate - data + data * log(data / estimate)``."""

    convexity: float = 0.0

    @kernel
    def cost(self, estimate: Real, data: Real, across: Real) -> Real:
        # In this form, the rounding of the ratio cancels, however many photons there are.
        estimate = max(estimate, TINY)
        ratio = data / estimate
        return estimate * (ONE - ratio + ratio * math.log(max(ratio, TINY)))

    @kernel
    def prox(self, estimate: Real, data: Real, across: Real, step: Real) -> Real:
        half = HALF * (estimate - step)
        larger = abs(half) + math.sqrt(half * half + step * data)
        # The positive root of a quadratic, in whichever form does not cancel.
        return where(half < ZERO, step * data / max(larger, TINY), larger)

    @kernel
    def tilted_minimizer(self, slope: Real, data: Real) -> Real:
        return where(slope > -ONE, data / max(ONE + slope, TINY), HUGE)


@dataclass(frozen=True)
class Poisson(Fidelity):
    """The Kullback-Leibler divergence of the counts ``(f - offset) / gain``: for shot noise.

    The expected count is ``(u + background - offset) / gain``, and ``u >= offset``. So the result
    is in the data's own units, and keeps the offset but not the background.

    Parameters
    ----------
    gain
        Grey levels for each photon.
    offset
        The grey level of no light. Samples below it count as no photons.
    background
        Grey levels of stray light, which is noisy like the signal and is taken off the result.
    """

    gain: float = 1.0
    offset: float = 0.0
    background: float = 0.0

    def __post_init__(self) -> None:
        checks.set_fields(self, gain=checks.positive("gain", self.gain))
        checks.set_fields(self, offset=checks.number("offset", self.offset))
        checks.set_fields(self, background=checks.number("background", self.background, 0))

    def _term(self, unit: float) -> FidelityTerm:
        return Divergence()

    def _scale(self, unit: float) -> float:
        return unit / self.gain

    def _curvature(self, level: float) -> float:
        return 1 / max(level, 1e-6)

    def _typical_slope(self, noise: Array, intensity: Array) -> Array:
        # A level below the noise cannot be told from one at it.
        return noise / (self.gain * module_of(noise).maximum(intensity - self.offset, noise))

    @property
    def _floor(self) -> float:
        return self.offset

    @property
    def _pedestal(self) -> float:
        return self.background
