"""The weight for an operator of which nothing is known, not even how to tell noise in its samples.

A tenth of the samples are held back. The weight falls until they are no longer predicted better.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..backend.arrays import working_dtype
from ..backend.memory import module_of, squared_norm
from ..model.priors import TV, Prior
from ..solvers import ADMM
from ..solvers.problem import Problem, TrialStopping
from .inverse import column_norm
from .recipe import Recipe
from .sampling import seeded_generator

_SHARE = 0.1  # Of the samples, which are held back to judge a weight by.
_FALL = 2.5  # The factor between the noise levels of two trials.
_MOST_TRIALS = 10
_STOPPING = TrialStopping(3e-4, 150)


def choose_by_holding_back(
    problem: Problem, prior: Prior | None, keep_going: Callable[[float], bool]
) -> Recipe:
    """Choose on the first item of a batch."""
    operator, xp = problem.data_term.operator, module_of(problem.data)
    assert operator is not None
    data = problem.data[(0,) * (problem.data.ndim - 2)].astype(working_dtype(problem.data.dtype))
    hidden = xp.asarray(seeded_generator().random(data.shape[-1]) < _SHARE) & xp.isfinite(data)
    _, detail = operator.without_offset(data, xp.isfinite(data))
    first, column = operator.first_guess(xp.nan_to_num(detail)), column_norm(operator, data)
    size = math.sqrt(squared_norm(first) / first.size) or 1.0
    pixel, prior = min(problem.domain.spacing), prior or TV()
    prior = prior._completed(0.05 * size / pixel, operator.shape)
    level = float(xp.nan_to_num(data).real.mean())

    def recipe(noise: float) -> Recipe:
        """Return the model for this much noise in each pixel."""
        slope = float(
            problem.data_term.fidelity._typical_slope(np.array(noise * column), np.array(level))
        )
        weight = (
            slope * column * max(noise, 0.1 * size) / prior._size(max(noise, 0.1 * size), pixel)
        )
        return Recipe.fixed(replace(problem, prior=prior), weight)

    trial = replace(problem, prior=prior).with_data_term(data=xp.where(hidden, math.nan, data))
    if prior._needs_exponents:
        trial = replace(trial, exponents=xp.ones((1, *operator.shape), np.float32))
    errors: dict[float, float] = {}
    while len(errors) < _MOST_TRIALS and keep_going(len(errors) / _MOST_TRIALS) and hidden.any():
        noise = size / _FALL ** len(errors)
        weight = recipe(noise).factors[0] / (
            _FALL ** len(errors) if problem.data_term.fidelity._degree <= 1 else 1
        )
        image = ADMM()._solve(replace(trial, weight=weight), _STOPPING, None).image
        errors[weight] = float(abs(operator.forward(image) - data)[hidden].sum(dtype=float))
        trial = trial.with_data_term(start=image)
        if errors[weight] > 1.03 * min(errors.values()):
            break
    if not errors:
        return recipe(0.01 * size)
    best = next(
        candidate for candidate, error in errors.items() if error <= 1.02 * min(errors.values())
    )
    return Recipe.fixed(replace(problem, prior=prior), best)
