"""Cross-validation: judge a weight by how well its result predicts samples that were held out.

Unlike SURE it needs no model of the noise. So it serves for outliers, for noise that wraps round a
manifold, for sparse samples, and for an operator of which nothing is known.
"""

import math
from dataclasses import replace

import numpy as np

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of, ndimage_of, squared_norm
from ..model.priors import TV, Prior, VariableTV
from ..model.priors.base import Calibration
from ..solvers import ADMM
from ..solvers.problem import Problem, TrialStopping
from .inverse import column_norm
from .sampling import seeded_generator
from .search import KeepGoing

_SHARE = 0.1  # The share of an operator's samples that is held out.
_FALL = 2.5  # The ratio between the noise levels of two trials.
_MOST_TRIALS = 10
_STOPPING = TrialStopping(3e-4, 150)


class CrossValidation:
    """Splits the known samples of one item at random, and holds out a `share` of them.

    Neighbours that share a sample's noise would predict that noise too. So those within a `margin`
    are removed with it, and count towards the share.

    Attributes
    ----------
    held_out
        The samples that judge a result. On a manifold, all channels of a pixel are one sample.
    training
        The problem without them.
    """

    def __init__(self, problem: Problem, share: float, margin: int = 0) -> None:
        xp, shape = module_of(problem.data), (1, *problem.data.shape[1:])
        known = xp.isfinite(problem.data[:1] if problem.domain.constraint else problem.data)
        inside = True if problem.domain.mask is None else problem.domain.mask
        window = [min(length, 1 + 2 * margin) for length in shape]
        drawn = seeded_generator().random(shape) < share / math.prod(window)
        self._problem, self.held_out = problem, xp.asarray(drawn) & known & inside
        removed = ndimage_of(known).maximum_filter(self.held_out, window) & inside
        self.training = problem.with_data_term(data=xp.where(removed, np.nan, problem.data))

    def squared_errors(self, image: Array) -> Array:
        """Return how far an image misses each held-out sample, squared and times its precision."""
        term = self._problem.data_term
        predicted = term.operator.forward(image) if term.operator else image
        squares = abs(predicted - term.data) ** 2
        if self._problem.domain.constraint:
            squares = squares.sum(axis=0, keepdims=True)
        return (squares if term.precision is None else squares * term.precision)[self.held_out]

    def error(self, image: Array) -> float:
        """Return the sum of the distances, on which outliers have less effect than on squares."""
        return float((self.squared_errors(image) ** 0.5).sum(dtype=float))


def choose_by_cross_validation(
    problem: Problem, prior: Prior | None, keep_going: KeepGoing
) -> tuple[Prior, float]:
    """Lower the weight for an operator while that predicts the first item of a batch better."""
    operator, fidelity = problem.data_term.operator, problem.data_term.fidelity
    assert operator is not None
    data = problem.data[(0,) * (problem.data.ndim - 2)].astype(working_dtype(problem.data.dtype))
    xp, column, pixel = module_of(data), column_norm(operator, data), min(problem.domain.spacing)
    _, detail = operator.without_offset(data, xp.isfinite(data))
    first = operator.first_guess(xp.nan_to_num(detail))
    size = math.sqrt(squared_norm(first) / first.size) or 1.0
    calibration = Calibration(0.05 * size / pixel, operator.shape, problem.domain.layout)
    complete = (prior or TV())._completed(calibration)
    level = np.array(float(xp.nan_to_num(data).real.mean()))

    def weight_for(noise: float) -> float:
        """Return the weight for this much noise in each pixel."""
        slope = float(fidelity._typical_slope(np.array(noise * column), level))
        step = max(noise, 0.1 * size)
        return slope * column * step / complete._size(step, pixel)

    validation = CrossValidation(replace(problem, prior=complete).with_data_term(data=data), _SHARE)
    trial, errors = validation.training, dict[float, float]()
    if complete._holds(VariableTV):
        trial = replace(trial, exponents=xp.ones((1, *operator.shape), np.float32))
    for step in range(_MOST_TRIALS):
        if not (keep_going(step / _MOST_TRIALS) and validation.held_out.any()):
            break
        # The slope of a fidelity of degree one does not fall with the noise, so the weight has to.
        weight = weight_for(size / _FALL**step) / (_FALL**step if fidelity._degree <= 1 else 1)
        image = ADMM()._solve(replace(trial, weight=weight), _STOPPING, None).image
        trial, errors[weight] = trial.with_data_term(start=image), validation.error(image)
        if errors[weight] > 1.03 * min(errors.values()):
            break
    near_best = (weight for weight, error in errors.items() if error <= 1.02 * min(errors.values()))
    return complete, float(next(near_best, weight_for(0.01 * size)))
