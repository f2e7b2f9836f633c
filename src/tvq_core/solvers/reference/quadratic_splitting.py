"""The penalty method."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from ...backend.memory import Array
from ...errors import InputError
from ...model.priors import TGV, MeanCurvature
from ..engine.alternation import Alternation
from ..engine.loop import iterate
from ..engine.splitting import Iterates, Splitting
from ..engine.stopping import OwnEnd
from ..problem import Problem, Solution, Solver, Stopping, Watcher

_FIRST = 0.3  # The threshold at first, in the scale of the image. By trial.
_GROWTH = 1.05  # The penalty's factor in each iteration, with a nonconvex prior. By trial.
_LEAST = 1e-6  # The threshold falls no further, so no tolerance below it is met.


@dataclass(frozen=True)
class QuadraticSplitting(Solver):
    """Ties a copy of each term's argument to the image by a quadratic penalty that keeps growing.

    This is `ADMM` without multipliers. For a convex problem the penalty grows slowly and the image
    has momentum, as it would otherwise freeze short of the minimum. It takes neither `TGV`,
    `MeanCurvature` nor ``exact=True``.

    References
    ----------
    Krishnan and Fergus, Fast image deconvolution using hyper-Laplacian priors, 2009.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        if problem.data_term.exact or problem.prior._holds(TGV | MeanCurvature):
            raise InputError(
                "QuadraticSplitting takes neither TGV, MeanCurvature nor exact=True. Use ADMM()."
            )
        split, is_convex = Splitting(problem), problem.is_convex
        tol = stopping.tol or 1e-4
        # The iterates end one step above `last`, which has to be within a stated tolerance.
        margin = 10 if is_convex else _GROWTH if stopping.is_strict else 1
        last = max(min(tol, 1e-3) / margin, _LEAST / _GROWTH)

        def iterates() -> Iterator[Array]:
            state, image, pace = Alternation(split), split.start, 0
            for done in itertools.count(1):
                threshold = _FIRST * (done**-1.25 if is_convex else _GROWTH**-done)
                if threshold < last and tol >= _LEAST:
                    return
                for term in split.terms:
                    term.forget()
                split.fit.forget(state.here.image)
                state.aim(max(threshold, last))
                ahead, previous, image = state.here.image, image, state.advance()
                step = image - previous
                is_downhill = is_convex and float(((ahead - image).conj() * step).real.sum()) <= 0
                pace = pace + 1 if is_downhill else 0
                state.place(image + step * (pace / (pace + 3)))
                yield image

        algorithm = Iterates(split, iterates(), stopping.max_iter or 30_000)
        return iterate(algorithm, [OwnEnd(4000 if is_convex else 165)], watcher)
