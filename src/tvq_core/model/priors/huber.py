"""Total variation with its corner rounded off."""

from dataclasses import dataclass, replace
from typing import Self, cast

from ... import checks
from .along_axes import AlongAxes
from .base import Coupling, DifferencePrior, Geometry, Mix, Penalty
from .coupling import Channels, check_channels, gradient
from .potentials import RoundedNorm


@dataclass(frozen=True, repr=False)
class Huber(AlongAxes, DifferencePrior):
    """Sharp edges as with `TV`, but gentle slopes stay smooth rather than turning into steps.

    For ``t = |∇u|``, the term is ``t**2 / (2 delta)`` up to `delta`, then ``t - delta / 2``.

    Parameters
    ----------
    delta
        The slope, in intensity per unit of spacing, below which the image counts as smooth.
        ``None`` sets it from the noise.
    coupling, mix
        As for `TV`.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.
    """

    delta: float | None = None
    coupling: Coupling = "frobenius"
    mix: Mix | None = None

    def __post_init__(self) -> None:
        self._check_axes()
        if self.delta is not None:
            self._set(delta=checks.positive("delta", self.delta))
        self._set(**check_channels(self.coupling, self.mix))

    @property
    def _is_rounded_norm(self) -> bool:
        return True

    @property
    def _degree(self) -> float:
        return 1.0

    @property
    def _complete(self) -> bool:
        return self.delta is not None

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        return self if self._complete else replace(self, delta=0.2 * noise_slope)

    def _knee(self, penalty: Penalty) -> float:
        return float(cast(RoundedNorm, penalty.potential).delta)

    def _penalty(self, geometry: Geometry) -> Penalty:
        assert self.delta is not None
        channels = Channels(geometry, self.coupling, self.mix)
        potential = RoundedNorm(self.delta / channels.unit)
        return Penalty(channels.couple(gradient(geometry)), potential, channels.unit)
