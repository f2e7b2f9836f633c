"""Choose the prior for denoising, by the squared error that SURE estimates for each.

`Patches` suits nearly every real image. A prior of differences takes its place on flat artwork and
on images with next to no detail, and is tried only where the result of patches looks like those.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backend.arrays import plane_of
from ..backend.memory import Array, module_of, ndimage_of, squared_norm
from ..denoisers.priors import Patches
from ..model.autocorrelation import as_tuples
from ..model.fidelities import L2
from ..model.priors import TV, Hessian, Prior
from ..solvers.problem import Problem
from .candidates import Candidate, Differences, TunedPatches, patches_in_colour, tuned_patches
from .noise import Curves, fit_curves
from .sampling import cut_tiles
from .search import KeepGoing
from .sure import Probed
from .weight_rules import NoiseWeight
from .weights import Choice, choose_weight, default_prior, usual_weight

_SAMPLES = 66_000  # The number of samples that the priors are compared on.
_TILE = 128, 128  # The least tile that leaves patches enough room.
_GLANCE = slice(64), slice(64)  # The part of each tile that is tried first.
_SMALLEST_PLANE = 16  # In pixels along each axis, for patches.
_FLAT_Q = 0.5
_SPOT_SIDE = 7  # In pixels. What is bright and shorter than this both ways counts as a spot.
# The rest were chosen by trial on the pictures of `benchmarks/denoise_quality.py`.
_MARGIN = 0.001  # A smaller lead in risk may be chance.
_FEATURELESS = 0.03  # Where patches keep a smaller share of the noise, an image has little detail.
_FEATURELESS_WEIGHT = 3.0  # The multiple of the usual weight for an image with little detail.
_CRISP = 0.5  # With patches of a greater softness, an image has no edges as sharp as artwork's.
_SLOPE_RUN = 16  # The number of pixels over which a slope is measured.
_SLOPE_RISE = 0.06  # The least rise of a slope, in deviations of the noise. Chance gives 0.015.
# The last two constants are differences in risk, over the share of the noise that patches keep.
_WITHIN_REACH = 0.3  # The most by which the best weight beats the usual one.
_CLEAR_LEAD = 0.25  # The lead that flat regions need, as they show as stairs where they are wrong.


def select_model(
    problem: Problem, keep_going: KeepGoing, curves: Curves = (), frame: Sequence[int] = ()
) -> Choice:
    """Choose the prior and its weight, for the problem of a whole batch.

    `frame` has the plane's axes if the others include time, across which only patches are safe.
    """
    curves = curves or fit_curves(problem.data, problem.ndim)
    if _is_grey(problem):
        return _for_each_channel(problem, keep_going, curves, frame)
    first_order, fidelity = default_prior(problem, curves), problem.data_term.fidelity
    has_noise = any(curve.sigma for curve in curves)
    if fidelity._resists_outliers or not has_noise or not keep_going(0):
        return choose_weight(problem, first_order, keep_going, curves)

    shape = problem.data.shape[-problem.ndim :]
    plane = tuple(frame) or plane_of(shape)
    has_planes = len(plane) == 2 and min(shape[axis] for axis in plane) >= _SMALLEST_PLANE
    if not has_planes or problem.data.dtype.kind == "c" or fidelity != L2():
        probed = _probed(problem, curves, first_order, ())
        first, second = (
            Differences(problem, probed, curves, prior).at_best() for prior in _convex(first_order)
        )
        return (second if second.risk < first.risk - _MARGIN else first).choice

    planes, plane_curves = _as_planes(problem, curves, plane)
    probed = _probed(planes, plane_curves, first_order, _TILE)
    prior = Patches()
    if first_order._blends_channels:
        prior = patches_in_colour(np.array(first_order.mix), planes.data, plane_curves)
        probed = probed.with_colours(np.linalg.inv(np.array(prior.mix)))
    patches = tuned_patches(planes, probed, plane_curves, prior)
    if not frame and keep_going(0.7):
        rival = _better_than(patches, planes, probed, plane_curves, first_order)
        if rival and math.prod(shape) == math.prod(planes.data.shape[-2:]):
            return Choice(rival.choice.prior, replace(rival.choice.weight, curves=curves))
        if rival:
            return choose_weight(problem, rival.prior, keep_going, curves)
    prior = patches.prior
    if others := [axis for axis in range(problem.ndim) if axis not in plane]:
        # The noise of mixed colours was measured in the planes alone.
        lags = [np.expand_dims(each, others) for each in prior.autocorrelations or ()]
        lags = lags if prior.mix else [curve._lags for curve in curves]
        prior = replace(prior, plane=(plane[0], plane[1]), autocorrelations=tuple(lags))
    return Choice(prior, usual_weight(replace(problem, prior=prior), curves))


def _convex(first_order: Prior) -> list[Prior]:
    return [first_order, Hessian(first_order.coupling, first_order.mix)]


def _probed(problem: Problem, curves: Curves, first_order: Prior, sides: Sequence[int]) -> Probed:
    tiles = cut_tiles(problem.data, problem.ndim, _SAMPLES, sides)
    return Probed(tiles, curves, unrelated=not first_order._blends_channels)


def _as_planes(problem: Problem, curves: Curves, plane: Sequence[int]) -> tuple[Problem, Curves]:
    """Return the problem with its planes as a batch, and their noise."""
    channel = problem.data.ndim - problem.ndim - 1
    moved = [channel, *(channel + 1 + axis for axis in plane)]
    data = module_of(problem.data).moveaxis(problem.data, moved, [-3, -2, -1])
    within = tuple(slice(None) if axis in plane else 0 for axis in range(problem.ndim))
    plane_curves = tuple(
        replace(
            curve,
            correlation=tuple(curve.correlation[axis] for axis in plane),
            autocorrelation=as_tuples(curve._lags[within]),
        )
        for curve in curves
    )
    spacing = tuple(problem.domain.spacing[axis] for axis in plane)
    return problem.with_data_term(data=data).with_domain(spacing=spacing), plane_curves


def _better_than(
    patches: TunedPatches, problem: Problem, probed: Probed, curves: Curves, first_order: Prior
) -> Candidate | None:
    """Return a prior of differences that beats patches, if there is one."""
    images = [
        patches.tiles[:, channel] / curve.sigma
        for channel, curve in enumerate(curves)
        if curve.sigma
    ]
    is_featureless = patches.kept < _FEATURELESS
    # On an even background, the others would win by flattening it, and take the spots' light.
    if not (is_featureless or patches.prior.softness < _CRISP) or any(map(_shows_spots, images)):
        return None

    # Most pictures are no artwork, which a part of each tile is enough to show.
    flat, part = TV(_FLAT_Q, first_order.coupling, mix=first_order.mix), probed.cropped(_GLANCE)
    to_reach = part.risk(part.error(patches.tiles[(..., *_GLANCE)])) + _WITHIN_REACH * patches.kept
    may_be_flat = Differences(problem, part, curves, flat).first.risk < to_reach
    is_flat = may_be_flat and not any(map(_is_shaded, images))
    flattest = Differences(problem, probed, curves, flat).at_best() if is_flat else None
    if is_featureless:
        first, second = (
            Differences(problem, probed, curves, prior, _FEATURELESS_WEIGHT)
            for prior in _convex(first_order)
        )
        # A greater weight would make second order slow.
        trials = [first.at_best(), second.first, *([flattest] if flattest else [])]
        best = min(trials, key=lambda candidate: candidate.risk)
    elif may_be_flat:
        best = Differences(problem, probed, curves, first_order).at_best()
        if flattest and flattest.risk < min(best.risk, patches.risk) - _CLEAR_LEAD * patches.kept:
            best = flattest
    else:
        return None
    return best if best.risk < patches.risk - _MARGIN else None


def _is_shaded(tiles: Array) -> bool:
    """Return whether any tile slopes, in units of the noise. A slope would become stairs."""
    xp = module_of(tiles)
    for lines in (tiles, tiles.swapaxes(1, 2)):
        rises = lines[:, _SLOPE_RUN:] - lines[:, :-_SLOPE_RUN]
        if rises.size and abs(xp.median(rises.reshape(len(tiles), -1), axis=1)).max() > _SLOPE_RISE:
            return True
    return False


def _shows_spots(tiles: Array) -> bool:
    """Return whether small bright things outweigh larger ones' edges, in units of the noise."""
    xp, lines = module_of(tiles), [(1, 1, _SPOT_SIDE), (1, _SPOT_SIDE, 1)]
    without = xp.maximum(*(ndimage_of(tiles).grey_opening(tiles, line) for line in lines))
    spots = squared_norm(xp.maximum(tiles - without - 1, 0))
    return spots > sum(squared_norm(xp.diff(without, axis=axis)) for axis in (1, 2))


def _is_grey(problem: Problem) -> bool:
    """Return whether there are several channels, which are all the same."""
    xp = module_of(problem.data)
    first, *others = xp.moveaxis(problem.data, -1 - problem.ndim, 0)
    return bool(others) and all(
        bool(((other == first) | (xp.isnan(other) & xp.isnan(first))).all()) for other in others
    )


def _for_each_channel(
    problem: Problem, keep_going: KeepGoing, curves: Curves, frame: Sequence[int]
) -> Choice:
    """Choose for the first channel, and treat each channel by itself in the same way."""
    first = problem.data[(..., slice(1), *[slice(None)] * problem.ndim)]
    prior, rule = select_model(problem.with_data_term(data=first), keep_going, curves[:1], frame)
    if prior.coupling != "separate":
        prior = replace(prior, coupling="separate")
    return Choice(prior, NoiseWeight(rule.curves * len(curves), rule.factors * len(curves)))
