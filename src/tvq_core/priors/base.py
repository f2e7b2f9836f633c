"""What a prior tells the solvers and the automatic weight about itself."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple, Self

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
    """The base of all priors, which are frozen dataclasses.

    Its underscored members are the contract with the solvers, and are not public.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    coupling: Coupling
    mix: Mix | None

    @abstractmethod
    def _penalty(self, geometry: Geometry) -> Penalty:
        """Spell the prior out for one image."""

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

    @property
    def _complete(self) -> bool:
        """Whether no parameter is left to be set from the data."""
        return True

    def _completed(self, noise_slope: float) -> Self:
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
