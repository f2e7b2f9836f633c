"""Angles."""

import math
from dataclasses import dataclass

from ... import checks
from ...backend.kernels.model import Constraint
from ...backend.memory import Array, module_of
from ...errors import warn
from .base import Manifold, Shape, constraint


@dataclass(frozen=True)
class Circle(Manifold):
    """Angles that wrap round: phases, hues, or orientations. Each is one number.

    The distance is the chord on a unit circle that is gone round once in each `period`. Results
    lie from 0 up to the period if no given angle is negative and some exceed half of it, and else
    within half a period of 0.

    Parameters
    ----------
    period
        2π (6.283) for phases in radians, π (3.1416) for orientations, or 360 and 180 in degrees.
    """

    period: float = 2 * math.pi
    _axes = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "period", checks.positive("period", self.period))

    def _constraint(self, shape: Shape) -> Constraint:
        return constraint(1, 2)

    def _dimension(self, shape: Shape) -> int:
        return 1

    def _points(self, values: Array) -> Array:
        xp, (low, high) = module_of(values), _range(values)
        if high - low > 10 * self.period:
            warn(
                f"The angles run from {low:g} to {high:g}, but the period is {self.period:.4g}. "
                "If they are in degrees, use a period of 360, or 180 for orientations. "
                "A Siemens phase image has 8192."
            )
        turns = xp.where(xp.isfinite(values), values, math.nan) * (2 * math.pi / self.period)
        return xp.stack([xp.cos(turns), xp.sin(turns)], -1)

    def _values(self, points: Array, given: Array) -> Array:
        xp, (low, high) = module_of(points), _range(given)
        angles = xp.arctan2(points[..., 1], points[..., 0]) * (self.period / (2 * math.pi))
        is_positive = low >= 0 and high > 0.5001 * self.period
        return xp.where(angles < 0, angles + self.period, angles) if is_positive else angles


def _range(values: Array) -> tuple[float, float]:
    known = values[module_of(values).isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
