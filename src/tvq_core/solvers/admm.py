"""The alternating direction method of multipliers."""

from dataclasses import dataclass

from .engine.alternation import alternate
from .engine.douglas_rachford import DouglasRachford, suits_early_stop
from .engine.loop import iterate
from .engine.stopping import FixedCount
from .problem import Problem, Solution, Solver, Stopping, Watcher
from .schedules import EarlyStop


@dataclass(frozen=True)
class ADMM(Solver):
    """Alternates the prox of each term with solving for the image by an FFT.

    It takes any operator, fidelity and prior, but no manifold, and stops on the relative change.
    An operator that the FFT does not diagonalize is linearized, which needs more iterations.

    For a nonconvex model, the threshold starts near the image's peak and falls geometrically, so
    that the strongest edges are found first. That takes two thirds of ``max_iter``, if it is given,
    so more iterations recover more.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        if isinstance(stopping.schedule, EarlyStop) and suits_early_stop(problem):
            rounds = DouglasRachford(problem, stopping.schedule.rounds)
            return iterate(rounds, [FixedCount()], watcher)
        return alternate(problem, stopping, watcher)
