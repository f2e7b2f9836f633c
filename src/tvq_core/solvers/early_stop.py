"""A fixed number of Douglas-Rachford rounds, for the model that `zoom` chooses for a photograph.

Each round denoises by some primal-dual iterations, and then restores the samples. The rounds start
from the band-limited image, and head for the minimizer. On texture, the minimizer is flatter than
the truth, and a point on the way there is nearer to it.
"""

from dataclasses import dataclass

from ..backend.arrays import working_dtype
from ..backend.memory import Array
from ..model.operators.base import Operator
from .engine.run import Run
from .engine.step_sizes import Steps
from .problem import DataTerm, Problem, Solution, Solver, Stopping, Watcher

# These were chosen by trial, on the pictures that `benchmarks/zoom.py` marks as fitted.
_ITERATIONS = 16  # In a round.
_THRESHOLD = 0.03  # The weight of a round's denoising, as a share of the samples' range.
_STEP = 0.2
_RELAXATION = 1.75


@dataclass(frozen=True)
class EarlyStop(Solver):
    """Takes exact, real data without a gap, and one convex prior of differences.

    The operator has to keep constants, and to know how to `project_onto_samples`.
    """

    rounds: int = 6

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        operator = problem.data_term.operator
        assert operator is not None
        samples = problem.data.astype(working_dtype(problem.data.dtype))
        span = float((samples.max(_spatial(samples)) - samples.min(_spatial(samples))).max())
        weight = _THRESHOLD * (span or 1.0) * min(problem.domain.spacing)
        start = DataTerm(operator.first_guess(samples))
        rounds = _Rounds(Problem(start, problem.prior, weight, problem.domain), operator)
        for done in range(1, self.rounds):
            rounds.advance()
            if watcher and watcher(done / self.rounds, solution := rounds.solution(False)):
                return solution
        rounds.advance()
        return rounds.solution(True)


class _Rounds:
    """The `denoising` of a target, which starts as an image that has the right samples."""

    def __init__(self, denoising: Problem, operator: Operator) -> None:
        self._operator, self._run = operator, Run(denoising, 2**31, None)
        saddle = self._run.saddle
        self._image, self._target = saddle.planes(), saddle.grid.view(saddle.model.data)
        self._samples = operator.forward(self._target)
        self._aim = (
            self._samples.copy()
        )  # The samples, and all that the rounds have missed of them.
        self._steps = Steps(saddle.norm, _STEP)
        self._steps.relaxation = _RELAXATION

    def advance(self) -> None:
        """Run a round."""
        self._run.advance(self._steps, _ITERATIONS)
        self._aim += self._samples - self._operator.forward(self._image)
        self._target[...] = self._operator.project_onto_samples(self._image, self._aim)

    def solution(self, converged: bool) -> Solution:
        """Return the nearest image that has the samples, and leave the rounds as they were."""
        run, iterate = self._run, self._image.copy()
        self._image[...] = self._operator.project_onto_samples(iterate, self._samples)
        self._target[...] = self._image  # Then the prior is all of the energy.
        energy = run.measure(fresh=True).energy * run.saddle.energy_unit / run.problem.weight
        image = run.saddle.image()
        self._image[...] = iterate
        self._target[...] = self._operator.project_onto_samples(iterate, self._aim)
        return Solution(image, run.iterations, converged, float(energy), None)


def _spatial(samples: Array) -> tuple[int, ...]:
    return tuple(range(1, samples.ndim))
