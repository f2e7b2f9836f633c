"""The weight where the image is seen through a blur or along rays.

Trials would cost several solves, so a law gives the weight. An operator whose columns have the
length ``a`` carries noise of ``sigma * a`` into the image. The best weight is a multiple of that,
which rises with the noise against the image's own mean slope.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of, ndimage_of, squared_norm
from ..backend.robust import robust_deviation
from ..denoisers.plug_and_play import PlugAndPlay
from ..model.operators.base import Operator
from ..model.priors import TV, Hessian, Prior
from ..model.priors.base import Calibration
from ..solvers.engine.scaling import fill_holes, real_planes
from ..solvers.problem import Problem
from . import fitted
from .noise import Curves, fit_curves
from .sampling import cut_patches, seeded_generator
from .search import KeepGoing
from .weights import (
    USUAL_WEIGHT,
    Choice,
    choose_weight,
    completed_prior,
    default_prior,
    finest_pixel,
)

_LEAST_NOISE = 2e-4  # As a share of the range. No model of a blur or of rays is more exact.
_SAMPLES = 40_000  # The number of samples that the mean slope is measured on.
_FILTER_FACTOR = 0.7  # The noise that a filter is told, over that in the blurred image.
_MOST_FOR_RAYS = 2.5  # The largest multiple of the noise for rays. For a blur it is one.


def choose_for_operator(
    problem: Problem, prior: Prior | None, keep_going: KeepGoing, curves: Curves = ()
) -> Choice:
    """Choose for the problem of a whole batch, whose noise `curves` may have been fitted."""
    operator, spatial = problem.data_term.operator, problem.ndim
    assert operator is not None
    is_blur = operator.keeps_constants
    curves = _checked_curves(curves or fit_curves(problem.data, spatial), problem.data, spatial)
    slopes = _slopes(problem)
    if prior is None:
        like = default_prior(problem, curves)
        prior = TV(coupling=like.coupling, mix=like.mix)
        if is_blur:
            prior += finest_pixel(problem)[0] * Hessian(like.coupling, like.mix)
    edges = tuple(replace(each, sigma=slope) for each, slope in zip(curves, slopes, strict=True))
    prior = completed_prior(prior, problem, edges)

    def scale(part: Problem, channels: slice, sigma: float) -> float:
        if isinstance(part.prior, PlugAndPlay) and is_blur:
            return _FILTER_FACTOR
        slope = max(slopes[channels]) or sigma
        column = column_norm(operator.of_channels(channels), problem.data)
        some = part.data[(..., *[slice(None, None, 3)] * spatial)]
        multiple = column * math.sqrt(float(module_of(some).isfinite(some).mean()))
        if not problem.data_term.fidelity._resists_outliers:
            law = _blur_law if is_blur else _ray_law
            multiple *= law(sigma / slope, column) / USUAL_WEIGHT
        edge = math.hypot(2 * slope, 0.5 * sigma / column)
        return float(multiple * (edge / sigma) ** (1 - part.prior._degree))

    prior, rule = choose_weight(problem, prior, keep_going, curves, scale)
    return Choice(prior, replace(rule, is_local=is_blur))


def _blur_law(noise_over_slope: float, column: float) -> float:
    width = math.pow(column, fitted.BLUR_WIDTH_POWER)
    return min(fitted.BLUR_FACTOR * width * math.pow(noise_over_slope, fitted.BLUR_NOISE_POWER), 1)


def _ray_law(noise_over_slope: float, column: float) -> float:
    return min(
        fitted.RAYS_FACTOR * math.pow(noise_over_slope / column, fitted.RAYS_NOISE_POWER),
        _MOST_FOR_RAYS,
    )


def completed_exactly(problem: Problem, first: Callable[[], Array]) -> Problem:
    """Set what the prior leaves at ``None`` from the `first` image, as exact data has no noise."""
    if problem.prior._complete:
        return problem
    image = first()
    slope = (max(map(_mean_slope, image)) or 1.0) / min(problem.domain.spacing)
    calibration = Calibration(slope, image.shape[1:], problem.domain.layout)
    return replace(problem, prior=problem.prior._completed(calibration))


def column_norm(operator: Operator, like: Array) -> float:
    """Return the root mean square of the lengths of an operator's columns."""
    if operator.column_norm is not None:
        return operator.column_norm
    noise = seeded_generator().standard_normal((1, *operator.shape), np.float32)
    probe = module_of(like).asarray(noise, working_dtype(like.dtype))
    return math.sqrt(squared_norm(operator.forward(probe)) / noise.size)


def _checked_curves(measured: Curves, data: Array, spatial: int) -> Curves:
    """Return each channel's noise, also where too few blocks are free of gaps to measure it."""
    xp, curves = module_of(data), []
    for curve, channel in zip(measured, xp.moveaxis(data, -1 - spatial, 0), strict=True):
        size = tuple(min(length, 32) for length in channel.shape[-spatial:])
        patches = cut_patches(channel, size, size, 64).real.astype(float)
        known, along = patches[xp.isfinite(patches)], 1 + int(np.argmax(size))
        if known.size < 0.9 * patches.size:
            fourth = xp.diff(xp.where(xp.isfinite(patches), patches, np.nan), 4, along)
            if (fourth := fourth[xp.isfinite(fourth)]).size > 30:
                sigma = robust_deviation(fourth) / math.sqrt(70)  # The stencil's squares sum to 70.
                curve = replace(curve, sigma=min(curve.sigma, sigma), gain=0.0)
        least = _LEAST_NOISE * float(xp.ptp(known)) if known.size else 0.0
        if curve.sigma < least:
            curve = replace(curve, sigma=least, level=float(known.mean()), gain=0.0)
        curves.append(curve)
    return tuple(curves)


def _slopes(problem: Problem) -> list[float]:
    """Return each channel's mean slope in a rough image, for each pixel."""
    operator, data, spatial = problem.data_term.operator, problem.data, problem.ndim
    assert operator is not None
    items, found = list(np.ndindex(data.shape[: -1 - spatial])), []
    for index in items[:: 1 + len(items) // 4]:
        image = data[index]
        if not operator.keeps_constants:
            image = image.astype(working_dtype(data.dtype))
            fill_holes(image, module_of(image).isfinite(image))
            image = operator.first_guess(image)
        found.append([_mean_slope(channel) for channel in image])
    return list(map(float, np.mean(found, axis=0)))


def _mean_slope(channel: Array) -> float:
    xp, sides = module_of(channel), (1024, 48, 20, 10)[min(channel.ndim, 4) - 1]
    size = tuple(min(length, sides) for length in channel.shape)
    step = tuple(max(each // 2, 1) for each in size)
    patches = cut_patches(channel, size, step, _SAMPLES // math.prod(size) + 1)
    patches = patches.astype(np.result_type(patches.dtype, float))
    fill_holes(patches, xp.isfinite(patches))
    ndimage, central = ndimage_of(patches), xp.asarray(np.array([-0.5, 0, 0.5]))
    squares: Array = 0
    for planes in real_planes(patches[None]):
        smooth = ndimage.gaussian_filter(planes, [0] + [1.5] * len(size))
        for axis in range(1, smooth.ndim):
            squares += ndimage.correlate1d(smooth, central, axis) ** 2
    return float(xp.sqrt(squares).mean())
