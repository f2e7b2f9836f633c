"""The primal-dual method, for convex and nonconvex priors."""

import math
from dataclasses import dataclass

from ..errors import InputError, out_of_range
from ..model.priors import TV, MeanCurvature
from ..model.priors.base import DifferencePrior
from ..model.priors.potentials import RoundedNorm
from .engine.alternation import alternate
from .engine.flattening import flatten_patches
from .engine.run import Run, solve_by
from .engine.saddle import Saddle
from .engine.step_sizes import Steps, primal_gap
from .problem import Problem, Solution, Solver, Stopping, Watcher

# How fast steps shrink, as a share of the fidelity's curvature.
_GAMMA = 0.45  # With a nonconvex prior.
_CONVEX_GAMMA = 0.75
_RELAXATION = 1.75  # Saves over a third of the iterations of a convex problem. The limit is 2.
_MOST_ITERATIONS = 20_000
_FULLY_ADAPTIVE = 300  # The iterations after which steps adapt less and less.
_CIRCLING = 1500  # The iterations after which steps are no longer over-relaxed.
_PATIENCE = 600  # Iterations after which a problem counts as a slow one.
_RIPPLE = 1e-5  # Differences, as a share of the data's range, that may be mere rounding.
_CONVEX_START = 100  # Iterations of convex TV before a nonconvex prior.
_LOOSE_START = 20  # Iterations before a field is held to a curved manifold.
_TURN = 1.0  # The longest step on a curved manifold, times the weight.
_SLOPE_STEP = 0.005  # The step for exact data with auxiliary unknowns.
# The change of the energy between two checks that counts as level, as a share of the tolerance.
_CURVED_LEVEL = 0.02
_CREEPING_LEVEL = 0.5
_SPECK_WEIGHT = 0.7  # With this much, TV removes specks of a few pixels against the L1 fidelity.
# A default tolerance is tightened while the work stays within a few milliseconds.
_SPARE_UPDATES = 4_000_000  # Counted in dual values.
_SPARE_ITERATIONS = 1000
_TIGHTENING = 1e-5  # The factor on the tolerance.


@dataclass(frozen=True)
class PrimalDual(Solver):
    """The first-order primal-dual method, which sets its own step sizes.

    With a convex prior it over-relaxes, and stops on the duality gap. With any other, steps shrink
    as in the accelerated method, which makes the iterates settle, and it stops on their change.
    With an operator or a sum of priors it is `ADMM` without the FFT, and needs more iterations.

    Parameters
    ----------
    accelerated
        Whether to exploit a strongly convex fidelity. Nonconvex priors ignore this.

    References
    ----------
    Chambolle and Pock, A first-order primal-dual algorithm for convex problems with applications
    to imaging, 2011.
    Möllenhoff, Strekalovskiy and Cremers, A first order primal-dual algorithm for nonconvex
    TV^q regularization, 2014.
    """

    accelerated: bool = True

    def __post_init__(self) -> None:
        if self.accelerated not in (True, False):
            raise InputError(f"accelerated must be True or False, not {self.accelerated!r}.")

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        if problem.data_term.is_kspace or problem.prior._holds(MeanCurvature):
            raise InputError(
                "PrimalDual handles neither MRI nor MeanCurvature. Use ADMM(), or for MRI also "
                "ProximalGradient(), or leave solver out."
            )
        if not fits(problem):
            return alternate(problem, stopping, watcher, by_fft=False)

        def iterate(run: Run) -> bool:
            if problem.prior._convex:
                return _close_gap(run, stopping, self.accelerated)
            return _settle(run, stopping)

        return solve_by(iterate, problem, stopping.max_iter or _MOST_ITERATIONS, watcher)


def fits(problem: Problem) -> bool:
    """Return whether the kernels can hold the whole problem."""
    (_, prior), *others = problem.prior._terms
    if not problem.data_term.is_direct or others or not isinstance(prior, DifferencePrior):
        return False
    # A nonconvex prior settles only against a convex fidelity that pulls, as exact data does not.
    return problem.data_term.fidelity._degree >= 1 and (
        prior._convex or not problem.data_term.exact
    )


def _close_gap(run: Run, stopping: Stopping, accelerated: bool) -> bool:
    """Iterate on a convex problem until its relative duality gap is within the tolerance.

    Two kinds of problem have only an estimate of the gap, which closes very slowly: a field on a
    curved manifold, and exact data with auxiliary unknowns. Without a `tol` of the caller's, these
    also end when the energy has levelled off.
    """
    saddle, problem, is_default = run.saddle, run.problem, stopping.tol is None
    is_easy = saddle.model.term.convexity > 0 and not saddle.has_auxiliary
    is_curved = problem.domain.constraint is not None and not problem.domain.constraint.is_cone
    is_creeping = problem.data_term.exact and saddle.has_auxiliary
    tol = stopping.tol or (1e-4 if is_easy else 1e-3) * (5 if is_easy and saddle.model.joint else 1)
    spare = min(_SPARE_UPDATES // saddle.model.dual.size, _SPARE_ITERATIONS) if is_default else 0

    steps, growth = _first_steps(saddle, is_easy, accelerated)
    if is_curved and saddle.typical_weight:
        # On the manifold, a value opposite to its neighbours would find no way round to them.
        _start_convex(run, Steps(saddle.norm, 0.3), 0.0, _LOOSE_START)
        steps.most = _TURN / saddle.typical_weight
    if saddle.model.joint and not saddle.model.term.convexity:
        steps.most = min(steps.most, 0.3)  # The constraint's multiplier takes the inverse step.
    if is_creeping:  # Slopes are small, and the estimate of their gap is far too cautious.
        steps.tau = steps.most = _SLOPE_STEP

    is_shown = not is_default or problem.data_term.start is not None
    count, next_flattening, energy = 10 if steps.gamma else 6, _PATIENCE, math.inf
    while run.advance(steps, count):
        if run.iterations >= next_flattening and isinstance(problem.prior, TV):
            _flatten(run, [_RIPPLE])
            next_flattening = 3 * run.iterations // 2
        # The inside of a large hole converges slowly and is never shown, so a default lets it be.
        measures = run.measure(holes=is_shown or run.iterations < _PATIENCE)
        allowance = run.allowance(measures.energy, stopping.is_strict)
        gap = max(measures.prior_gap + primal_gap(measures) - allowance, 0.0)
        excess = run.excess(gap / max(measures.energy, 1e-300), tol)
        if excess <= (_TIGHTENING if run.iterations < spare and run.left else 1):
            return True
        needed = max(run.iterations * min(excess, 1e9) ** (1 / 3), spare)  # The gap goes as n**-3.
        run.report(run.iterations / needed)
        if steps.gamma and run.iterations < _PATIENCE:
            count = _rung(min(needed, growth * run.iterations)) - run.iterations
        else:
            count = 6 + run.iterations // 10
        if steps.gamma:
            continue
        steps.balance(measures, min(_FULLY_ADAPTIVE / run.iterations, 1))
        if run.iterations > _CIRCLING:  # Without curvature, overshooting damps too little.
            steps.relaxation = 1.0
        if (is_curved or is_creeping) and run.iterations > max(_PATIENCE, spare):
            level = (_CURVED_LEVEL if is_curved else _CREEPING_LEVEL) * tol * measures.energy
            if is_default and abs(energy - measures.energy) <= level:
                return True
            energy = measures.energy
            if is_curved:  # Shorter steps end any cycle.
                steps.most = 0.8 * min(steps.most, 2 * steps.tau)
    return False


def _first_steps(saddle: Saddle, is_easy: bool, accelerated: bool) -> tuple[Steps, int]:
    """Return the steps, and the most that the iterations may grow by from one check to the next."""
    steps = Steps(saddle.norm, 0.3)
    steps.relaxation = _RELAXATION
    if not is_easy:
        return steps, 4
    # The dual is strongly convex too: in a flat region by the Laplacian's least eigenvalue,
    # and everywhere if the prior is smooth. That makes one step size converge linearly.
    potential = saddle.model.potential
    delta = float(potential.delta) if isinstance(potential, RoundedNorm) else 0.0
    smoothness = delta / max(saddle.typical_weight, 1e-30)
    steps.least = max(math.sqrt(smoothness), 2 / max(*saddle.grid.shape, 300)) / saddle.norm
    if accelerated and not saddle.has_holes:
        steps.tau, steps.gamma = 0.7, _CONVEX_GAMMA * saddle.convexity
    return steps, 2 if smoothness else 4


def _start_convex(run: Run, steps: Steps, least_weight: float, iterations: int) -> None:
    """Iterate on the nearest convex problem, but leave one iteration for the real one."""
    with run.working_on(run.saddle.convexified(least_weight)):
        while count := min(iterations - run.iterations, run.left - 1, 10):
            run.advance(steps, count)
            steps.balance(run.measure(holes=False))


def _rung(iterations: float) -> int:
    """Round up to a fixed ladder, so that rounding errors seldom move the last iteration."""
    if not math.isfinite(iterations):
        raise out_of_range()
    return int(2 ** (math.ceil(12 * math.log2(iterations + 1)) / 12)) + 1


def _settle(run: Run, stopping: Stopping) -> bool:
    """Iterate on a nonconvex problem until a step is `tol` of what has been removed."""
    saddle, problem, tol = run.saddle, run.problem, stopping.tol or 1e-3
    curvature = problem.data_term.fidelity._curvature(float(saddle.planes().mean()))
    if curvature and not saddle.has_holes:
        steps = Steps(saddle.norm, 1 / curvature, _GAMMA * curvature)
    else:
        # Nothing would pull an outlier or a hole across an edge, so let convex TV do that first.
        steps = Steps(saddle.norm, 0.3)
        _start_convex(run, steps, 0.0 if curvature else _SPECK_WEIGHT, _CONVEX_START)
        steps.tau = min(steps.tau, 0.05)
        steps.gamma = curvature * _GAMMA or 0.2 / steps.tau

    while run.advance(steps, 20 + run.iterations // 10):
        excess = run.excess(run.relative_change(stopping.is_strict), tol)
        if excess <= 1:
            if isinstance(problem.prior, TV):
                q = problem.prior._degree
                least_jump = (2 * (1 - q) * saddle.typical_weight / steps.sigma) ** (1 / (2 - q))
                _flatten(run, [0.03 * least_jump, 0.3 * least_jump])
            return True
        run.report(1 / excess)
    return False


def _flatten(run: Run, thresholds: list[float]) -> None:
    """Flatten patches at whichever threshold lowers the energy most, if any does."""
    planes = run.saddle.planes()
    best, lowest = planes.copy(), run.measure().energy
    for threshold in thresholds:
        flatten_patches(planes, threshold, run.problem.prior_axes)
        if (energy := run.measure(fresh=True).energy) < lowest:
            best[...] = planes
            lowest = energy
    planes[...] = best
    run.measure(fresh=True)
