"""Proximal gradient steps whose weight starts high, for a badly undersampled series."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..memory import Array
from .engine.splitting import Splitting
from .engine.terms import DirectTerm
from .problem import Problem, Solution, Solver, Stopping, Watcher
from .proximal_gradient import STEP, accelerated_iterates

_FIRST = 20.0  # Times the weight.
_EASING = 20  # The iterations over which that factor falls to one.
_SETTLING = 4  # Those that follow, at least.
_TOLERANCE = 1e-3
_MOST_ITERATIONS = 1000


@dataclass(frozen=True)
class Continuation(Solver):
    """A step removes no more aliasing than its threshold, so the first thresholds are large."""

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        split, most = Splitting(problem, STEP), stopping.max_iter or _MOST_ITERATIONS
        terms = [term for term in split.terms if isinstance(term, DirectTerm)]
        easing = min(_EASING, 2 * most // 3)

        def iterates() -> Iterator[Array]:
            steps = accelerated_iterates(split)
            for left in range(easing, -1, -1):
                for term in terms:
                    term.strength = _FIRST ** (left / max(easing, 1))
                yield next(steps)
            yield from steps

        tol = stopping.tol or _TOLERANCE
        return split.drive(iterates(), easing + _SETTLING, most, tol, watcher)
