"""What a task returns, and what it tells a callback on the way."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from .backend.forks import cached_property

if TYPE_CHECKING:
    from .model.priors import Prior
    from .pipeline.plan import Plan


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A restored image, with the model that gave it and the solver's diagnostics.

    Passing `plan` back to the task reproduces `image`. A batch reports the worst
    (largest) `iterations`, `energy` and `gap` of its items. For lazy data, `image` and any map
    of weights are Dask arrays, and those and `converged` are ``None``.

    Attributes
    ----------
    image
        The result, in the units and the shape of the input.
    prior
        The prior, with the parameters that were left at ``None`` filled in.
    weight
        The weight, `strength` included: a number, or a map that broadcasts against `image`.
    plan
        All that decided the result, with the corrections and the solver.
    iterations
        How many iterations the solver ran.
    converged
        Whether the tolerance was reached. False after a cancelled solve. A ``tol`` of 0, or one
        below the rounding error of the result's type, never is: the solver runs to ``max_iter``.
    energy
        Fidelity plus weighted prior at `image`, in the data's own units.
    gap
        The relative duality gap: `energy` is at most this fraction above the minimum.
        ``None`` where the model gives no such certificate.
    """

    image: NDArray[Any] = field(repr=False)
    prior: Prior
    weight: float | NDArray[Any] = field(repr=False)
    plan: Plan = field(repr=False)
    iterations: int | None
    converged: bool | None
    energy: float | None
    gap: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Progress:
    """The state of a running task, as given to its callback.

    Attributes
    ----------
    fraction
        An estimate of how much of the whole call is done. It rises from 0 to 1.
    iteration
        The iterations spent on the current item; 0 while the weight is being chosen.
    energy
        The energy of `image`; NaN while the weight is being chosen.
    """

    fraction: float
    iteration: int
    energy: float
    _fetch: Callable[[], Any] = field(repr=False)

    @classmethod
    def _at(cls, fraction: float) -> Progress:
        """Return the state of work that has no image to show, such as writing files."""
        return cls(fraction=fraction, iteration=0, energy=math.nan, _fetch=list)

    @cached_property
    def image(self) -> NDArray[Any]:
        """A copy of the current estimate. In a batch, this is the item being solved."""
        return self._fetch()  # type: ignore[no-any-return]


Callback = Callable[[Progress], bool | None]
