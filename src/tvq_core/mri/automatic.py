"""How an item is solved when its model was left to the task, and so need not be kept to."""

import math
from dataclasses import dataclass, replace

from ..solvers.choice import fastest
from ..solvers.continuation import Continuation
from ..solvers.problem import Problem, Solution, Solver, Stopping, Watcher
from .partial_fourier import symmetric_reach, with_smooth_phase
from .scans import Scan
from .series import mean_frame

_PHASE_ITERATIONS = 12  # Those of the first image, which only has to give the slow phase.


@dataclass(frozen=True, eq=False)
class Automatic(Solver):
    """Starts a series from its mean, and fills in partial Fourier. It runs any `solver` given."""

    scan: Scan
    solver: Solver | None

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        assert problem.data_term.observation is not None
        coils, solver = problem.data_term.observation.encoding.coils, self.solver
        if math.prod(self.scan.frames) > 1 and self.scan.mask.any():
            problem = problem.with_data_term(start=mean_frame(self.scan, coils))
            solver = solver or Continuation()
        solver = solver or fastest(problem)
        if (reach := symmetric_reach(self.scan)) and isinstance(problem.weight, float):
            rough = solver._solve(problem, Stopping(max_iter=_PHASE_ITERATIONS), None).image
            prior = with_smooth_phase(problem, rough, reach, coils.gain)
            problem = replace(problem, prior=prior).with_data_term(start=rough)
        return solver._solve(problem, stopping, watcher)
