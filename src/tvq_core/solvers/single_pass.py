"""Denoising with a prior that is a filter, which needs no iterations."""

import math
from dataclasses import dataclass
from typing import cast

from ..backend.arrays import working_dtype
from ..backend.memory import module_of, squared_norm
from ..model.fidelities import L2
from ..model.priors.base import Filter
from .engine.run import Cancelled
from .engine.scaling import fill_holes
from .problem import UNBOUNDED, Problem, Solution, Solver, Stopping, Watcher

_SAMPLES_PER_REPORT = 300_000  # About a tenth of a second.


@dataclass(frozen=True)
class SinglePass(Solver):
    """Applies the filter, and then any bounds."""

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        prior, xp = cast(Filter, problem.prior), module_of(problem.data)
        data = problem.data.astype(working_dtype(problem.data.dtype), copy=False)
        if not (known := xp.isfinite(data)).all():
            data = data.copy()
            fill_holes(data, known)
        unsolved, done, reported = Solution(data, 0, False, math.nan, None), 0.0, 0.0

        def advance(share: float) -> None:
            nonlocal done, reported
            done += share
            if watcher and (done - reported) * data.size >= _SAMPLES_PER_REPORT:
                reported = done
                if watcher(min(done, 1.0), unsolved):
                    raise Cancelled

        try:
            image = prior._filtered(data[None], problem.weight, advance)[0]
        except Cancelled:
            return unsolved
        if problem.domain.bounds != UNBOUNDED:
            image = xp.clip(image, *problem.domain.bounds)
        misfit = squared_norm((image - data) * known) / 2
        return Solution(image, 1, True, misfit + prior._value(image, problem.weight), None)


def suffices(problem: Problem) -> bool:
    """Return whether the problem is plain denoising with one filter."""
    term = problem.data_term
    is_plain = term.is_direct and term.fidelity == L2() and term.start is None and not term.exact
    return is_plain and problem.prior._is_filter and not problem.domain.constraint
