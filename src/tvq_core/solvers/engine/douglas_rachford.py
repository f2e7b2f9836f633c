"""The strategy of ADMM for `EarlyStop`: a fixed number of Douglas-Rachford rounds.

Each round denoises by some primal-dual iterations, and then restores the samples.
"""

from ...backend.arrays import working_dtype
from ...backend.memory import module_of
from ...model.operators.shrinking import LowPass
from ...model.priors.base import DifferencePrior
from ..problem import DataTerm, Problem, Solution
from .loop import Algorithm
from .run import Run
from .step_sizes import Steps

# The constants were chosen by trial, on the pictures that `benchmarks/zoom.py` marks as fitted.
_ITERATIONS = 16  # Primal-dual iterations in each round.
_THRESHOLD = 0.03  # The weight of a round's denoising, as a share of the samples' range.
_STEP = 0.2
_RELAXATION = 1.75


def suits_early_stop(problem: Problem) -> bool:
    """Return whether the problem is a zoom of exact, real data without a gap, with one prior."""
    data, term, (prior, *others) = problem.data, problem.data_term, problem.prior._priors
    is_zoom = isinstance(term.operator, LowPass) and term.exact
    is_plain = isinstance(prior, DifferencePrior) and not others and data.dtype.kind != "c"
    return is_zoom and is_plain and bool(module_of(data).isfinite(data).all())


class DouglasRachford(Algorithm):
    """Denoises a target, which starts as an image that has the right samples."""

    def __init__(self, problem: Problem, rounds: int) -> None:
        super().__init__(rounds)
        assert problem.data_term.operator is not None
        self._operator = operator = problem.data_term.operator
        samples = problem.data.astype(working_dtype(problem.data.dtype))
        spatial = tuple(range(1, samples.ndim))
        span = float((samples.max(spatial) - samples.min(spatial)).max())
        weight = _THRESHOLD * (span or 1.0) * min(problem.domain.spacing)
        start = DataTerm(operator.first_guess(samples))
        self._run = Run(Problem(start, problem.prior, weight, problem.domain), 2**31, None)
        saddle = self._run.saddle
        self._image, self._target = saddle.planes(), saddle.grid.view(saddle.model.data)
        self._samples = operator.forward(self._target)
        self._aim = self._samples.copy()  # The samples, plus all that the rounds have missed.
        self._steps = Steps(saddle.norm, _STEP)
        self._steps.relaxation = _RELAXATION

    def advance(self) -> bool:
        self._run.advance(self._steps, _ITERATIONS)
        self._aim += self._samples - self._operator.forward(self._image)
        self._target[...] = self._operator.project_onto_samples(self._image, self._aim)
        return True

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
