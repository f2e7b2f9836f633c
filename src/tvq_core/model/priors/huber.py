"""Total variation with its corner rounded off."""

from dataclasses import dataclass, field, replace
from typing import Self

from ... import checks
from .along_axes import AlongAxes
from .base import FROM_DATA, Calibration, Coupling, DifferencePrior, Geometry, Mix, Penalty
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

    delta: float | None = field(default=None, metadata=FROM_DATA)
    coupling: Coupling = "frobenius"
    mix: Mix | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delta is not None:
            checks.set_fields(self, delta=checks.positive("delta", self.delta))
        check_channels(self)

    def _completed(self, calibration: Calibration) -> Self:
        return replace(self, delta=self.delta or 0.2 * calibration.noise_slope)

    def _penalty(self, geometry: Geometry) -> Penalty:
        assert self.delta is not None
        channels = Channels(geometry, self.coupling, self.mix)
        potential = RoundedNorm(self.delta / channels.unit)
        return Penalty(channels.couple(gradient(geometry)), potential, channels.unit)
