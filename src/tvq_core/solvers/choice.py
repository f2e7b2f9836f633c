"""The solver that a problem gets when none is named."""

from ..priors.base import DifferencePrior
from .admm import ADMM
from .primal_dual import PrimalDual, fits
from .problem import Problem, Solver
from .proximal_gradient import ProximalGradient, handles


def fastest(problem: Problem) -> Solver:
    """Return the fastest solver that can handle a problem."""
    if fits(problem):
        return PrimalDual()
    if problem.operator or not handles(problem):
        return ADMM()
    is_diagonal = problem.observation is not None and problem.observation.spectrum is not None
    # The prox of differences is itself iterative, and if they are not convex, also unsteady.
    differences = [own for _, own in problem.prior._terms if isinstance(own, DifferencePrior)]
    needs_admm = any(is_diagonal or not own._convex for own in differences)
    return ADMM() if needs_admm else ProximalGradient()
