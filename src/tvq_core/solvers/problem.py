"""What a solver is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..fidelities import Fidelity
from ..priors import Prior

Bounds = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize ``fidelity(u, data) + weight * prior(u)`` within `bounds`.

    `data` has its channels first, and is missing wherever it is not finite. A map of weights has
    the same axes, with one channel or all of them. `bounds` are infinite where there are none.
    """

    data: NDArray[Any]
    prior: Prior
    weight: float | NDArray[Any]
    fidelity: Fidelity
    spacing: tuple[float, ...]
    bounds: Bounds


class Solution(NamedTuple):
    """An estimate with its channels first and missing data filled in, and its diagnostics."""

    image: NDArray[Any]
    iterations: int
    converged: bool
    energy: float
    gap: float | None


# Takes the fraction done and the current state. Returning true stops the solver.
Watcher = Callable[[float, Solution], bool]
