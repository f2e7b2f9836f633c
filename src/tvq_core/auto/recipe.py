"""Choose a prior and a weight from the data.

With the noise ``sigma`` as the unit of intensity and the pixel ``h`` as that of length, the best
weight is a plain number ``k`` of about one. In the data's own units, for a prior of degree ``q``
and a fidelity whose slope at a residual of ``sigma`` is ``slope``, that is

    weight = k * slope * sigma * (h / sigma) ** q

at every pixel. `noise` gives ``sigma``, and `risk` gives ``k``. Where the noise depends on
intensity, ``k`` goes as ``1 / sqrt(sigma)``, because the bright parts hold most of the detail.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..backend.memory import Array
from ..model.priors import TV, Huber, Prior
from ..solvers.problem import Problem
from .colour import colour_mix
from .noise import NoiseCurve, fit_curves
from .outliers import find_outliers
from .sampling import cut_tiles
from .sure import Probed, Trial
from .weight_rules import NoiseWeight

USUAL_WEIGHT = 0.8  # The best k for TV on a typical picture, from which a search starts.
_TRIAL_SAMPLES = 130_000
# Gives the multiple of the usual weight, for the problem of some channels and their noise.
Scale = Callable[[Problem, slice, float], float]


@dataclass(frozen=True, eq=False)
class Recipe:
    """A model, and what it takes to give it a weight for any part of an image."""

    model: Problem  # Its data and weight play no part.
    curves: tuple[NoiseCurve, ...]
    factors: tuple[float, ...]  # For each channel: k, times the powers of h and of the mix.
    is_local: bool = True  # Whether the data's pixels are the image's.

    @classmethod
    def fixed(cls, model: Problem, weight: float) -> "Recipe":
        """Return the recipe that always gives one weight."""
        return cls(model, (), (weight,))

    @property
    def rule(self) -> NoiseWeight | float:
        """What a plan holds of its weight."""
        factors = tuple(map(float, self.factors))
        return NoiseWeight(self.curves, factors, self.is_local) if self.curves else factors[0]

    def weight(self, arranged: Array, strength: float = 1.0) -> float | Array:
        """Return the weight of some data."""
        if isinstance(rule := self.rule, float):
            return strength * rule
        return rule.weight(self.model.with_data_term(data=arranged), strength)


def choose_recipe(
    problem: Problem,
    prior: Prior | None,
    keep_going: Callable[[float], bool],
    curves: tuple[NoiseCurve, ...] = (),
    scale: Scale | None = None,
) -> Recipe:
    """Choose for the problem of a whole batch. `keep_going` is told the fraction done.

    `curves` take the place of the measured noise, and `scale` that of the search.
    """
    data, spatial = problem.data, problem.ndim
    curves = curves or fit_curves(data, spatial)
    prior = default_prior(problem, curves) if prior is None else prior
    model = replace(problem, prior=completed_prior(prior, problem, curves))
    parts = model.prior._split(len(curves))
    found: list[Recipe] = []

    def report(fraction: float) -> bool:
        return keep_going((len(found) + fraction) / len(parts))

    for channels, part_prior in parts:
        part_data = data[(..., channels, *[slice(None)] * spatial)]
        part = replace(model, prior=part_prior).with_data_term(data=part_data)
        law = scale and functools.partial(scale, part, channels)
        found.append(_search(part, curves[channels], report, law))
    return Recipe(model, sum((r.curves for r in found), ()), sum((r.factors for r in found), ()))


def complete_prior(problem: Problem) -> Prior:
    """Return the problem's prior, with what was left at ``None`` set from the noise."""
    if problem.prior._complete:
        return problem.prior
    return completed_prior(problem.prior, problem, fit_curves(problem.data, problem.ndim))


def default_prior(problem: Problem, curves: Sequence[NoiseCurve]) -> Prior:
    """Return the prior for denoising, which says how the channels go together."""
    kind = TV if problem.data_term.fidelity._resists_outliers else Huber
    if len(curves) == 1:
        return kind()
    if problem.data_term.fidelity._resists_outliers:
        return kind(coupling="separate")
    mix = colour_mix(problem.data, problem.ndim, curves)
    if mix is not None:
        return TV(coupling="nuclear", mix=tuple(mix))
    # In units of its own noise, each channel is served by the same delta.
    loudest = max(curve.sigma for curve in curves)
    scales = [loudest / curve.sigma if curve.sigma else 1.0 for curve in curves]
    return kind(coupling="separate", mix=tuple(np.diag(scales)))


def completed_prior(prior: Prior, problem: Problem, curves: Sequence[NoiseCurve]) -> Prior:
    """Return a prior with what was left at ``None`` set from some curves."""
    sigmas = np.array([curve.sigma for curve in curves])
    unit = float(sigmas.max()) or 1.0
    mixed = np.linalg.norm(_mix(prior, len(curves)) * (sigmas / unit), axis=1)
    shape = problem.data.shape[-problem.ndim :]
    is_joint = prior.coupling != "separate" and not prior._blends_channels
    noise = np.linalg.norm(mixed) if is_joint else mixed[mixed >= mixed.max() / 10].min()
    prior = prior._for_noise([curve._lags for curve in curves])
    return prior._completed((unit * float(noise) or 1.0) / finest_pixel(problem)[0], shape)


def usual_recipe(problem: Problem, curves: tuple[NoiseCurve, ...]) -> Recipe:
    """Return the weight that suits a typical picture, for channels that share one norm."""
    if problem.prior._is_filter:
        return Recipe(problem, curves, (1.0,) * len(curves))
    q, dimensions = problem.prior._degree, finest_pixel(problem)[1]
    coupled, units = _coupling_and_units(problem, curves)
    guess = USUAL_WEIGHT * 3 ** (1 - q) * coupled ** (2 - q) * math.sqrt(2 / dimensions) * units
    return Recipe(problem, curves, (guess,) * len(curves))


def _coupling_and_units(problem: Problem, curves: Sequence[NoiseCurve]) -> tuple[float, float]:
    """Return the factors of the weight for sharing a norm, and for the pixel and the mix."""
    prior, channels = problem.prior, len(curves)
    gains = np.linalg.norm(_mix(prior, channels), axis=1)
    # The channel that the mix counts least holds the most detail, and so has the most say.
    gains = gains[gains >= gains.max() / 10]
    sigma = max(curve.sigma for curve in curves)
    size = prior._size(sigma * math.sqrt(gains.min() * gains.mean()), finest_pixel(problem)[0])
    coupled = channels ** {"frobenius": 0.5, "nuclear": 0.25, "separate": 0.0}[prior.coupling]
    return coupled, sigma**prior._degree / size


def _search(
    problem: Problem,
    curves: tuple[NoiseCurve, ...],
    keep_going: Callable[[float], bool],
    law: Callable[[float], float] | None,
) -> Recipe:
    """Find the factor of channels that share one norm."""
    prior, channels, dimensions = problem.prior, len(curves), finest_pixel(problem)[1]
    sigma = max(curve.sigma for curve in curves)
    if not (_mix(prior, channels).any() and dimensions and sigma):
        return Recipe(problem, curves, (0.0,) * channels)

    if problem.data_term.fidelity._resists_outliers:
        outliers = find_outliers(cut_tiles(problem.data, problem.ndim, _TRIAL_SAMPLES).data)
        sized = tuple(replace(curve, sigma=outliers.size, gain=0.0) for curve in curves)
        coupled, units = _coupling_and_units(problem, curves)
        units *= law(outliers.size or sigma) if law else 1
        factor = outliers.factor(prior._degree, dimensions) * coupled * units
        return Recipe(problem, sized, (factor,) * channels)

    usual, multiple = usual_recipe(problem, curves), law(sigma) if law else 1.0
    if not law and all(term._suits_trials for term in prior._priors):
        tiles = cut_tiles(problem.data, problem.ndim, _TRIAL_SAMPLES)
        trial = Trial(problem, Probed(tiles, curves), usual.weight(tiles.data))
        multiple = trial.best_factor(keep_going)
    return replace(usual, factors=(usual.factors[0] * multiple,) * channels)


def finest_pixel(problem: Problem) -> tuple[float, float]:
    """Return the size of a pixel, and how many axes are that fine, in a soft count."""
    shape = problem.data.shape[-problem.ndim :]
    steps = [step for step, length in zip(problem.domain.spacing, shape, strict=True) if length > 1]
    finest = min(steps, default=1.0)
    return finest, sum((finest / step) ** 2 for step in steps)


def _mix(prior: Prior, channels: int) -> Array:
    return np.eye(channels) if prior.mix is None else np.array(prior.mix)
