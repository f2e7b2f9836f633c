"""Choose the weight of a prior from the noise in the data.

With the noise ``sigma`` as the unit of intensity and the pixel ``h`` as that of length, the best
weight is a plain number ``k`` of about one. In the data's own units, for a prior of degree ``q``
and a fidelity whose slope at a residual of ``sigma`` is ``slope``, that is

    weight = k * slope * sigma * (h / sigma) ** q

at every pixel. `noise` gives ``sigma``, and `sure` gives ``k``. Where the noise depends on
intensity, ``k`` goes as ``1 / sqrt(sigma)``, because the bright parts hold most of the detail.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backend.memory import Array
from ..denoisers.plug_and_play import PlugAndPlay
from ..model.priors import TV, Huber, Prior, Wavelet
from ..model.priors.base import Calibration, DifferencePrior
from ..solvers.problem import Problem
from .colour import colour_mix
from .noise import Curves, fit_curves
from .outliers import find_outliers
from .sampling import cut_tiles
from .search import KeepGoing
from .sure import Probed, Trial
from .weight_rules import NoiseWeight

USUAL_WEIGHT = 0.8  # The best k for TV on a typical picture, from which a search starts.
_TRIAL_SAMPLES = 130_000
# Gives the multiple of the usual weight, for the problem of some channels and their noise.
Scale = Callable[[Problem, slice, float], float]


class Choice(NamedTuple):
    """A complete prior and the rule for its weight, as a plan holds them."""

    prior: Prior
    weight: NoiseWeight


def choose_weight(
    problem: Problem,
    prior: Prior | None,
    keep_going: KeepGoing,
    curves: Curves = (),
    scale: Scale | None = None,
) -> Choice:
    """Choose for the problem of a whole batch.

    `curves` take the place of the measured noise, and `scale` takes the place of the search.
    """
    curves = curves or fit_curves(problem.data, problem.ndim)
    prior = completed_prior(prior or default_prior(problem, curves), problem, curves)
    parts, rules = prior._split(len(curves)), list[NoiseWeight]()

    def report(fraction: float) -> bool:
        return keep_going((len(rules) + fraction) / len(parts))

    for channels, part_prior in parts:
        data = problem.data[(..., channels, *[slice(None)] * problem.ndim)]
        part = replace(problem, prior=part_prior).with_data_term(data=data)
        rules.append(_coupled_weight(part, channels, curves[channels], report, scale))
    curves = tuple(curve for rule in rules for curve in rule.curves)
    return Choice(prior, NoiseWeight(curves, tuple(k for rule in rules for k in rule.factors)))


def default_prior(problem: Problem, curves: Curves) -> Prior:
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


def calibrated(prior: Prior, problem: Problem, step: float, curves: Curves = ()) -> Prior:
    """Return a prior with what was left at ``None`` set for noise that makes such a `step`."""
    slope, shape = (step or 1.0) / finest_pixel(problem)[0], problem.data.shape[-problem.ndim :]
    lags = [curve._lags for curve in curves]
    return prior._completed(Calibration(slope, shape, problem.domain.layout, lags))


def completed_prior(prior: Prior, problem: Problem, curves: Curves = ()) -> Prior:
    """Return a prior that is `calibrated` for the noise, which is measured if no curves give it."""
    curves = curves or fit_curves(problem.data, problem.ndim)
    sigmas = np.array([curve.sigma for curve in curves])
    unit = float(sigmas.max()) or 1.0
    mixed = np.linalg.norm(_mix(prior, len(curves)) * (sigmas / unit), axis=1)
    is_joint = prior.coupling != "separate" and not prior._blends_channels
    noise = np.linalg.norm(mixed) if is_joint else mixed[mixed >= mixed.max() / 10].min()
    return calibrated(prior, problem, unit * float(noise), curves)


def usual_weight(problem: Problem, curves: Curves) -> NoiseWeight:
    """Return the weight that suits a typical picture, for channels that share one norm."""
    if isinstance(problem.prior, PlugAndPlay):
        return NoiseWeight(curves, (1.0,) * len(curves))
    q, dimensions = problem.prior._degree, finest_pixel(problem)[1]
    coupled, units = _coupling_and_units(problem, curves)
    guess = USUAL_WEIGHT * 3 ** (1 - q) * coupled ** (2 - q) * math.sqrt(2 / dimensions) * units
    return NoiseWeight(curves, (float(guess),) * len(curves))


def _coupling_and_units(problem: Problem, curves: Curves) -> tuple[float, float]:
    """Return the factors of the weight for sharing a norm, and for the pixel and the mix."""
    prior, channels = problem.prior, len(curves)
    gains = np.linalg.norm(_mix(prior, channels), axis=1)
    # The channel that the mix counts least holds the most detail, and so has the most say.
    gains = gains[gains >= gains.max() / 10]
    sigma = max(curve.sigma for curve in curves)
    size = prior._size(sigma * math.sqrt(gains.min() * gains.mean()), finest_pixel(problem)[0])
    coupled = channels ** {"frobenius": 0.5, "nuclear": 0.25, "separate": 0.0}[prior.coupling]
    return coupled, sigma**prior._degree / size


def _coupled_weight(
    problem: Problem, channels: slice, curves: Curves, keep_going: KeepGoing, scale: Scale | None
) -> NoiseWeight:
    """Find the weight for the problem of some `channels` that share one norm."""
    prior, count, dimensions = problem.prior, len(curves), finest_pixel(problem)[1]
    sigma = max(curve.sigma for curve in curves)
    if not (_mix(prior, count).any() and dimensions and sigma):
        return NoiseWeight(curves, (0.0,) * count)

    if problem.data_term.fidelity._resists_outliers:
        outliers = find_outliers(cut_tiles(problem.data, problem.ndim, _TRIAL_SAMPLES).data)
        sized = tuple(replace(curve, sigma=outliers.size, gain=0.0) for curve in curves)
        coupled, units = _coupling_and_units(problem, curves)
        units *= scale(problem, channels, outliers.size or sigma) if scale else 1
        factor = outliers.factor(prior._degree, dimensions) * coupled * units
        return NoiseWeight(sized, (float(factor),) * count)

    usual = usual_weight(problem, curves)
    if scale:
        return usual.times(scale(problem, channels, sigma))
    if not all(isinstance(term, DifferencePrior | Wavelet) for term in prior._priors):
        return usual  # Trials would take longer than the solve, or let their tiles run together.
    probed = Probed(cut_tiles(problem.data, problem.ndim, _TRIAL_SAMPLES), curves)
    return usual.times(Trial(problem, probed, usual).best_factor(keep_going))


def finest_pixel(problem: Problem) -> tuple[float, float]:
    """Return the size of a pixel, and how many axes are that fine, in a soft count."""
    shape = problem.data.shape[-problem.ndim :]
    steps = [step for step, length in zip(problem.domain.spacing, shape, strict=True) if length > 1]
    finest = min(steps, default=1.0)
    return finest, sum((finest / step) ** 2 for step in steps)


def _mix(prior: Prior, channels: int) -> Array:
    return np.eye(channels) if prior.mix is None else np.array(prior.mix)
