"""The convex relaxation of TV^q, in which each pixel is lifted to a probability over levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import as_numbers, working_dtype
from ...backend.kernels.marking import HUGE
from ...backend.memory import Array, module_of, to_host
from ...errors import InputError
from ...model.priors import TV
from ...model.priors.along_axes import spatial_axes
from ..engine.fit import Fit
from ..engine.run import Cancelled
from ..problem import Problem, Solution, Solver, Stopping, Watcher, can_be_met
from .cliques import Lattice
from .message_passing import MessagePassing

_MOST_ITERATIONS = 1000
_MOST_WORK = 10**12  # Entries of the tables that an iteration reads. That many take minutes.
_BYTES_PER_LINK = 80  # For all but its messages.


@dataclass(frozen=True)
class Lifting(Solver):
    """Solves a convex relaxation of `TV`, for any q down to the Potts model, and rounds it.

    Each pixel of the result is one of the `levels`. No image of those levels has an energy below
    ``energy * (1 - gap)``, which no local method can promise. The bound is of the usual energy,
    with forward differences, isotropic or not. An image with other values may lie a little lower.

    It is a yardstick, and slow: time goes as the levels cubed, or squared for ``isotropic=False``.
    It takes a grey image that is measured directly, in two dimensions at most if it is isotropic.
    It stops when the gap is within `tol`, or when the bound has stopped rising.

    Parameters
    ----------
    levels
        How many levels are spread evenly over the data's range, or the levels themselves.

    References
    ----------
    Möllenhoff, Strekalovskiy and Cremers, A first order primal-dual algorithm for nonconvex
    TV^q regularization, 2014, section 2.
    Kolmogorov, A new look at reweighted message passing, 2015.
    """

    levels: int | Sequence[float] = 32

    def __post_init__(self) -> None:
        if np.ndim(self.levels) == 0:
            levels: Any = int(checks.number("levels", checks.count("levels", self.levels), 2))
        else:
            given = to_host(as_numbers("levels", self.levels))
            is_real = given.ndim == 1 and given.dtype.kind != "c" and np.isfinite(given).all()
            if not is_real or len(levels := tuple(np.unique(given).astype(float).tolist())) < 2:
                raise InputError("levels must be a count, or at least two different real numbers.")
        object.__setattr__(self, "levels", levels)

    def _memory(self, problem: Problem) -> int:
        _check(problem)
        groups, pixels = _groups(problem), math.prod(problem.data.shape[-problem.ndim :])
        levels = self.levels if isinstance(self.levels, int) else len(self.levels)
        slots = sum(1 + len(group) for group in groups)
        entries = sum(levels ** (1 + len(group)) for group in groups)
        if 4 * pixels * entries > _MOST_WORK:
            raise InputError(
                f"Lifting {pixels} pixels to {levels} levels needs much memory and would take "
                "days. Use fewer levels, isotropic=False or a crop, or leave solver out."
            )
        size = working_dtype(problem.data.dtype).itemsize
        per_pixel = (2 * slots + 3) * levels * size + slots * _BYTES_PER_LINK
        return int(pixels * per_pixel + entries * (16 + 6 * size))

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        self._memory(problem)
        search = _Search(problem, self._values(problem), watcher)
        try:
            search.run(stopping.tol or 1e-4, stopping.max_iter or _MOST_ITERATIONS)
        except Cancelled:
            return search.solution(False)
        return search.solution(search.has_converged)

    def _values(self, problem: Problem) -> NDArray[Any]:
        low, high = problem.domain.bounds
        if not isinstance(self.levels, int):
            if not low <= self.levels[0] < self.levels[-1] <= high:
                raise InputError("The levels reach beyond bounds. Leave the bounds out.")
            return np.array(self.levels)
        known = problem.data[module_of(problem.data).isfinite(problem.data)]
        ends = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        floor = problem.data_term.fidelity._floor
        first, last = np.clip(ends, low if floor is None else max(low, floor), high).tolist()
        return np.linspace(float(first), float(last), self.levels)


class _Search:
    """The best image so far and the highest bound, in the scale of the fidelity."""

    def __init__(self, problem: Problem, levels: NDArray[Any], watcher: Watcher | None) -> None:
        self._problem, self._levels, self._watcher = problem, levels, watcher
        self._costs, self._energy_unit = _costs_of(problem, levels)
        ((factor, prior),), shape = problem.prior._terms, problem.data.shape[1:]
        spacing, q = problem.domain.spacing, prior._degree
        self._lattice = Lattice(shape, _groups(problem), spacing, levels, q)
        weights = to_host(problem.weight).astype(float) * (factor / self._energy_unit)
        self._weights = np.broadcast_to(weights, problem.data.shape).ravel()
        self._chosen, self._energy, self._bound = np.zeros(0, int), math.inf, 0.0
        self._iterations, self._fraction, self.has_converged = 0, 0.0, False
        self._consider(to_host(self._costs.argmin(axis=1)))

    def run(self, tol: float, most: int) -> None:
        """Iterate until the gap has closed, or the bound has come to rest."""
        if not (self._lattice.cliques and self._energy):  # Each pixel has its best level.
            self._bound, self.has_converged = self._energy, True
            return
        passing = MessagePassing(self._costs, self._lattice, self._weights, self._report)
        while not self.has_converged and self._iterations < most:
            for _ in range(min(1 + self._iterations // 3, most - self._iterations)):
                passing.iterate()
                self._iterations += 1
                self._report()
            earlier, self._bound = self._bound, max(self._bound, passing.lower_bound())
            self._consider(passing.rounded())
            if not can_be_met(tol, self._costs.dtype):
                self._fraction = self._iterations / most
                continue
            left = min(self._energy - self._bound, 3 * (self._bound - earlier))
            self.has_converged = left <= tol * self._energy
            self._fraction = 1.0 if self.has_converged else (tol * self._energy / left) ** 0.5

    def solution(self, converged: bool) -> Solution:
        """Return the best image in the caller's units."""
        data = self._problem.data
        image = self._levels[self._chosen].reshape(data.shape).astype(working_dtype(data.dtype))
        gap = max(1 - self._bound / self._energy, 0.0) if self._energy else 0.0
        energy = self._energy * self._energy_unit
        return Solution(module_of(data).asarray(image), self._iterations, converged, energy, gap)

    def _consider(self, chosen: NDArray[Any]) -> None:
        xp = module_of(self._costs)
        misfit = float(self._costs[xp.arange(len(chosen)), xp.asarray(chosen)].sum(dtype=float))
        if (energy := misfit + self._lattice.value(chosen, self._weights)) < self._energy:
            self._chosen, self._energy = chosen, energy

    def _report(self) -> None:
        if self._watcher and self._watcher(self._fraction, self.solution(False)):
            raise Cancelled


def _costs_of(problem: Problem, levels: NDArray[Any]) -> tuple[Array, float]:
    """Return the fidelity as (pixel, level), and what a cost of one is in the problem."""
    fit, xp = Fit(problem), module_of(problem.data)
    costs = xp.empty((problem.data.size, len(levels)), fit.start.dtype)
    for index, level in enumerate(levels.tolist()):
        image = (xp.full_like(fit.start, level) - fit.origin) / fit.unit
        costs[:, index] = xp.minimum(fit.costs(image).ravel(), math.sqrt(HUGE))
    return costs, fit.energy_unit


def _groups(problem: Problem) -> list[list[int]]:
    """Return the axes that are measured together, with the longest first."""
    prior, shape = cast(TV, problem.prior._priors[0]), problem.data.shape[-problem.ndim :]
    axes = [
        axis for axis in spatial_axes(prior, problem.domain.layout, len(shape)) if shape[axis] > 1
    ]
    axes.sort(key=lambda axis: -shape[axis])
    return [axes] if prior.isotropic and axes else [[axis] for axis in axes]


def _check(problem: Problem) -> None:
    """Refuse what cannot be lifted. The problem may be that of a whole batch."""
    data_term, (prior, *others) = problem.data_term, problem.prior._priors
    if not data_term.is_direct or data_term.exact or problem.domain.constraint:
        raise InputError(
            "Lifting needs an image that is measured directly, with no operator, manifold or "
            "exact=True. Leave solver out."
        )
    if others or not isinstance(prior, TV):
        raise InputError(f"Lifting takes TV(q=...) alone, not {problem.prior}. Leave solver out.")
    channels = problem.data.shape[-1 - problem.ndim]
    is_coupled = channels > 1 and prior.coupling != "separate"
    if is_coupled or prior.mix is not None or problem.data.dtype.kind == "c":
        raise InputError(
            "Lifting takes grey images only, not colour or complex ones. Convert the image to "
            "grey, take its channels alone with coupling='separate', or leave solver out."
        )
    if any(len(group) > 2 for group in _groups(problem)):
        raise InputError(
            "Lifting takes isotropic TV along two axes at most. Pass TV(isotropic=False), name "
            "batch_axes, or leave solver out."
        )
