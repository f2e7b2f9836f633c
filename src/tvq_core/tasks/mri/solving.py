"""Solve one item of a scan, from the start and with the further terms that its plan names."""

import math
from dataclasses import replace
from typing import cast

from ...backend.memory import Array, module_of
from ...model.operators.coils import Coils
from ...model.penalties import SmoothPhase
from ...model.priors import Prior
from ...pipeline.options import MriOptions
from ...pipeline.plan import Plan
from ...solvers.choice import fastest
from ...solvers.problem import Problem, Solution, Stopping, Watcher
from ...solvers.schedules import Continuation
from .partial_fourier import symmetric_reach, with_smooth_phase
from .scans import GridScan, Scan

_FOR_SERIES = Continuation(factor=5, iterations=8, tol=1.5e-3)
# Only the prior fills the corners of k-space, by a threshold at a time.
_FOR_TRAJECTORIES = Continuation(factor=50, iterations=20, tol=4e-4)
_FOR_FOLDS = Continuation(factor=1, iterations=0, tol=2e-3)
_PHASE_ITERATIONS = 12  # For the first image, which only has to give the slow phase.


def suited_schedule(scan: Scan, prior: Prior) -> Continuation | None:
    """Return the continuation for the model that was chosen for a scan, if it needs one."""
    if math.prod(scan.frames) > 1:
        return _FOR_SERIES
    if not isinstance(scan, GridScan):
        return _FOR_TRAJECTORIES
    return None if prior._convex else _FOR_FOLDS


def solve_item(
    scan: Scan,
    coils: Coils,
    problem: Problem,
    plan: Plan,
    stopping: Stopping,
    watcher: Watcher | None,
) -> Solution:
    """Return the images of a scan's sets of maps."""
    solver, stopping = plan.solver or fastest(problem), stopping._replace(schedule=plan.schedule)
    if cast(MriOptions, plan.options).mean_start and math.prod(scan.frames) > 1 and scan.mask.any():
        problem = problem.with_data_term(start=_mean_frame(scan, coils))
    has_phase_term = SmoothPhase() in plan.penalties and isinstance(problem.weight, float)
    if has_phase_term and (reach := symmetric_reach(scan)):
        rough = solver._solve(problem, Stopping(None, _PHASE_ITERATIONS, plan.schedule), None).image
        prior = with_smooth_phase(problem, rough, reach, coils.gain)
        problem = replace(problem, prior=prior).with_data_term(start=rough)
    return solver._solve(problem, stopping, watcher)


def _mean_frame(scan: Scan, coils: Coils) -> Array:
    """Return a first image for every frame: the plain one of all their samples together."""
    encoding, samples = scan.averaged(scan.plane).encoded(Coils(None, 1))
    spread = (slice(None), *[None] * len(scan.frames))
    mean = coils.combine(lambda some: encoding.zero_filled(samples[some])[spread])
    shape = (len(mean), *scan.frames, *scan.plane)
    return module_of(mean).broadcast_to(mean / (coils.gain or 1.0), shape).copy()
