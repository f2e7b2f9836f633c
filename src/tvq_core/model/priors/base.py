"""What a prior tells the solvers and the automatic weight about itself."""

import copy
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Self

from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import ItemLayout
from ...backend.kernels.model import Potential
from ...backend.memory import Array
from ..operators.differences import Component

Coupling = Literal["frobenius", "nuclear", "separate"]
Mix = tuple[tuple[float, ...], ...]
FROM_DATA = {"from_data": True}  # The metadata of a field whose ``None`` is set from the data.


class Geometry(NamedTuple):
    """The image that a prior is laid over, in a solver's own units.

    There, the smallest spacing is one, and a gradient of one is `unit` in the data's units.
    """

    channels: int
    parts: int  # Planes per channel: 2 for complex data.
    spacing: tuple[float, ...]
    unit: float
    pixel: float  # The smallest spacing, in the data's units.
    along: tuple[int, ...]  # The axes that differences are taken along.
    exponents: Any = None  # The problem's map of exponents, as `Grid.pack` lays them out.


class Group(NamedTuple):
    """`factor` times the potential of a vector's length, or of each singular value of several."""

    vectors: list[list[Component]]
    factor: float


class Penalty(NamedTuple):
    """A prior as `scale` times a sum of groups, each a potential of some finite differences."""

    groups: list[Group]
    potential: Potential
    scale: float


class Proximal(NamedTuple):
    """A weighted prior in a solver's own units.

    Attributes
    ----------
    residual
        Gives an image less its prox, for a step.
    typical_weight
        The term is about this times an image's size to the prior's degree.
    """

    residual: Callable[[Array, float], Array]
    value: Callable[[Array], float]
    typical_weight: float


class Calibration(NamedTuple):
    """What was measured of the data, from which a prior sets the parameters left at ``None``."""

    noise_slope: float  # The gradient that noise typically has.
    shape: tuple[int, ...]  # The lengths of the solver's axes of space.
    layout: ItemLayout
    autocorrelations: Sequence[NDArray[Any]] = ()  # One for each channel's noise, if known.


class Footprint(NamedTuple):
    """What tiles have to allow for a prior."""

    planes: int  # About how many arrays of the image's size a solver keeps.
    support: int = 0  # How many pixels away the prior looks, whatever its weight.
    period: int = 1  # A shift of the image by this many pixels shifts the result likewise.


class Prior(ABC):
    """The base of all priors, which are frozen dataclasses that can be added and scaled.

    A prior is either a `Sum` or plain. A plain one is a `DifferencePrior`, a `DirectPrior` or
    `MeanCurvature`, and that decides how solvers treat it. The underscored members are the
    contract with the rest of the package, and are not public.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    __array_ufunc__ = None  # Lets a NumPy number multiply a prior.

    coupling: Coupling = "frobenius"
    mix: Mix | None = None
    _takes_maps: ClassVar[bool] = True  # Whether a plain prior's weight may vary over the image.

    def __add__(self, other: "Prior") -> "Prior":
        from .sums import Sum

        return Sum(self._terms + other._terms) if isinstance(other, Prior) else NotImplemented

    def __mul__(self, factor: float) -> "Prior":
        from .sums import Sum

        factor = checks.positive("A prior's factor", factor)
        return Sum(tuple((factor * earlier, prior) for earlier, prior in self._terms))

    __rmul__ = __mul__

    @property
    def _terms(self) -> tuple[tuple[float, "Prior"], ...]:
        """The plain priors that this one is made of, each with its factor."""
        return ((1.0, self),)

    @property
    def _priors(self) -> list["Prior"]:
        """The plain priors that this one is made of, without their factors."""
        return [prior for _, prior in self._terms]

    def _holds(self, kind: type | UnionType) -> bool:
        """Return whether any of its plain priors is of a class."""
        return any(isinstance(prior, kind) for prior in self._priors)

    def _mapped(self, change: Callable[["Prior"], "Prior"]) -> "Prior":
        """Return the prior with a function applied to each of its plain priors."""
        return change(self)

    @property
    def _label(self) -> str:
        """The name of each kind of prior in it, for a line of status."""
        return " + ".join(dict.fromkeys(type(prior).__name__ for prior in self._priors))

    @property
    def _degree(self) -> float:
        """The power of the gradient's unit that the prior's term carries, which is 1 for a norm."""
        return 1.0

    def _size(self, step: float, pixel: float) -> float:
        """Return the order of the term at a step in intensity between two pixels."""
        return math.pow(step / pixel, self._degree)

    @property
    def _convex(self) -> bool:
        return self._degree >= 1

    @property
    def _has_value(self) -> bool:
        """Whether its term can be computed, for an energy."""
        return True

    def _footprint(self, dimensions: int) -> Footprint:
        """Return what tiles with so many axes of space have to allow for it."""
        return Footprint(3 + dimensions)

    @property
    def _complete(self) -> bool:
        """Whether no parameter is left to be set from the data."""
        return all(
            getattr(prior, field.name) is not None
            for prior in self._priors
            for field in dataclasses.fields(prior)
            if field.metadata == FROM_DATA
        )

    def _completed(self, calibration: Calibration) -> "Prior":
        """Return the prior with the parameters that were left at ``None`` set from the data."""
        return self

    @property
    def _blends_channels(self) -> bool:
        """Whether it does more with the channels than to scale each."""
        rows = self.mix or ()
        return any(
            len(row) != len(rows) or any(row[:index] + row[index + 1 :])
            for index, row in enumerate(rows)
        )

    def _split(self, channels: int) -> list[tuple[slice, Self]]:
        """Return the runs of channels that the prior measures alone, each with its own prior."""
        if self.coupling != "separate" or self._blends_channels or channels == 1:
            return [(slice(0, channels), self)]
        alone = [copy.copy(self) for _ in range(channels)]
        for channel, row in enumerate(self.mix or ()):
            # The constructor would refuse the zero of a channel that the mix leaves out.
            checks.set_fields(alone[channel], mix=((row[channel],),))
        return [(slice(channel, channel + 1), prior) for channel, prior in enumerate(alone)]


class DifferencePrior(Prior):
    """A prior that is a potential of finite differences, and so runs in the primal-dual kernels."""

    _order: ClassVar[int] = 1  # The order of the highest derivative that it measures.
    _reach: ClassVar[int] = 1  # The most pixels ahead that one of its differences reads.

    @abstractmethod
    def _penalty(self, geometry: Geometry) -> Penalty:
        """Spell the prior out for one image."""

    @property
    def _keeps_range(self) -> bool:
        """Whether clipping each channel to any range never raises the prior."""
        return self._order == 1 and self.coupling != "nuclear" and not self._blends_channels


class DirectPrior(Prior):
    """A prior of the image itself, whose proximal map is known. The spacing plays no part."""

    def _size(self, step: float, pixel: float) -> float:
        return math.pow(step, self._degree)

    @abstractmethod
    def _proximal(
        self, weight: float | Array, unit: float, origin: Array, layout: ItemLayout
    ) -> Proximal:
        """Return ``weight * prior(origin + unit * image) / unit**2``."""
