"""Choose a prior and a weight from the data.

With the noise ``sigma`` as the unit of intensity and the pixel ``h`` as that of length, the best
weight is a plain number ``k`` of about one. In the data's own units, for a prior of degree ``q``
and a fidelity whose slope at a residual of ``sigma`` is ``pull``, that is

    weight = k * pull * sigma * (h / sigma) ** q

at every pixel. `noise` gives ``sigma``, and `risk` gives ``k``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import working_dtype
from ..priors import TV, Huber, Prior
from ..solvers.problem import Problem
from .colour import colour_mix
from .noise import NoiseCurve, fit_curves
from .outliers import find_outliers
from .risk import Trial, least_error
from .sampling import cut_tiles, local_level

_TRIAL_SAMPLES = 130_000
_SEARCH = (0.15, 5.0)  # The range of k, as multiples of a first guess.


@dataclass(frozen=True, eq=False)
class Recipe:
    """A model, and what it takes to give it a weight for any part of an image."""

    model: Problem  # Its data and weight play no part.
    curves: tuple[NoiseCurve, ...]
    factors: tuple[float, ...]  # For each channel: k, times the powers of h and of the mix.

    def weight(self, arranged: NDArray[Any], strength: float = 1.0) -> float | NDArray[Any]:
        """Return a number if one serves everywhere, else a map that broadcasts against the data."""
        spatial = len(self.model.spacing)
        levels = np.array([curve.level for curve in self.curves])
        typical = strength * self._at(levels.reshape(-1, *[1] * spatial))
        dtype = np.float32 if 1e-25 < typical.max() < 1e25 else np.float64
        if self.model.fidelity._floor is None and not any(curve.gain for curve in self.curves):
            if np.ptp(typical) == 0:
                return float(typical.max())
            return typical.astype(dtype)[(None,) * (arranged.ndim - typical.ndim)]
        batch = arranged.shape[: -1 - spatial]
        weight = np.empty((*batch, len(typical), *arranged.shape[-spatial:]), dtype)
        exact = np.result_type(working_dtype(arranged.dtype), dtype)
        for index in np.ndindex(batch):
            level = local_level(arranged[index].astype(exact, copy=False), spatial)
            np.multiply(self._at(level), strength, out=weight[index])
        return weight

    def _at(self, levels: NDArray[Any]) -> NDArray[Any]:
        """Return the weight at these intensities, which have their channels first."""
        prior, weights = self.model.prior, []
        for curve, level, factor in zip(self.curves, levels, self.factors, strict=True):
            sigma = curve(level)
            weight = self.model.fidelity._pull(sigma, level) * (factor if curve.sigma else 0)
            weights.append(weight if prior._degree == 1 else weight * sigma ** (1 - prior._degree))
        sigmas = [curve.sigma for curve in self.curves]
        is_alike = prior.coupling != "separate" and max(sigmas) < 1.5 * min(sigmas)
        if len(weights) == 1 or is_alike or prior._blends_channels:
            return np.asarray(sum(weights[1:], weights[0]) / len(weights))[None]
        return np.stack(weights)


def choose_recipe(
    problem: Problem, prior: Prior | None, keep_going: Callable[[float], bool]
) -> Recipe:
    """Choose for the problem of a whole batch. `keep_going` is told the fraction done."""
    data, spatial = problem.data, len(problem.spacing)
    curves = fit_curves(data, spatial)
    prior = _default_prior(problem, curves) if prior is None else prior
    model = replace(problem, prior=_completed(prior, problem, curves))
    parts = model.prior._split(len(curves))
    found: list[Recipe] = []
    for done, (channels, own) in enumerate(parts):
        part = replace(model, data=data[(..., channels, *[slice(None)] * spatial)], prior=own)
        found.append(_search(part, curves[channels], lambda f, done=done: keep_going((done + f) / len(parts))))
    return Recipe(model, sum((r.curves for r in found), ()), sum((r.factors for r in found), ()))


def complete_prior(problem: Problem) -> Prior:
    """Return the problem's prior, with what was left at ``None`` set from the noise."""
    if problem.prior._complete:
        return problem.prior
    return _completed(problem.prior, problem, fit_curves(problem.data, len(problem.spacing)))


def _default_prior(problem: Problem, curves: Sequence[NoiseCurve]) -> Prior:
    kind = TV if problem.fidelity._resists_outliers else Huber
    if len(curves) == 1:
        return kind()
    if problem.fidelity._resists_outliers:
        return kind(coupling="separate")
    mix = colour_mix(problem.data, len(problem.spacing), curves)
    if mix is not None:
        return kind(coupling="nuclear", mix=mix)
    # In units of its own noise, each channel is served by the same delta.
    loudest = max(curve.sigma for curve in curves)
    scales = [loudest / curve.sigma if curve.sigma else 1.0 for curve in curves]
    return kind(coupling="separate", mix=np.diag(scales))


def _completed(prior: Prior, problem: Problem, curves: Sequence[NoiseCurve]) -> Prior:
    sigmas = np.array([curve.sigma for curve in curves])
    unit = float(sigmas.max()) or 1.0
    mixed = np.linalg.norm(_mix(prior, len(curves)) * (sigmas / unit), axis=1)
    noise = unit * float(mixed.max() if prior.coupling == "separate" else np.linalg.norm(mixed))
    return prior._completed((noise or 1.0) / _pixel(problem)[0])


def _search(
    problem: Problem, curves: tuple[NoiseCurve, ...], keep_going: Callable[[float], bool]
) -> Recipe:
    """Find the factor of channels that share one norm."""
    prior, spatial = problem.prior, len(problem.spacing)
    q, (pixel, dimensions) = prior._degree, _pixel(problem)
    mix = _mix(prior, len(curves))
    gain = float(np.linalg.norm(mix)) / math.sqrt(len(mix))
    if not (gain and dimensions and any(curve.sigma for curve in curves)):
        return Recipe(problem, curves, (0.0,) * len(curves))
    units = (pixel / gain) ** q
    coupled = len(mix) ** (0.25 if prior.coupling == "nuclear" else 0.5) if prior.coupling != "separate" else 1
    guess = 0.8 * 3 ** (1 - q) * coupled ** (2 - q) * math.sqrt(2 / dimensions)
    lowest, highest = _SEARCH
    tiles = cut_tiles(problem.data, spatial, _TRIAL_SAMPLES)

    if problem.fidelity._resists_outliers:
        # Below this weight, a lone pixel costs more to remove than its edges do.
        lone = 1 / (dimensions + math.sqrt(dimensions) ** q)
        outliers = find_outliers(tiles.data)
        if outliers.share > 0.002:
            sized = tuple(replace(curve, sigma=outliers.size, gain=0.0) for curve in curves)
            factor = (1.7 + 3.4 * outliers.share) * lone * units
            return Recipe(problem, sized, (factor,) * len(curves))
        lowest = 1.5 * lone / guess

    first = Recipe(problem, curves, (guess * units,) * len(curves))
    weight = np.asarray(first.weight(tiles.data))
    trial = Trial(problem, tiles, curves, weight if weight.ndim else weight.reshape([1] * tiles.data.ndim))
    tried = 0

    def error(factor: float) -> float:
        nonlocal tried
        tried += 1
        return trial.error(factor, None) if keep_going(1 - 0.7**tried) else 0.0

    found = least_error(error, lowest, highest)
    global LAST; LAST=found,tried
    return replace(first, factors=(found * guess * units,) * len(curves))


def _pixel(problem: Problem) -> tuple[float, float]:
    """Return the size of a pixel, and how many axes are that fine, in a soft count."""
    shape = problem.data.shape[-len(problem.spacing) :]
    steps = [step for step, length in zip(problem.spacing, shape, strict=True) if length > 1]
    finest = min(steps, default=1.0)
    return finest, sum((finest / step) ** 2 for step in steps)


def _mix(prior: Prior, channels: int) -> NDArray[Any]:
    return np.eye(channels) if prior.mix is None else np.array(prior.mix)
