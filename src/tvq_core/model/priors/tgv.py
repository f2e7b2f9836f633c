"""Total generalized variation of second order."""

import itertools
import math
from dataclasses import dataclass

from ... import checks
from ..operators.differences import Component, Tap
from .along_axes import AlongAxes
from .base import Coupling, DifferencePrior, Footprint, Geometry, Mix, Penalty
from .coupling import Channels, check_channels, gradient
from .potentials import lq_potential


@dataclass(frozen=True, repr=False)
class TGV(AlongAxes, DifferencePrior):
    """Total generalized variation: smooth shading with sharp edges, and no staircases.

    The term is the minimum, over slopes ``v``, of ``|∇u - v| ** q + ratio * |h Ev| ** q``,
    where ``E`` is the symmetrized gradient and ``h`` the smallest spacing. No difference crosses
    the border, so a ramp costs nothing right up to it.

    Parameters
    ----------
    q
        As for `TV`.
    ratio
        The cost of a bend, relative to that of a step. Large values tend to `TV`.
    coupling, mix
        As for `TV`.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.

    References
    ----------
    Bredies, Recovering piecewise smooth multichannel images by minimization of convex
    functionals with total generalized variation penalty, 2014.
    """

    q: float = 1.0
    ratio: float = 2.0
    coupling: Coupling = "frobenius"
    mix: Mix | None = None
    _order = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(self, q=checks.number("q", self.q, 0, 1))
        checks.set_fields(self, ratio=checks.positive("ratio", self.ratio))
        check_channels(self)

    @property
    def _degree(self) -> float:
        return self.q

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(3 + 3 * dimensions + dimensions * (dimensions + 1) // 2)

    def _penalty(self, geometry: Geometry) -> Penalty:
        channels = Channels(geometry, self.coupling, self.mix)
        steps = [
            slope._replace(taps=(*slope.taps, Tap(plane, None, -1.0)))
            for plane, slope in enumerate(gradient(geometry), 1)
        ]
        groups = channels.couple(steps) + channels.couple(_bends(geometry), self.ratio)
        return Penalty(groups, lq_potential(self.q), channels.unit**self.q)


def _bends(geometry: Geometry) -> list[Component]:
    """Return the upper triangle of Ev, scaled so that its length is the whole matrix's."""
    bends, spacing = [], geometry.spacing
    planes = {axis: plane for plane, axis in enumerate(geometry.along, 1)}  # The planes of v.
    for a, b in itertools.combinations_with_replacement(geometry.along, 2):
        terms = [(a, a)] if a == b else [(a, b), (b, a)]
        factor = 1 / math.sqrt(len(terms))
        taps = tuple(Tap(planes[slope], axis, factor / spacing[axis]) for slope, axis in terms)
        bends.append(Component(taps, (a, b), 0))
    return bends
