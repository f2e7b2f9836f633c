"""How an item is solved when its model was left to the task, and so need not be kept to."""

import math
from dataclasses import dataclass, replace

from ...backend.memory import Array, module_of
from ...model.operators.coils import Coils
from ...solvers.choice import fastest
from ...solvers.continuation import Continuation
from ...solvers.problem import Problem, Solution, Solver, Stopping, Watcher
from .partial_fourier import symmetric_reach, with_smooth_phase
from .scans import GridScan, Scan

_FOR_SERIES = Continuation(first=5, easing=8, tol=1.5e-3)
# Only the prior fills the corners of k-space, by a threshold at a time.
_FOR_TRAJECTORIES = Continuation(first=50, easing=20, tol=4e-4)
_FOR_FOLDS = Continuation(first=1, easing=0, tol=2e-3)
_PHASE_ITERATIONS = 12  # Those of the first image, which only has to give the slow phase.


@dataclass(frozen=True, eq=False)
class Automatic(Solver):
    """Starts a series from its mean, and fills in partial Fourier. It runs any `solver` given."""

    scan: Scan
    solver: Solver | None

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        assert problem.data_term.observation is not None
        coils = problem.data_term.observation.encoding.coils
        solver = self.solver or self._suited(problem)
        if math.prod(self.scan.frames) > 1 and self.scan.mask.any():
            problem = problem.with_data_term(start=_mean_frame(self.scan, coils))
        if (reach := symmetric_reach(self.scan)) and isinstance(problem.weight, float):
            rough = solver._solve(problem, Stopping(max_iter=_PHASE_ITERATIONS), None).image
            prior = with_smooth_phase(problem, rough, reach, coils.gain)
            problem = replace(problem, prior=prior).with_data_term(start=rough)
        return solver._solve(problem, stopping, watcher)

    def _suited(self, problem: Problem) -> Solver:
        if math.prod(self.scan.frames) > 1:
            return _FOR_SERIES
        if not isinstance(self.scan, GridScan):
            return _FOR_TRAJECTORIES
        return fastest(problem) if problem.prior._convex else _FOR_FOLDS


def _mean_frame(scan: Scan, coils: Coils) -> Array:
    """Return a first image for every frame: the plain one of all their samples together."""
    encoding, samples = scan.averaged(scan.plane).observation(Coils(None, 1))
    spread = (slice(None), *[None] * len(scan.frames))
    mean = coils.combine(lambda some: encoding.zero_filled(samples[some])[spread])
    shape = (len(mean), *scan.frames, *scan.plane)
    return module_of(mean).broadcast_to(mean / (coils.gain or 1.0), shape).copy()
