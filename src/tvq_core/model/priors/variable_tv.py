"""Total variation whose exponent varies over the image."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.kernels.marking import HALF, ONE, TINY, Flat, Index, Real, kernel
from ...backend.memory import to_host
from ...errors import InputError
from .along_axes import AlongAxes
from .base import DifferencePrior, Geometry, Penalty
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
    scale: float | None = None
    coupling = "frobenius"
    mix = None
    _suits_manifolds = False
    _takes_exponents = True

    def __post_init__(self) -> None:
        self._check_axes()
        if self.scale is not None:
            self._set(scale=checks.positive("scale", self.scale))
        if self.exponent is None:
            return
        given = np.array(to_host(as_numbers("exponent", self.exponent)).real, np.float32)
        if not (given.min() >= 1 and given.max() <= 2):
            raise InputError(
                "exponent must be from 1 to 2 everywhere. To make it from a guide image, use "
                "exponent_map(guide)."
            )
        given.flags.writeable = False
        self._set(exponent=given if given.ndim else float(np.real(self.exponent)))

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

    @property
    def _degree(self) -> float:
        return 1.0

    @property
    def _complete(self) -> bool:
        return self.scale is not None

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        return self if self._complete else replace(self, scale=0.06 * noise_slope)

    @property
    def _exponent(self) -> Any:
        return self.exponent

    def _with_exponent(self, exponent: Any) -> Self:
        return replace(self, exponent=exponent)

    def _size(self, step: float, pixel: float) -> float:
        return step / pixel / (self.scale or 1.0)

    def _penalty(self, geometry: Geometry) -> Penalty:
        assert self.scale is not None
        groups = Channels(geometry, self.coupling, self.mix).couple(gradient(geometry))
        scale = self.scale / geometry.unit
        return Penalty(groups, VariablePower(scale, geometry.exponents), 1 / scale)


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
