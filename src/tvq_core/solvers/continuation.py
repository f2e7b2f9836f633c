"""Proximal gradient steps whose weight starts high, for frequencies that no sample holds."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from ..backend.memory import Array, squared_norm
from .engine.splitting import Splitting
from .engine.terms import DirectTerm
from .problem import Problem, Solution, Solver, Stopping, Watcher
from .proximal_gradient import STEP, accelerated_iterates

_SETTLING = 4  # The iterations at the true weight, at least; and between tests for circling.
_LEAST_ITERATIONS = 10  # Momentum has to build up.
_MOST_ITERATIONS = 1000


@dataclass(frozen=True)
class Continuation(Solver):
    """A step removes no more aliasing than its threshold, so the first thresholds are large.

    The weight starts at `first` times its own, and falls over `easing` iterations. `tol` is the
    default tolerance. Unless the caller gives another, a nonconvex prior has also converged once
    its iterates circle.
    """

    first: float
    easing: int
    tol: float

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        split, most = Splitting(problem, STEP), stopping.max_iter or _MOST_ITERATIONS
        easing = min(self.easing, 2 * most // 3)
        least = max(easing + _SETTLING, _LEAST_ITERATIONS)
        iterates = self._eased(split, easing)
        if stopping.tol is None and not problem.prior._convex:
            iterates = _until_circling(iterates, least)
        return split.drive(iterates, least, most, stopping.tol or self.tol, watcher)

    def _eased(self, split: Splitting, easing: int) -> Iterator[Array]:
        terms = [term for term in split.terms if isinstance(term, DirectTerm)]
        iterates = accelerated_iterates(split)
        for left in range(easing, -1, -1):
            for term in terms:
                term.strength = self.first ** (left / max(easing, 1))
            yield next(iterates)
        yield from iterates


def _until_circling(iterates: Iterator[Array], least: int) -> Iterator[Array]:
    """End when a run of steps goes no further than a random walk would."""
    for image in itertools.islice(iterates, least - _SETTLING):
        yield image
    while True:
        start, walked = image, 0.0
        for following in itertools.islice(iterates, _SETTLING):
            walked += squared_norm(following - image)
            image = following
            yield image
        if squared_norm(image - start) <= 2 * walked:  # A straight run gives 4 times.
            return
