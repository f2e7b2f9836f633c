"""The solver that a problem gets when none is named."""

from ..denoisers.plug_and_play import PlugAndPlay
from ..model.operators.encoding import Encoding
from ..model.priors.base import DifferencePrior
from .admm import ADMM
from .primal_dual import PrimalDual, fits
from .problem import Problem, Solver
from .proximal_gradient import ProximalGradient, handles
from .single_pass import SinglePass, suffices


def fastest(problem: Problem) -> Solver:
    """Return the fastest solver that can handle a problem."""
    if suffices(problem):
        return SinglePass()
    if fits(problem):
        return PrimalDual()
    if handles(problem) and (problem.prior._holds(PlugAndPlay) or not problem.prior._has_value):
        # It may be a denoiser that is no prox, with which ADMM's result depends on its penalty.
        return ProximalGradient()
    operator = problem.data_term.operator
    if (operator and not problem.data_term.is_kspace) or not handles(problem):
        return ADMM()
    is_diagonal = isinstance(operator, Encoding) and operator.spectrum is not None
    # The prox of differences is itself iterative, and if they are not convex, also unsteady.
    differences = [prior for prior in problem.prior._priors if isinstance(prior, DifferencePrior)]
    needs_admm = any(is_diagonal or not prior._convex for prior in differences)
    return ADMM() if needs_admm else ProximalGradient()


def named_solver(problem: Problem) -> Solver | None:
    """Return the fastest for a plan to name. A denoiser minimizes nothing, and so has none."""
    return None if problem.prior._holds(PlugAndPlay) else fastest(problem)
