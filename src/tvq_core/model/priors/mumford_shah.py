"""The piecewise smooth model of Mumford and Shah."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from ... import checks
from ...backend.kernels.arithmetic import where
from ...backend.kernels.marking import ONE, TWO, ZERO, Index, Real, kernel
from .along_axes import AlongAxes
from .base import FROM_DATA, Calibration, DifferencePrior, Geometry, Penalty
from .coupling import Channels, gradient


@dataclass(frozen=True, repr=False)
class MumfordShah(AlongAxes, DifferencePrior):
    """Smooth regions, with edges that cost the same however high they are. Not convex.

    For ``t = |∇u|`` over all channels, the term is ``min(alpha * t**2, 1)``.

    Parameters
    ----------
    alpha
        A slope above ``1 / sqrt(alpha)`` is an edge. ``None`` sets it from the noise.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.

    References
    ----------
    Strekalovskiy and Cremers, Real-time minimization of the piecewise smooth Mumford-Shah
    functional, 2014.
    """

    alpha: float | None = field(default=None, metadata=FROM_DATA)
    _degree = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha is not None:
            checks.set_fields(self, alpha=checks.positive("alpha", self.alpha))

    def _completed(self, calibration: Calibration) -> Self:
        return replace(self, alpha=self.alpha or (1.5 * calibration.noise_slope) ** -2)

    def _penalty(self, geometry: Geometry) -> Penalty:
        assert self.alpha is not None
        groups = Channels(geometry, self.coupling, self.mix).couple(gradient(geometry))
        return Penalty(groups, TruncatedSquare(self.alpha * geometry.unit**2), 1.0)


class TruncatedSquare(NamedTuple):
    """``min(alpha * t**2, 1)``."""

    alpha: Real

    @kernel
    def value(self, squared: Real, pixel: Index) -> Real:
        return min(self.alpha * squared, ONE)

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real, pixel: Index) -> Real:
        stiffness = TWO * weight * self.alpha
        is_smooth = self.alpha * squared <= step * (step + stiffness)
        return where(is_smooth, stiffness / (step + stiffness), ZERO)

    @kernel
    def conjugate(self, squared: Real, weight: Real, pixel: Index) -> Real:
        return ZERO
