"""Choose the weight for a field on a manifold.

The noise is taken to be alike in all directions along the manifold, with a variance of
``sigma**2`` over the pixel's precision. A weight is chosen by cross-validation.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backend.memory import Array, module_of, ndimage_of, to_host
from ..backend.robust import deviation_of_vectors
from ..model.priors import Prior
from ..solvers.choice import fastest
from ..solvers.engine.saddle import typical_precision
from ..solvers.engine.scaling import fill_holes
from ..solvers.problem import Problem, TrialStopping
from .cross_validation import CrossValidation
from .sampling import Windows, draw
from .search import KeepGoing, best_factor
from .weights import USUAL_WEIGHT, calibrated, finest_pixel

_SAMPLES = 120_000  # The number of samples in the tiles that are tried, over all channels.
_STOPPING = TrialStopping(tol=4e-3, max_iter=400)
_DENSE = 0.6  # With a smaller share of its pixels known, a field counts as sparse.
_HELD_OUT = 0.2  # The share of the known pixels that cross-validation holds out.
_SHARED = 1.25  # For shared noise, pixels two apart differ so many times more than neighbours.
_SHARED_BOOST = 1.3  # The factor on the weight that cross-validation finds for shared noise.
_QUIET_SHARE = 0.1  # The share of the quietest pixels, and of the roughest, that are compared.
_ROUGH = 0.2  # The least mean squared step between random unit vectors, which averages 2.
_UNEVEN = 3.0  # How many times rougher than the quiet part the random one is, at least.
_LEAST_NOISE = 1e-3  # As a share of the field's size. Holes need some weight in a clean field too.


def measure_noise(problem: Problem, dimension: int) -> tuple[float, int]:
    """Return ``sigma``, and the distance in pixels beyond which the noise is independent.

    Differences over a growing distance stay level for independent noise, level off for noise that
    was smoothed, as by a structure tensor, and keep rising for a clean field.
    """
    sample = _sample(problem, 2 * _SAMPLES)
    if _is_sparse(sample):
        validation = CrossValidation(sample, _HELD_OUT)
        filled = validation.training.data.copy()
        fill_holes(filled, module_of(filled).isfinite(filled), sample.domain.mask)
        return deviation_of_vectors(validation.squared_errors(filled) / 2, dimension), 1
    levels = [_roughness(sample, lag, dimension) for lag in (1, 2, 4, 8)]
    for lag, (near, far) in zip((1, 2, 4), itertools.pairwise(levels), strict=True):
        if 0 < far < 1.5 * near and (lag == 1 or near > 4.5 * levels[0]):
            return near, lag
    return levels[0], 1


def quiet_part(problem: Problem) -> Problem | None:
    """Return the problem on its coherent part alone, if whole regions are all but random.

    Such is the air in a phase image. The largest weight predicts it best, so it must have no say.
    """
    constraint, spatial = problem.domain.constraint, problem.ndim
    is_compact = constraint is not None and (constraint.count == 1 or constraint.rank_one)
    if not is_compact or problem.data_term.precision is not None:
        return None
    xp, channel = module_of(problem.data), -1 - spatial
    known = xp.isfinite(problem.data).all(axis=channel, keepdims=True)
    if problem.domain.mask is not None:
        known = known & problem.domain.mask
    points = xp.where(known, problem.data, 0)
    squares, counts = xp.zeros((2, *known.shape), np.float32)
    for axis in range(-spatial, 0):
        lines, is_known = points.swapaxes(-1, axis), known.swapaxes(-1, axis)
        is_pair = is_known[..., 1:] & is_known[..., :-1]
        steps = ((lines[..., 1:] - lines[..., :-1]) ** 2).sum(axis=channel, keepdims=True)
        squares.swapaxes(-1, axis)[..., 1:] += steps * is_pair
        counts.swapaxes(-1, axis)[..., 1:] += is_pair
    ndimage, window = ndimage_of(squares), [1] * (known.ndim - spatial) + [3] * spatial
    squares, counts = (ndimage.uniform_filter(each, window) for each in (squares, counts))
    if not (is_judged := known & (counts > 0.5)).any():
        return None
    roughness = xp.where(is_judged, squares / xp.maximum(counts, 0.5), np.inf)
    # An edge is rough too, but too thin to last through this.
    lasting = ndimage.minimum_filter(ndimage.minimum_filter(roughness, window), window)
    quiet = float(xp.quantile(roughness[is_judged], _QUIET_SHARE))
    rough = float(xp.quantile(lasting[is_judged], 1 - _QUIET_SHARE))
    if rough < max(_ROUGH, _UNEVEN * quiet):
        return None
    return problem.with_domain(mask=roughness <= 2 * quiet)


def has_thin_tracts(problem: Problem, lag: int) -> bool:
    """Return whether axes in 3D turn within a few pixels, as a brain's fibres do.

    A search would take that for noise which neighbours share, and smooth it all away.
    """
    constraint = problem.domain.constraint
    if lag > 1 or not (constraint and constraint.rank_one and constraint.count == 3):
        return False
    return _shares_noise(_sample(problem, _SAMPLES))


def completed(problem: Problem, sigma: float, dimension: int) -> Problem:
    """Set what the prior leaves at ``None``, from the noise."""
    step = sigma * math.sqrt(dimension / typical_precision(problem))
    return replace(problem, prior=calibrated(problem.prior, problem, step))


def guessed_weight(problem: Problem, sigma: float, dimension: int) -> float:
    """Return about the weight that suits a field of flat patches, for the problem's prior."""
    prior, precision = problem.prior, typical_precision(problem)
    pixel, axes = finest_pixel(problem)
    if not (sigma and axes):
        return 0.0
    step = sigma * math.sqrt(dimension / precision)
    slope = precision * (1.0 if problem.data_term.fidelity._resists_outliers else step)
    slope *= math.sqrt(2 / axes)
    return float(USUAL_WEIGHT * 3 ** (1 - prior._degree) * slope * step / prior._size(step, pixel))


def tune(
    problem: Problem,
    priors: Sequence[Prior],
    dimension: int,
    noise: tuple[float, int],
    keep_going: KeepGoing,
) -> tuple[Prior, float]:
    """Return the best of some complete `priors` for a whole batch, and its weight's factor."""
    (sigma, lag), spatial = noise, problem.ndim
    thinned = problem.with_maps(lambda array: array[(..., *[slice(None, None, lag)] * spatial)])
    spacing = tuple(lag * step for step in problem.domain.spacing)
    sample = _sample(thinned.with_domain(spacing=spacing), _SAMPLES)
    xp, root = module_of(sample.data), math.sqrt(typical_precision(sample))
    least = 0.0
    if not xp.isfinite(problem.data).all():
        least = _LEAST_NOISE * float(abs(xp.nan_to_num(sample.data)).max()) * root
    guesses = [
        guessed_weight(replace(sample, prior=prior), max(sigma, least), dimension)
        for prior in priors
    ]
    if not (sigma and guesses[0]):
        return priors[0], guesses[0]
    is_shared = _shares_noise(sample)
    validation = CrossValidation(sample, _HELD_OUT * (2 if is_shared else 1), int(is_shared))
    # Among weights that so few samples cannot tell apart, the largest is the safest.
    tilt = -0.7 / math.sqrt(int(validation.held_out.sum()) + 1)

    def error(prior: Prior, guess: float, factor: float) -> float:
        trial = replace(validation.training, prior=prior, weight=sample.weight * guess * factor)
        return validation.error(fastest(trial)._solve(trial, _STOPPING, None).image) * math.pow(
            factor, tilt
        )

    # Filling a hole smooths by itself, so in a dense field too low a weight would go unpunished.
    down, found = 9 if _is_sparse(sample) else 0 if is_shared else 2, list[tuple[float, float]]()
    for prior, guess in zip(priors, guesses, strict=True):
        factor, least_error = best_factor(
            functools.partial(error, prior, guess),
            lambda done: keep_going((len(found) + done) / len(priors)),
            down,
        )
        found.append((least_error, guess * factor))
    best = min(range(len(priors)), key=lambda index: found[index][0])
    # Some shared noise is still predicted, as if it were signal, which favours too low a weight.
    return priors[best], found[best][1] * (_SHARED_BOOST if is_shared else 1)


def _shares_noise(sample: Problem) -> bool:
    """Return whether next neighbours are much more alike than those one pixel further apart."""
    return not _is_sparse(sample) and _roughness(sample, 2, 1) > _SHARED * _roughness(sample, 1, 1)


def _is_sparse(sample: Problem) -> bool:
    known = module_of(sample.data).isfinite(sample.data[:1]) & sample.domain.mask
    return int(known.sum()) < _DENSE * int(sample.domain.mask.sum())


def _roughness(sample: Problem, lag: int, dimension: int) -> float:
    """Return the noise that mixed second differences over a distance would be put down to."""
    xp, shape = module_of(sample.data), sample.data.shape
    long = [axis for axis in range(1, len(shape)) if shape[axis] > 1 + lag + (axis == 1)]
    differences = xp.where(sample.domain.mask, sample.data, np.nan)
    variances = xp.ones_like(differences[:1])
    if sample.data_term.precision is not None:
        variances = 1 / xp.maximum(sample.data_term.precision, 1e-6 * typical_precision(sample))
    for axis in (long * 2)[-2:]:
        near, far = ((slice(None),) * axis + (cut,) for cut in (slice(-lag), slice(lag, None)))
        differences = differences[far] - differences[near]
        variances = variances[far] + variances[near]
    squares = (differences**2).sum(axis=0) / variances[0] / (1.5 if len(long) == 1 else 1)
    return deviation_of_vectors(squares, dimension) if long else 0.0


def _sample(problem: Problem, samples: int) -> Problem:
    """Return tiles from where the data is, end to end, with a slice outside the mask after each."""
    xp, spatial = module_of(problem.data), problem.ndim
    *batch, channels = problem.data.shape[:-spatial]
    shape = problem.data.shape[-spatial:]
    mask = (
        xp.ones((*batch, 1, *shape), bool) if problem.domain.mask is None else problem.domain.mask
    )
    problem = problem.with_domain(mask=mask).with_maps(
        lambda array: xp.broadcast_to(array, (*batch, array.shape[len(batch)], *shape))
    )
    counted = xp.isfinite(problem.data).all(axis=len(batch), keepdims=True) & problem.domain.mask
    size = _tile_shape(shape, max(samples // channels // 4, 1024))
    # Where samples are sparse, it takes more tiles to hold enough of them.
    density = max(int(counted.sum()) / max(int(problem.domain.mask.sum()), 1), 0.25)
    count = max(round(samples / (density * channels * math.prod(size))), 2)
    chosen, _ = draw(Windows.tiles(to_host(counted), size).sums() ** 2.0 + 1e-9, count)
    # A small field is repeated, so that each of its samples has a chance to be held out.
    chosen = np.tile(chosen, min(count // len(chosen), 6))

    def end_to_end(array: Array) -> Array:
        tiles = Windows.tiles(array, size).take(chosen)
        return xp.concatenate([part for tile in tiles for part in (tile, tile[:, -1:])], 1)

    sample = problem.with_maps(end_to_end)
    sample.domain.mask[:, size[0] :: size[0] + 1] = False
    return sample


def _tile_shape(shape: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    """Return a shape of about so many pixels, whose longest axis fills the kernels' rows."""
    size, order = list(shape), sorted(range(len(shape)), key=lambda axis: (shape[axis], axis))
    if sum(length > 1 for length in shape) > 1:
        row = order.pop()
        size[row] = min(shape[row], 64)
        pixels //= size[row]
    for left, axis in zip(range(len(order), 0, -1), order, strict=True):
        size[axis] = min(shape[axis], max(round(pixels ** (1 / left)), 8))
        pixels = max(pixels // size[axis], 1)
    return tuple(size)
