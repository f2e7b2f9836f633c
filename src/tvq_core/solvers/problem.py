"""What a solver is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..fidelities import Fidelity
from ..kernels.model import Constraint
from ..memory import Array, move
from ..operators.base import Operator
from ..operators.encoding import Encoding
from ..priors import Prior

Bounds = tuple[float, float]
_MAPS = ("data", "weight", "precision", "mask", "exponents", "start")


class Observation(NamedTuple):
    """K-space, which is fitted by least squares through the `gram` of its `encoding`."""

    encoding: Encoding
    kspace: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize ``fidelity(u, data) + weight * prior(u)`` within `bounds`.

    `data` has its channels first, and is missing wherever it is not finite. A map of weights has
    the same axes, with one channel or all of them. `bounds` are infinite where there are none.
    Tasks and tuning also pass a whole batch in this form, with its axes before the channels.

    With an `operator`, `data` is what that measured of the image. With an `observation`, that is
    the fidelity, and `data` is its ``Aᴴ f``. An `exact` problem minimizes the prior among the
    images that meet the data. `exponents` are those of `VariableTV`, and `start` is a first image.

    With a `constraint`, each pixel's channels are one point that must meet it, and the fidelity is
    of their distance from the data. `precision` then multiplies it: a map with one channel, or one
    of matrices, as their lower triangles and then a bound on their eigenvalues from below. No
    difference reaches a pixel outside the `mask`, which has one channel.
    """

    data: Array
    prior: Prior
    weight: float | Array
    fidelity: Fidelity
    spacing: tuple[float, ...]
    bounds: Bounds
    observation: Observation | None = None
    exact: bool = False
    constraint: Constraint | None = None
    precision: Array = None
    mask: Array = None
    operator: Operator | None = None
    exponents: Array = None
    start: Array = None

    @property
    def is_convex(self) -> bool:
        """Whether both the prior and the fidelity are."""
        return self.prior._convex and self.fidelity._degree >= 1

    @property
    def is_direct(self) -> bool:
        """Whether the data is the image itself."""
        return self.operator is None and self.observation is None

    def with_maps(self, change: Callable[[Array], Array]) -> "Problem":
        """Return the problem with a function applied to the data and to each per-pixel map."""
        maps = {name: getattr(self, name) for name in _MAPS}
        return replace(
            self,
            **{
                name: change(pixel_map)
                for name, pixel_map in maps.items()
                if getattr(pixel_map, "ndim", 0)
            },
        )

    def moved(self, module: Any) -> "Problem":
        """Return the problem with its arrays in the memory of NumPy or of CuPy."""
        return self.with_maps(lambda array: move(array, module))

    def independent_parts(self) -> list[tuple[slice, "Problem"]]:
        """Return each run of channels that shares nothing with the others, as its own problem."""
        if self.constraint:
            return [(slice(None), self)]
        return [
            (channels, replace(self._of_channels(channels), prior=prior))
            for channels, prior in self.prior._split(len(self.data))
        ]

    def _of_channels(self, channels: slice) -> "Problem":
        return self.with_maps(lambda array: array[channels] if len(array) > 1 else array)


class Stopping(NamedTuple):
    """When to stop. ``None`` leaves either to the solver."""

    tol: float | None = None
    max_iter: int | None = None


class Solution(NamedTuple):
    """An estimate with its channels first and missing data filled in, and its diagnostics."""

    image: Array
    iterations: int
    converged: bool
    energy: float
    gap: float | None

    def reported(self, prior: Prior) -> dict[str, Any]:
        """Return the fields of a `Result`. A prior without a value leaves it without an energy."""
        return self._asdict() | ({} if prior._has_value else {"energy": None})


# Takes the fraction done and the current state. Returning true stops the solver.
Watcher = Callable[[float, Solution], bool]


class Solver(ABC):
    """The base of all solvers, which are frozen dataclasses."""

    @abstractmethod
    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        """Solve one item, or raise an `InputError` that names a solver which can."""
