"""Run a task of the common model: at once, or in tiles with one model for them all."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..auto.exponents import edge_level
from ..auto.noise import fit_curves
from ..auto.recipe import Recipe, finest_pixel
from ..backend.arrays import Axes, as_samples, placeholder
from ..backend.memory import Array, module_of, to_host
from ..errors import collecting_warnings
from ..model.priors.base import Filter
from ..result import Result
from . import arguments, tiling
from .driver import run
from .image_task import ImageTask, Keywords
from .large import Spread, bytes_per_sample, check_overlap, overlap_for

# Poses the task of some data, with its keywords and any maps by name.
Pose = Callable[..., ImageTask]


def run_task(
    pose: Pose,
    data: Array,
    keywords: Keywords,
    maps: Mapping[str, Array] | None = None,
    reach: Mapping[int, int] | None = None,
    cost: int = 0,
) -> Result:
    """Solve. `maps` have the data's axes.

    `reach` names the axes along which the task can be tiled, with how far its operator reaches.
    Without it, only a batch is spread. `cost` is the bytes for a sample, if the task knows them.
    """
    axes, maps = Axes(data.shape, keywords.channel_axis, keywords.batch_axes), dict(maps or {})
    check_overlap(keywords.overlap, axes)
    cost = cost or bytes_per_sample(data, axes, keywords.prior, has_operator=reach is None)
    spread = Spread({"data": data, **maps}, axes, tuple(reach or ()), cost, keywords.device)
    everywhere = (slice(None),) * data.ndim
    most = spread.at_once(lambda: run(pose(data, keywords, **tiling.cut(maps, everywhere))))
    if isinstance(most, Result):
        return most
    if reach is not None:
        spread = replace(spread, arrays={**spread.arrays, **_model_maps(keywords, axes)})
    shared, callback = replace(keywords, callback=None), keywords.callback
    if "weight" in spread.arrays:
        shared = replace(shared, weight=1.0)

    some = tiling.sample(spread.arrays, axes.batch, spread.tiled)
    first = _posed(pose, replace(shared, **spread.sampled(keywords.prior)), some)
    recipe = first.recipe()
    prior = recipe.model.prior._shifted(-1)
    recipe = replace(recipe, model=replace(recipe.model, prior=prior))
    level = (
        edge_level(first.problem.data, len(axes.spatial))
        if prior._needs_exponents and not first.problem.data_term.operator
        else None
    )
    tiles = spread.tiling(
        keywords.overlap, lambda: _overlaps(first, recipe, axes, reach or {}), most, prior._period()
    )
    shared = replace(shared, prior=prior._with_exponent(None) if "exponent" in some else prior)

    def posed(**arrays: Array) -> ImageTask:
        with collecting_warnings([]):  # The sample has shown what there is to say of the input.
            return _posed(pose, shared, arrays)

    def solve(**arrays: Array) -> Result:
        task = posed(**arrays)
        task.follow(recipe, level)
        return run(task)

    batch = dict(zip((axis - 1 for axis in first.axes.batch[1:]), axes.batch, strict=True))
    sources = [
        axis if reach is not None else batch.get(axis) for axis in range(len(first.axes.shape) - 1)
    ]
    like = placeholder(first.axes.shape[1:], spread.result_dtype(first.problem.data))
    weight = _weight(first, recipe, spread, tiles, posed)
    return Result(
        prior=prior if "exponent" not in some else prior._with_exponent(keywords.prior._exponent),
        weight=weight,
        **spread.solved(solve, tiles, like, sources, callback),
    )


def _model_maps(keywords: Keywords, axes: Axes) -> dict[str, Array]:
    """Return the weight and the exponents, where they are maps."""
    given = {"weight": keywords.weight, "exponent": getattr(keywords.prior, "_exponent", None)}
    return {
        name: arguments.check_weight(pixel_map, axes, name, lazy=True)
        for name, pixel_map in given.items()
        if np.ndim(pixel_map)
    }


def _posed(pose: Pose, keywords: Keywords, arrays: dict[str, Array]) -> ImageTask:
    maps = dict(arrays)
    keywords = replace(keywords, weight=maps.pop("weight", keywords.weight))
    if "exponent" in maps:
        keywords = replace(keywords, prior=keywords.prior._with_exponent(maps.pop("exponent")))
    return pose(as_samples("image", maps.pop("data")), keywords, **maps)


def _overlaps(
    first: ImageTask, recipe: Recipe, axes: Axes, reach: Mapping[int, int]
) -> dict[int, float]:
    problem, prior = first.problem, recipe.model.prior
    if prior._is_filter:  # It counts in pixels, whatever their size or its weight.
        supports = cast(Filter, prior)._supports(tuple(axes.shape[axis] for axis in axes.spatial))
        return {axis: supports[axes.spatial.index(axis)] + reach[axis] for axis in reach}
    data, (pixel, dimensions) = problem.data, finest_pixel(problem)
    curves = recipe.curves or fit_curves(data, len(axes.spatial))
    known = to_host(data.ravel()[:: 1 + data.size // 9973]).real.astype(float)
    known = known[np.isfinite(known)]
    sigma = (
        max(*(curve.sigma for curve in curves), 0.01 * np.ptp(known) if known.size else 0) or 1.0
    )
    weight = recipe.weight(data[:1]) if first.keywords.weight is None else problem.weight
    slope = problem.data_term.fidelity._typical_slope(
        np.array(sigma), np.array(max(curve.level for curve in curves))
    )
    typical = float(module_of(weight).asarray(weight).mean()) * first.strength
    smoothing = typical * prior._size(sigma, pixel) / (float(slope) * sigma)
    overlap = overlap_for(prior, smoothing, first.keywords.tol, round(dimensions))
    steps = dict(zip(axes.spatial, problem.domain.spacing, strict=True))
    return {axis: overlap * math.sqrt(pixel / steps[axis]) + reach[axis] for axis in reach}


def _weight(
    first: ImageTask, recipe: Recipe, spread: Spread, tiles: tiling.Tiling, posed: Pose
) -> Any:
    """Return the weight of the whole: a number, a map for the channels, or a lazy map."""
    strength, axes = first.strength, spread.axes
    if first.problem.data_term.exact or first.keywords.weight is not None:
        given = spread.arrays.get("weight", first.keywords.weight)
        return 1.0 if given is None else given * strength
    some = recipe.weight(first.problem.data[:1], strength)
    if isinstance(some, float) or not recipe.is_mapped:
        return some if isinstance(some, float) else first.axes.restore(to_host(some))[0]
    some = first.axes.restore(to_host(some))[0]
    sources: Sequence[int | None] = [None if a in axes.channel else a for a in range(some.ndim)]

    def weigh(**arrays: Array) -> Array:
        return axes.restore(recipe.weight(posed(**arrays).problem.data, strength))

    return tiles.lazily(weigh, spread.arrays, some, sources, 12)
