"""Regularize a field: at once or, if it is lazy or too large, in tiles with one model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...backend.arrays import Axes, as_numbers, as_samples, placeholder
from ...backend.memory import Array, module_of
from ...errors import InputError, collecting_warnings
from ...pipeline import arguments, tiling
from ...pipeline.driver import run, settle
from ...pipeline.large import Spread, bytes_per_sample, check_overlap, overlap_for
from ...result import Result
from ...solvers.problem import Solution
from .embedding import NoValues
from .steps import FieldResult, FieldTask


def regularized(values: Array, grid: Axes, keywords: dict[str, Any]) -> FieldResult:
    """Solve at once if the memory allows, and else in tiles."""
    check_overlap(keywords["overlap"], grid)
    cost = 2 * bytes_per_sample(values, grid, keywords["prior"])
    spread = Spread({"field": values}, grid, grid.spatial, cost, keywords["device"])
    most = spread.at_once(lambda: run(FieldTask(values, keywords)))
    if isinstance(most, FieldResult):
        return most
    count, arrays = len(grid.shape), dict(spread.arrays)
    for name in (name for name in ("mask", "confidence", "weight") if np.ndim(keywords[name])):
        pixel_map = as_numbers(name, keywords[name], lazy=True)
        if name != "weight" and pixel_map.shape != grid.shape:
            raise InputError(
                f"{name} has shape {pixel_map.shape}, but must have the grid's shape {grid.shape}."
            )
        pixel_map = (
            arguments.check_weight(pixel_map, grid, lazy=True) if name == "weight" else pixel_map
        )
        arrays[name] = pixel_map[(..., *[None] * (values.ndim - count))]  # type: ignore[index]
    spread = replace(spread, arrays=arrays)
    shared = spread.shared(keywords)
    value_axes = values.ndim - count

    def task_of(settings: dict[str, Any], field: Array, **maps: Array) -> FieldTask:
        on_the_grid = {
            name: pixel_map.reshape(pixel_map.shape[: pixel_map.ndim - value_axes])
            for name, pixel_map in maps.items()
        }
        return FieldTask(as_samples("field", field), settings | on_the_grid)

    some = tiling.sample(arrays, grid.batch, grid.spatial)
    with collecting_warnings([]):
        sample = task_of(shared | spread.sampled(keywords["prior"]), **some)
        model = sample.model(settle(sample))
    model["prior"] = model["prior"]._shifted(-1)
    shared |= {"prior": model["prior"], "manifold": model["manifold"]}
    if "weight" in arrays:
        model["weight"] = keywords["weight"] * keywords["strength"]
    else:
        shared |= {"weight": model["weight"], "strength": 1.0}
    dtype = spread.result_dtype(as_samples("field", some["field"]))

    def solve_tile(field: Array, **maps: Array) -> Result:
        try:
            return run(task_of(shared, field, **maps))
        except NoValues:
            untouched = Solution(field.astype(dtype), 0, True, 0.0, None)
            return Result(prior=model["prior"], weight=0.0, **untouched._asdict())

    def overlaps() -> dict[int, float]:
        """Go by the strength and by any gaps, as a weight's unit differs between manifolds."""
        smoothing, share = 2 * keywords["strength"], 1.0
        if "confidence" in some:
            share = max(float(module_of(some["confidence"]).mean(some["confidence"] > 0)), 0.01)
        reach = overlap_for(model["prior"], smoothing, keywords["tol"], len(grid.spatial))
        return dict.fromkeys(grid.spatial, reach + 2 / math.sqrt(share))

    tiles = spread.tiling(keywords["overlap"], overlaps, most)
    like = placeholder(some["field"].shape[1:], dtype)
    solved = spread.solved(solve_tile, tiles, like, range(values.ndim), keywords["callback"])
    return FieldResult(**model, **solved)
