"""Total variation of second order."""

import itertools
import math
from dataclasses import dataclass

from ..operators.differences import Component, Tap
from .along_axes import AlongAxes
from .base import Coupling, DifferencePrior, Footprint, Geometry, Mix, Penalty
from .coupling import Channels, check_channels
from .potentials import lq_potential


@dataclass(frozen=True, repr=False)
class Hessian(AlongAxes, DifferencePrior):
    """Smooth slopes that may have creases, but no jumps: for blobs, filaments and smooth fields.

    The term is the Frobenius norm of the second differences. No difference crosses the border, so
    a ramp costs nothing right up to it.

    Parameters
    ----------
    coupling, mix
        As for `TV`.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.

    References
    ----------
    Rosman, Wang, Tai, Kimmel and Bruckstein, Fast regularization of matrix-valued images, 2014.
    """

    coupling: Coupling = "frobenius"
    mix: Mix | None = None
    _order = _reach = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_channels(self)

    def _size(self, step: float, pixel: float) -> float:
        return 2 * step / pixel**2

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(3 + dimensions * (dimensions + 1) // 2)

    def _penalty(self, geometry: Geometry) -> Penalty:
        channels, spacing = Channels(geometry, self.coupling, self.mix), geometry.spacing
        bends = []
        for a, b in itertools.combinations_with_replacement(geometry.along, 2):
            # An entry off the diagonal stands for two.
            factor = (1 if a == b else math.sqrt(2)) / (spacing[a] * spacing[b])
            bends.append(Component((Tap(0, a, factor, b), Tap(0, a, -factor)), (a, b), 0))
        return Penalty(channels.couple(bends), lq_potential(1.0), channels.unit / geometry.pixel)
