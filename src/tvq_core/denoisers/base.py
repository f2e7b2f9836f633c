"""What a denoiser is given, and what it has to provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..backend.memory import Array
from ..model.priors.base import Footprint

Advance = Callable[[float], None]  # Is told each share of the work that is done, and may raise.


class TensorField(NamedTuple):
    """What else is known of an image whose channels are a tensor. The arrays may be ``None``."""

    spacing: tuple[float, ...]
    known: Array  # Where a value was measured, and not filled in.
    mask: Array
    precision: Array  # As in `DataTerm`.
    pilot: Array  # A rough estimate of the result.


class Noisy(NamedTuple):
    """Finite images, as (item, channel, *space), with the `level` of their noise.

    The level is a number, or a map that broadcasts against the items.
    """

    items: Array
    level: float | Array
    tensors: TensorField | None = None


class Denoiser(ABC):
    """Removes noise of a known level, and minimizes nothing. Each is a frozen dataclass."""

    @abstractmethod
    def _denoised(self, noisy: Noisy, advance: Advance = lambda share: None) -> Array:
        """Return a new array like the noisy items."""

    @abstractmethod
    def _footprint(self, dimensions: int) -> Footprint:
        """Return what tiles with so many axes of space have to allow for it."""

    def _supports(self, shape: tuple[int, ...]) -> list[int]:
        """Return how many pixels away it looks along each axis of space."""
        return [self._footprint(len(shape)).support] * len(shape)
