"""Two early methods for the ROF model, as yardsticks. The defaults never choose them."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import cast

from ...backend.memory import module_of
from ...errors import InputError
from ...model.fidelities import L2
from ...model.priors import TV, Hessian, Huber
from ...model.priors.potentials import RoundedNorm
from ..engine.run import Run, solve_by
from ..engine.step_sizes import FixedSteps
from ..problem import Problem, Solution, Solver, Stopping, Watcher

_MOST_ITERATIONS = 200_000
_FIRST_KNEE = 0.1  # Where the norm is rounded off at first, as a share of the data's range.
_LEAST_KNEE = 1e-7
_FORGETTING = 1e3  # A dual step this long, over the weight and the knee, leaves no memory.
_LONGEST = 1.9  # A gradient step times the curvature. The limit is 2.
_TIME_STEP = 0.07  # By trial. Longer ones gain at first, and shorter ones at the end.
_STABLE = 3.5  # The product of both steps and the norm squared. The limit is about 4.


@dataclass(frozen=True)
class _Classical(Solver):
    """Runs on the kernels of `PrimalDual`, whose duality gap says when to stop."""

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        (_, prior), *others = problem.prior._terms
        data_term, xp = problem.data_term, module_of(problem.data)
        is_norm = isinstance(prior, TV | Huber | Hessian) and prior._convex and not others
        is_rof = data_term.is_direct and data_term.fidelity == L2() and not data_term.exact
        if (
            not (is_norm and is_rof and xp.isfinite(problem.data).all())
            or problem.domain.constraint
        ):
            raise InputError(
                f"{type(self).__name__} denoises with TV(), Huber() or Hessian() and the L2() "
                "fidelity, with no operator, manifold or missing data. Leave solver out."
            )
        most = stopping.max_iter or _MOST_ITERATIONS
        return solve_by(lambda run: self._close_gap(run, stopping.tol), problem, most, watcher)

    @abstractmethod
    def _close_gap(self, run: Run, tol: float | None) -> bool:
        """Iterate, and return whether the relative gap has come within the tolerance."""


@dataclass(frozen=True)
class GradientDescent(_Classical):
    """Plain steps against the gradient of the energy, with the norm rounded off below a knee.

    The knee is halved whenever the rounding is what keeps the gap open, so the result tends to that
    of the exact energy. A step can only be as long as the knee is wide, which makes it slow: its
    default `tol` is 1e-3. It denoises with `TV`, `Huber` or `Hessian` and the `L2` fidelity.

    References
    ----------
    Rudin, Osher and Fatemi, Nonlinear total variation based noise removal algorithms, 1992.
    """

    def _close_gap(self, run: Run, tol: float | None) -> bool:
        saddle, tol, knee = run.saddle, tol or 1e-3, _FIRST_KNEE
        model, norm = saddle.model, cast(RoundedNorm, saddle.model.potential)
        weight = float(model.groups.factors.max()) * float(model.weight.values.max())
        while run.left:
            rounded = RoundedNorm(max(norm.delta, saddle.grid.dtype.type(knee)))
            # An endless dual step makes the dual the gradient of the rounded norm.
            stiffness = max(weight / float(rounded.delta), 1e-6)
            steps = FixedSteps(_FORGETTING * stiffness, _LONGEST / (stiffness * saddle.norm**2))
            with run.working_on(model._replace(potential=rounded)):
                while run.advance(steps, 10 + run.iterations // 20):
                    if (excess := run.excess(gap := run.gap(), tol)) <= 1:
                        return True
                    run.report(1 / excess)
                    smoothed = run.measure()
                    if knee > _LEAST_KNEE and smoothed.data_gap < gap * smoothed.energy / 3:
                        break
            knee /= 2
        return False


@dataclass(frozen=True)
class ArrowHurwicz(_Classical):
    """Steps the image and a field of directions through time, as a pair of PDEs.

    The field follows the image's gradient, and is kept no longer than one. The image follows the
    field's divergence, and is drawn to the data. That is `PrimalDual` with fixed steps and no
    extrapolation. It denoises with `TV`, `Huber` or `Hessian` and the `L2` fidelity.

    References
    ----------
    Zhu and Chan, An efficient primal-dual hybrid gradient algorithm for total variation image
    restoration, 2008.
    """

    def _close_gap(self, run: Run, tol: float | None) -> bool:
        tol = tol or 1e-4
        steps = FixedSteps(_STABLE / (_TIME_STEP * run.saddle.norm**2), _TIME_STEP)
        while run.advance(steps, 10 + run.iterations // 20):
            if (excess := run.excess(run.gap(), tol)) <= 1:
                return True
            run.report(excess**-0.5)
        return False
