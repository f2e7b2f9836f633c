"""What a prior tells the solvers and the automatic weight about itself."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple, Self

from .. import checks
from ..kernels.model import Potential
from ..operators.differences import Component

Coupling = Literal["frobenius", "nuclear", "separate"]
Mix = tuple[tuple[float, ...], ...]


class Geometry(NamedTuple):
    """The image that a prior is laid over, in a solver's own units.

    There, the smallest spacing is one, and a gradient of one is `unit` in the data's units.
    """

    channels: int
    parts: int  # Planes per channel: 2 for complex data.
    spacing: tuple[float, ...]
    unit: float
    pixel: float  # The smallest spacing, in the data's units.
    exponents: Any = None  # Those of the problem, as `Grid.pack` lays them out.


class Group(NamedTuple):
    """`factor` times the potential of a vector's length, or of each singular value of several."""

    vectors: list[list[Component]]
    factor: float


class Penalty(NamedTuple):
    """A prior as `scale` times a sum of groups, each a potential of some finite differences."""

    groups: list[Group]
    potential: Potential
    scale: float


class Prior(ABC):
    """The base of all priors, which are frozen dataclasses that can be added and scaled.

    Its underscored members are the contract with the solvers, and are not public.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    coupling: Coupling
    mix: Mix | None

    __array_ufunc__ = None  # Lets a NumPy number multiply a prior.

    def __add__(self, other: "Prior") -> "Prior":
        from .sums import Sum

        return Sum(self._terms + other._terms) if isinstance(other, Prior) else NotImplemented

    def __mul__(self, factor: float) -> "Prior":
        from .sums import Sum

        factor = checks.positive("A prior's factor", factor)
        return Sum(tuple((factor * own, prior) for own, prior in self._terms))

    __rmul__ = __mul__

    @property
    def _terms(self) -> tuple[tuple[float, "Prior"], ...]:
        """The plain priors that this one is made of, each with its factor."""
        return ((1.0, self),)

    @property
    def _label(self) -> str:
        """The name of each kind of prior in it, for a line of status."""
        return " + ".join(dict.fromkeys(type(own).__name__ for _, own in self._terms))

    def _size(self, step: float, pixel: float) -> float:
        """Return the order of the term at a step in intensity between two pixels."""
        return math.pow(step / pixel, self._degree)

    @property
    @abstractmethod
    def _degree(self) -> float:
        """The power of the gradient's unit that the prior's term carries."""

    @property
    def _convex(self) -> bool:
        return self._degree >= 1

    @property
    def _flattens(self) -> bool:
        """Whether results are constant in patches."""
        return False

    @property
    def _keeps_range(self) -> bool:
        """Whether clipping each channel to any range never raises the prior."""
        return self.coupling != "nuclear" and not self._blends_channels

    @property
    def _blends_channels(self) -> bool:
        """Whether `mix` does more than scale each channel."""
        rows = self.mix or ()
        return any(
            len(row) != len(rows) or any(row[:index] + row[index + 1 :])
            for index, row in enumerate(rows)
        )

    def _has(self, kind: type) -> bool:
        """Return whether any of its plain priors is of a kind."""
        return any(isinstance(own, kind) for _, own in self._terms)

    @property
    def _complete(self) -> bool:
        """Whether no parameter is left to be set from the data."""
        return True

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        """Set the parameters left at ``None``, given the gradient that noise typically has."""
        return self

    def _split(self, channels: int) -> list[tuple[slice, Self]]:
        """Return the runs of channels that the prior measures alone, each with its own prior."""
        if self.coupling != "separate" or self._blends_channels or channels == 1:
            return [(slice(0, channels), self)]
        alone = [copy.copy(self) for _ in range(channels)]
        for channel, row in enumerate(self.mix or ()):
            alone[channel]._set(mix=((row[channel],),))
        return [(slice(channel, channel + 1), prior) for channel, prior in enumerate(alone)]

    def _set(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class DifferencePrior(Prior):
    """A prior that is a potential of finite differences, and so runs in the primal-dual kernels."""

    _reach: ClassVar[int] = 1  # The most pixels ahead that one of its differences reads.

    @abstractmethod
    def _penalty(self, geometry: Geometry) -> Penalty:
        """Spell the prior out for one image."""
