"""What a fidelity tells the solvers and the automatic weight about itself."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ...backend.kernels.model import FidelityTerm
from ...backend.memory import Array


class Fidelity(ABC):
    """The base of all fidelities, which are frozen dataclasses.

    Its underscored members are the contract with the solvers, and are not public.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _splits_complex: ClassVar[bool] = False  # Whether real and imaginary parts count apart.

    @abstractmethod
    def _term(self, unit: float) -> FidelityTerm:
        """Return the kernels' term, which counts intensity in `unit`s."""

    def _scale(self, unit: float) -> float:
        """Return the fidelity over `_term`, where the latter counts intensity in `unit`s."""
        return math.pow(unit, self._degree)

    def _curvature(self, level: float) -> float:
        """Return the curvature of `_term` at its minimum, for data of this scaled `level`."""
        return self._term(1.0).convexity

    @property
    def _degree(self) -> float:
        """The power of a residual that the term is, or is near to."""
        return 2.0

    @property
    def _resists_outliers(self) -> bool:
        """Whether a sample that is far off has little say."""
        return self._degree < 1.5

    def _typical_slope(self, noise: Array, intensity: Array) -> Array:
        """Return the typical slope of the fidelity, at a residual the size of the `noise`."""
        return noise ** (self._degree - 1) / min(self._degree, 1)

    @property
    def _floor(self) -> float | None:
        """The value from which `_term` counts, and below which no result lies, if there is one."""
        return None

    @property
    def _pedestal(self) -> float:
        """What is added to the result before it is compared with the data."""
        return 0.0
