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

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of
from ..model.priors import TV, Huber, Prior
from ..solvers.problem import Problem
from .colour import colour_mix
from .noise import NoiseCurve, fit_curves
from .outliers import find_outliers
from .sampling import cut_tiles, local_level
from .sure import Probed, Trial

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

    @property
    def is_mapped(self) -> bool:
        """Whether the weight differs from pixel to pixel."""
        varies = self.model.data_term.fidelity._floor is not None or any(
            curve.gain for curve in self.curves
        )
        return varies and self.is_local and bool(self.curves) and self._takes_maps

    @property
    def _takes_maps(self) -> bool:
        return all(term._takes_maps for term in self.model.prior._priors)

    @classmethod
    def fixed(cls, model: Problem, weight: float) -> "Recipe":
        """Return the recipe that always gives one weight."""
        return cls(model, (), (weight,))

    def weight(self, arranged: Array, strength: float = 1.0) -> float | Array:
        """Return a number if one serves everywhere, else a map that broadcasts against the data."""
        if not self.curves:
            return strength * self.factors[0]
        spatial, xp = self.model.ndim, module_of(arranged)
        levels = np.array([curve.level for curve in self.curves])
        typical = strength * self._at(levels.reshape(-1, *[1] * spatial))
        dtype = np.float32 if 1e-25 < typical.max() < 1e25 else np.float64
        if not self.is_mapped:
            if np.ptp(typical) == 0:
                return float(typical.max())
            return xp.asarray(typical.astype(dtype))[(None,) * (arranged.ndim - typical.ndim)]
        batch = arranged.shape[: -1 - spatial]
        weight = xp.empty((*batch, len(typical), *arranged.shape[-spatial:]), dtype)
        exact = np.result_type(working_dtype(arranged.dtype), dtype)
        axes = [1 + axis for axis in self.model.prior._level_axes(arranged.shape[-spatial:])]
        for index in np.ndindex(batch):
            level = local_level(arranged[index].astype(exact, copy=False), axes)
            xp.multiply(self._at(level), strength, out=weight[index])
        return weight

    def _at(self, levels: Array) -> Array:
        """Return the weight at these intensities, which have their channels first."""
        prior, weights = self.model.prior, []
        xp = module_of(levels)
        for curve, level, factor in zip(self.curves, levels, self.factors, strict=True):
            sigma = curve(level)
            weight = (
                self.model.data_term.fidelity._typical_slope(sigma, level) * factor
                if curve.sigma
                else sigma
            )
            if curve.gain and not prior._is_filter:
                weight *= xp.sqrt(curve.sigma / sigma)
            weights.append(weight if prior._degree == 1 else weight * sigma ** (1 - prior._degree))
        sigmas = [curve.sigma for curve in self.curves]
        is_alike = prior.coupling != "separate" and max(sigmas) < 1.5 * min(sigmas)
        if len(weights) == 1 or is_alike or prior._blends_channels or not self._takes_maps:
            return (sum(weights[1:], weights[0]) / len(weights))[None]
        return xp.stack(weights)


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
