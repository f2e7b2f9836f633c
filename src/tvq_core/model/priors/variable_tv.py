"""Total variation whose exponent varies over the image."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.kernels.marking import HALF, ONE, TINY, Flat, Index, Real, kernel
from ...backend.memory import to_host
from ...errors import InputError
from .along_axes import AlongAxes
from .base import FROM_DATA, Calibration, DifferencePrior, Geometry, Penalty, Prior
from .coupling import Channels, gradient
from .potentials import LEAST_EXCESS, OCTAVES, convex_keep

_E = np.float32(math.e)


@dataclass(frozen=True, eq=False, repr=False)
class VariableTV(AlongAxes, DifferencePrior):
    """`TV` at the edges, and quadratic smoothing between them, which leaves no staircases.

    For ``t = |∇u|`` over all channels, the term is ``(t / scale) ** exponent``.

    Parameters
    ----------
    exponent
        From 1 at edges to 2 in smooth parts: a number, or a map with the result's axes but for
        the channels, as `exponent_map` makes of a guide. ``None`` makes one of the image itself.
    scale
        The slope, in intensity per unit of spacing, that costs the same at any exponent.
        ``None`` sets it from the noise.
    axes
        The axes that it acts along, such as time alone, numbered as those of the result's image.
        ``None`` takes all but the channels and the batch.

    References
    ----------
    Kohr, Total variation regularization with variable Lebesgue prior, 2017.
    """

    exponent: float | NDArray[Any] | None = None
    scale: float | None = field(default=None, metadata=FROM_DATA)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale is not None:
            checks.set_fields(self, scale=checks.positive("scale", self.scale))
        if self.exponent is None:
            return
        given = np.array(to_host(as_numbers("exponent", self.exponent)).real, np.float32)
        if not (given.min() >= 1 and given.max() <= 2):
            raise InputError(
                "exponent must be from 1 to 2 everywhere. To make it from a guide image, use "
                "exponent_map(guide)."
            )
        given.flags.writeable = False
        checks.set_fields(self, exponent=given if given.ndim else float(np.real(self.exponent)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VariableTV) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[Any, ...]:
        exponent: Any = self.exponent
        if isinstance(exponent, np.ndarray):
            exponent = exponent.shape, exponent.tobytes()
        return exponent, self.scale, self.axes

    def _completed(self, calibration: Calibration) -> Self:
        return self if self.scale else replace(self, scale=0.06 * calibration.noise_slope)

    def _size(self, step: float, pixel: float) -> float:
        return step / pixel / (self.scale or 1.0)

    def _penalty(self, geometry: Geometry) -> Penalty:
        assert self.scale is not None
        groups = Channels(geometry, self.coupling, self.mix).couple(gradient(geometry))
        scale = self.scale / geometry.unit
        return Penalty(groups, VariablePower(scale, geometry.exponents), 1 / scale)


def exponent_of(prior: Prior) -> Any:
    """Return the exponent that a `VariableTV` in a prior was given, or ``None``."""
    return next((term.exponent for term in prior._priors if isinstance(term, VariableTV)), None)


def with_exponent(prior: Prior, exponent: Any) -> Prior:
    """Return a prior in which any `VariableTV` has this exponent."""
    return prior._mapped(
        lambda term: replace(term, exponent=exponent) if isinstance(term, VariableTV) else term
    )


class VariablePower(NamedTuple):
    """``scale * (t / scale) ** p``, with each pixel's own p."""

    scale: Real
    exponents: Flat

    @kernel
    def value(self, squared: Real, pixel: Index) -> Real:
        relative = squared / (self.scale * self.scale)
        return self.scale * math.pow(relative, HALF * self.exponents[pixel])

    @kernel
    def keep(self, squared: Real, weight: Real, step: Real, pixel: Index) -> Real:
        unit = step * self.scale
        return convex_keep(squared / (unit * unit), weight / unit, self.exponents[pixel])

    @kernel
    def conjugate(self, squared: Real, weight: Real, pixel: Index) -> Real:
        p: Real = self.exponents[pixel]
        slope = math.sqrt(squared) / (p * weight + TINY)
        logarithm = math.log(slope + TINY) * p / max(p - ONE, LEAST_EXCESS)
        return weight * self.scale * (p - ONE) * math.pow(_E, min(logarithm, OCTAVES))
