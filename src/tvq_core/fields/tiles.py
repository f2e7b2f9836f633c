"""Regularize a field that is lazy or too large, in tiles with one model."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Axes, as_numbers, working_dtype
from ..errors import InputError
from ..memory import Array, module_of
from ..result import Result
from ..tasks import arguments, tiling
from ..tasks.large import Spread, bytes_per_sample, check_overlap, overlap_for, without_warnings

_Result = TypeVar("_Result", bound=Result)


class NoValues(InputError):
    """Nothing in a field counts, which is no fault in a tile."""


def in_tiles(
    regularize: Callable[..., _Result], values: Array, grid: Axes, keywords: dict[str, Any]
) -> _Result | None:
    """Return the result, or ``None`` if the field can be solved as it is."""
    check_overlap(keywords["overlap"], grid)
    cost = 2 * bytes_per_sample(values, grid, keywords["prior"])
    spread = Spread({"field": values}, grid, grid.spatial, cost, keywords["device"])
    if (most := spread.most_samples()) is None:
        return None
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
    shared = {key: value for key, value in keywords.items() if key not in arrays} | {
        "callback": None
    }

    def solve(settings: dict[str, Any], field: Array, **maps: Array) -> _Result:
        flat = {
            key: pixel_map.reshape(pixel_map.shape[: pixel_map.ndim - values_axes])
            for key, pixel_map in maps.items()
        }
        return regularize(field, **flat, **settings)

    values_axes, some = values.ndim - count, tiling.sample(arrays, grid.batch, grid.spatial)
    trial = shared | {"batch_axes": spread.sampled()["batch_axes"], "max_iter": 1}
    first = without_warnings(lambda: solve(trial, **some))
    blank = replace(first, image=np.empty(0), weight=0.0, iterations=0, converged=True)
    shared |= {"prior": first.prior, "manifold": first.manifold}
    if "weight" not in arrays:
        shared |= {"weight": first.weight, "strength": 1.0}

    def solve_tile(field: Array, **maps: Array) -> _Result:
        try:
            return solve(shared, field, **maps)
        except NoValues:
            return replace(blank, image=field.astype(working_dtype(field.dtype)))  # type: ignore[no-any-return]

    def overlaps() -> dict[int, float]:
        """Go by the strength and by any gaps, as a weight's unit differs between manifolds."""
        smoothing, share = 2 * keywords["strength"], 1.0
        if "confidence" in some:
            share = max(float(module_of(some["confidence"]).mean(some["confidence"] > 0)), 0.01)
        reach = overlap_for(first.prior, smoothing, keywords["tol"], len(grid.spatial))
        return dict.fromkeys(grid.spatial, reach + 2 / math.sqrt(share))

    tiles = spread.tiling(keywords["overlap"], overlaps, most)
    solved = spread.solved(
        solve_tile, tiles, first.image[0], range(values.ndim), keywords["callback"]
    )
    weight = keywords["weight"] * keywords["strength"] if "weight" in arrays else first.weight
    return replace(first, weight=weight, **solved)  # type: ignore[no-any-return]
