"""What a solver is given, and what it gives back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..backend.arrays import ItemLayout
from ..backend.kernels.model import Constraint
from ..backend.memory import Array, move
from ..model.fidelities import L2, Fidelity
from ..model.operators.base import Operator
from ..model.operators.encoding import Encoding
from ..model.penalties import Penalty
from ..model.priors import Prior
from ..model.priors.along_axes import spatial_axes
from .schedules import Schedule

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
Change = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class DataTerm:
    """``fidelity(operator @ u, data)``: how far an image is from explaining what was measured.

    Attributes
    ----------
    data
        It has its channels first, and is missing wherever it is not finite. For an `Encoding` it
        is k-space, and the operator knows which samples were taken.
    operator
        What measured the image. Without one, `data` is the image itself.
    exact
        Whether the prior is minimized among the images that meet the data.
    precision
        On a manifold, it multiplies the fidelity. It is a map with one channel, or one of
        matrices, as their lower triangles and then a bound on their eigenvalues from below.
    start
        A first image, where the data is not a good one.
    """

    data: Array
    fidelity: Fidelity = field(default_factory=L2)
    operator: Operator | None = None
    exact: bool = False
    precision: Array = None
    start: Array = None

    @property
    def is_direct(self) -> bool:
        """Whether the data is the image itself."""
        return self.operator is None

    @property
    def is_kspace(self) -> bool:
        """Whether the data is k-space, which is fitted by least squares through the `gram`."""
        return isinstance(self.operator, Encoding)

    def with_maps(self, change: Change) -> "DataTerm":
        """Return the term with a function applied to the data and to each per-pixel map."""
        return replace(self, **_changed_maps(self, ("data", "precision", "start"), change))


@dataclass(frozen=True, eq=False)
class Domain:
    """The grid that an image lies on, and the values that it may take.

    Attributes
    ----------
    constraint
        With one, each pixel's channels are one point of a manifold, and the fidelity is of that
        point's distance from the data.
    mask
        No difference reaches a pixel outside it. It has one channel.
    floors
        For each channel, a lower bound that was read from the data.
    layout
        How the caller lays the image out, which is how a prior's `axes` are numbered.
    """

    spacing: tuple[float, ...]
    bounds: Bounds = UNBOUNDED
    constraint: Constraint | None = None
    mask: Array = None
    floors: tuple[float, ...] = ()
    layout: ItemLayout = field(default_factory=ItemLayout)

    def with_maps(self, change: Change) -> "Domain":
        """Return the domain with a function applied to any mask."""
        return replace(self, **_changed_maps(self, ("mask",), change))


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize ``data_term(u) + weight * prior(u)`` over the images of a `domain`.

    A map of weights has the data's axes, with one channel or all of them, and so has the map of
    `exponents` for `VariableTV`. Tasks and tuning also pass a whole batch in this form, with its
    axes before the channels.
    """

    data_term: DataTerm
    prior: Prior
    weight: float | Array
    domain: Domain
    exponents: Array = None
    penalties: tuple[Penalty, ...] = ()

    @property
    def data(self) -> Array:
        """What was measured."""
        return self.data_term.data

    @property
    def ndim(self) -> int:
        """The number of spatial axes."""
        return len(self.domain.spacing)

    @property
    def prior_axes(self) -> tuple[int, ...]:
        """The spatial axes that a plain prior acts along."""
        return spatial_axes(self.prior, self.domain.layout, self.ndim)

    @property
    def is_convex(self) -> bool:
        """Whether both the prior and the fidelity are."""
        return self.prior._convex and self.data_term.fidelity._degree >= 1

    def with_data_term(self, **changes: Any) -> "Problem":
        """Return the problem with some fields of its data term replaced."""
        return replace(self, data_term=replace(self.data_term, **changes))

    def with_domain(self, **changes: Any) -> "Problem":
        """Return the problem with some fields of its domain replaced."""
        return replace(self, domain=replace(self.domain, **changes))

    def with_maps(self, change: Change) -> "Problem":
        """Return the problem with a function applied to the data and to each per-pixel map."""
        return replace(
            self,
            data_term=self.data_term.with_maps(change),
            domain=self.domain.with_maps(change),
            **_changed_maps(self, ("weight", "exponents"), change),
        )

    def moved(self, module: Any) -> "Problem":
        """Return the problem with its arrays in the memory of NumPy or of CuPy."""
        return self.with_maps(lambda array: move(array, module))

    def independent_parts(self) -> list[tuple[slice, "Problem"]]:
        """Return each run of channels that shares nothing with the others, as its own problem."""
        if self.domain.constraint:
            return [(slice(None), self)]
        return [
            (channels, replace(self._of_channels(channels)._floored(channels), prior=prior))
            for channels, prior in self.prior._split(len(self.data))
        ]

    def _floored(self, channels: slice) -> "Problem":
        """Return the problem with the lowest floor of some channels as its lower bound."""
        low, high = self.domain.bounds
        floor = min(self.domain.floors[channels], default=low)
        return self.with_domain(bounds=(floor, high), floors=()) if low < floor < high else self

    def _of_channels(self, channels: slice) -> "Problem":
        part = self.with_maps(lambda array: array[channels] if len(array) > 1 else array)
        if self.data_term.operator:
            part = part.with_data_term(operator=self.data_term.operator.of_channels(channels))
        return part


def _changed_maps(part: object, names: Sequence[str], change: Change) -> dict[str, Array]:
    """Apply a function to those of the named fields that hold an array."""
    values = {name: getattr(part, name) for name in names}
    return {name: change(value) for name, value in values.items() if getattr(value, "ndim", 0)}


class Stopping(NamedTuple):
    """When to stop. ``None`` leaves it to the solver, which ignores another's schedule."""

    tol: float | None = None
    max_iter: int | None = None
    schedule: Schedule | None = None

    @property
    def is_strict(self) -> bool:
        """Whether `tol` has to be met as it stands, with no allowance for rounding."""
        return self.tol is not None


class TrialStopping(Stopping):
    """When to stop a solve that only serves to choose a model, and so promises nothing."""

    @property
    def is_strict(self) -> bool:
        """Whether `tol` has to be met as it stands, which it never has."""
        return False


def can_be_met(tol: float, dtype: Any) -> bool:
    """Return whether numbers of a type can show that a relative tolerance has been met.

    Below their rounding error, a gap or a change that reads as zero shows only a stall.
    """
    return tol >= float(np.finfo(dtype).eps) / 2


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

    def _memory(self, problem: Problem) -> int:
        """Return the bytes that an item of a batch needs, if that is far more than is usual.

        It is asked before any weight is chosen, and may refuse the problem there and then.
        """
        return 0

    @abstractmethod
    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        """Solve one item, or raise an `InputError` that names a solver which can."""
