"""Total variation, and its nonconvex relative TV^q."""

from dataclasses import dataclass

from ... import checks
from ...errors import InputError
from .along_axes import AlongAxes
from .base import Coupling, DifferencePrior, Geometry, Mix, Penalty
from .coupling import Channels, check_channels, gradient
from .potentials import lq_potential


@dataclass(frozen=True, repr=False)
class TV(AlongAxes, DifferencePrior):
    """Total variation: flat regions with sharp edges. The term is ``|∇u| ** q``.

    Parameters
    ----------
    q
        From 0 to 1. Below 1, edges keep more of their contrast and regions become exactly flat,
        but the problem is no longer convex. 0 counts the edge pixels (the Potts model).
    coupling
        How channels share edges. ``"frobenius"`` takes one norm over all of them. ``"nuclear"``
        sums over the singular values, which also aligns their edges and suits colour.
        ``"separate"`` treats each alone, which suits fluorescence.
    isotropic
        If false, each axis is measured alone, which favours edges along the axes.
    mix
        A matrix, with one column for each channel, that is applied to the channels first.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.

    References
    ----------
    Rudin, Osher and Fatemi, Nonlinear total variation based noise removal algorithms, 1992.
    Möllenhoff, Strekalovskiy and Cremers, A first order primal-dual algorithm for nonconvex
    TV^q regularization, 2014.
    """

    q: float = 1.0
    coupling: Coupling = "frobenius"
    isotropic: bool = True
    mix: Mix | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_channels(self)
        checks.set_fields(self, q=checks.number("q", self.q, 0, 1))
        checks.set_fields(self, isotropic=checks.switch("isotropic", self.isotropic))
        if self.coupling == "nuclear" and not self.isotropic:
            raise InputError(
                "coupling='nuclear' measures all axes together, so it needs isotropic=True."
            )

    @property
    def _degree(self) -> float:
        return self.q

    def _penalty(self, geometry: Geometry) -> Penalty:
        channels, slopes = Channels(geometry, self.coupling, self.mix), gradient(geometry)
        bundles = [slopes] if self.isotropic else [[slope] for slope in slopes]
        groups = [group for bundle in bundles for group in channels.couple(bundle)]
        return Penalty(groups, lq_potential(self.q), channels.unit**self.q)
