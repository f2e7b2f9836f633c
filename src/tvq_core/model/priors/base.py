"""What a prior tells the solvers and the automatic weight about itself."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, ClassVar, Literal, NamedTuple, Self

from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import ItemLayout
from ...backend.kernels.model import Potential
from ...backend.memory import Array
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
    along: tuple[int, ...]  # The axes that differences are taken along.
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


class Form(Enum):
    """How solvers get at a prior."""

    DIFFERENCES = auto()  # By its `_penalty`, in the primal-dual kernels.
    PROX = auto()  # By its `_proximal`.
    CURVATURE = auto()  # By an augmented Lagrangian of the image's graph, which has no prox.
    NEIGHBOURS = auto()  # By the statistics of the data itself, in a solver of its own.


class Prior(ABC):
    """The base of all priors, which are frozen dataclasses that can be added and scaled.

    Its underscored members are the contract with the rest of the package, and are not public.
    Nobody asks which prior this is: whatever differs between them is a question here.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    coupling: Coupling
    mix: Mix | None

    # These are of a plain prior. Of a sum, ask each of its `_priors`.
    _form: ClassVar[Form]
    _order: ClassVar[int] = 1  # Of the highest derivative that it measures.
    _has_auxiliary: ClassVar[bool] = False  # Whether it has unknowns beside the image.
    _suits_manifolds: ClassVar[bool] = False
    _suits_trials: ClassVar[bool] = True  # Whether its weight can be found by denoising tiles.
    _takes_maps: ClassVar[bool] = True  # Whether its weight may differ from pixel to pixel.
    _takes_exponents: ClassVar[bool] = False  # Whether it needs a map of them.
    _is_filter: ClassVar[bool] = False  # Whether it is a `Filter`.

    __array_ufunc__ = None  # Lets a NumPy number multiply a prior.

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
        """Those, without their factors."""
        return [prior for _, prior in self._terms]

    @property
    def _label(self) -> str:
        """The name of each kind of prior in it, for a line of status."""
        return " + ".join(dict.fromkeys(type(prior).__name__ for prior in self._priors))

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
    def _has_prox(self) -> bool:
        """Whether each of its terms has a proximal map."""
        return all(prior._form is not Form.CURVATURE for prior in self._priors)

    @property
    def _is_local(self) -> bool:
        """Whether it is learnt from each pixel's neighbours."""
        return self._priors[0]._form is Form.NEIGHBOURS

    @property
    def _has_filter(self) -> bool:
        """Whether any of its terms is a `Filter`."""
        return any(prior._is_filter for prior in self._priors)

    @property
    def _has_value(self) -> bool:
        """Whether its term can be computed, for an energy."""
        return True

    @property
    def _is_rounded_norm(self) -> bool:
        """Whether it is a norm of the image's own differences, perhaps rounded off at zero."""
        return False

    @property
    def _is_power_of_slope(self) -> bool:
        """Whether it is the gradient's length to its degree, `isotropic` or not."""
        return False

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
        """Whether it does more with the channels than to scale each."""
        rows = self.mix or ()
        return any(
            len(row) != len(rows) or any(row[:index] + row[index + 1 :])
            for index, row in enumerate(rows)
        )

    def _support(self) -> int:
        """Return how many pixels away it looks, whatever its weight."""
        return 0

    def _period(self) -> int:
        """Return by how many pixels an image may be shifted, for its result to shift likewise."""
        return 1

    def _level_axes(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the spatial axes along which intensities are averaged, to tell their noise."""
        return tuple(range(len(shape)))

    def _planes(self, dimensions: int) -> int:
        """Return about how many arrays of the image's size a solver keeps for it."""
        return 3 + dimensions

    @property
    def _needs_exponents(self) -> bool:
        """Whether any of its terms takes a map of exponents."""
        return any(prior._takes_exponents for prior in self._priors)

    @property
    def _exponent(self) -> Any:
        """The exponents that it was given, if any."""
        return None

    def _with_exponent(self, exponent: Any) -> Self:
        """Return the prior with these exponents, if it takes any."""
        return self

    def _laid_out(self, layout: ItemLayout) -> Self:
        """Return the prior for images that its caller lays out so, if that matters to it."""
        return self

    def _shifted(self, count: int) -> Self:
        """Return the prior for images with so many more leading axes, if that matters to it."""
        return self

    def _spatial_axes(self, dimensions: int) -> tuple[int, ...]:
        """Return those of a solver's axes of space that it acts along."""
        return tuple(range(dimensions))

    def _relaxed(self) -> "Prior | None":
        """Return the convex prior of which this is a power, at each pixel, if there is one."""
        return None

    @property
    def _complete(self) -> bool:
        """Whether no parameter is left to be set from the data."""
        return True

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        """Set the parameters left at ``None``, given the gradient that noise typically has."""
        return self

    def _for_noise(self, autocorrelations: Sequence[NDArray[Any]]) -> Self:
        """Set any that it leaves at ``None`` to the autocorrelation of each channel's noise."""
        return self

    def _within(self, plane: tuple[int, int]) -> Self:
        """Return the prior for images whose planes have these spatial axes, if that matters."""
        return self

    def _with(self, **changes: Any) -> Self:
        """Return a copy with unchecked changes."""
        changed = copy.copy(self)
        changed._set(**changes)
        return changed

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

    _form = Form.DIFFERENCES
    _suits_manifolds = True
    _reach: ClassVar[int] = 1  # The most pixels ahead that one of its differences reads.

    @abstractmethod
    def _penalty(self, geometry: Geometry) -> Penalty:
        """Spell the prior out for one image."""

    def _knee(self, penalty: Penalty) -> float:
        """Return the length below which its power is rounded to a parabola."""
        return 0.0


class DirectPrior(Prior):
    """A prior of the image itself, whose proximal map is known."""

    _form = Form.PROX

    @abstractmethod
    def _proximal(self, weight: float | Array, unit: float, origin: Array) -> Proximal:
        """Return ``weight * prior(origin + unit * image) / unit**2``."""


class Filter(DirectPrior):
    """A prior that is given by its denoiser, whose weight is the noise's standard deviation."""

    _is_filter = True
    _suits_trials = False

    @property
    def _degree(self) -> float:
        return 1.0

    @property
    def _convex(self) -> bool:
        return False

    @property
    def _keeps_range(self) -> bool:
        return False

    def _size(self, step: float, pixel: float) -> float:
        return step

    @abstractmethod
    def _supports(self, shape: tuple[int, ...]) -> list[int]:
        """Return `_support` for each spatial axis."""

    @abstractmethod
    def _filtered(
        self, items: Array, weight: float | Array, advance: Callable[[float], None]
    ) -> Array:
        """Denoise finite (item, channel, *space), and tell `advance` each share of the work."""

    @abstractmethod
    def _value(self, image: Array, weight: float | Array) -> float:
        """Return the weighted term of (channel, *space)."""

    def _proximal(self, weight: float | Array, unit: float, origin: Array) -> Proximal:
        sigma = weight / unit  # An offset passes through a filter, so the origin plays no part.

        def residual(image: Array, step: float) -> Array:
            return image - self._filtered(image[None], sigma * step, lambda _: None)[0]

        typical = sigma if isinstance(sigma, float) else float(sigma.mean())
        return Proximal(residual, lambda image: self._value(image, sigma), typical)
