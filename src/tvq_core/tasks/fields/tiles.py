"""A call of `regularize`, and what its tiles need."""

import math
from typing import Any, cast

from ...backend.arrays import Axes, as_numbers
from ...backend.memory import Array, module_of
from ...errors import InputError
from ...pipeline.options import FieldOptions
from ...pipeline.plan import Plan
from ...pipeline.request import Context
from ...pipeline.tiled_call import TiledCall, bytes_per_sample, overlap_for
from ...pipeline.tiling import Tiling
from ...solvers.problem import Solution
from .embedding import NoValues
from .steps import FieldResult, FieldTask


class FieldCall(TiledCall[FieldTask]):
    """Runs a field with any mask and confidence, which are maps on its `grid`."""

    def __init__(
        self, values: Array, grid: Axes, plan: Plan, context: Context, mask: Any, confidence: Any
    ) -> None:
        arrays, value_axes = {"field": values}, [None] * (values.ndim - len(grid.shape))
        for name, given in (("mask", mask), ("confidence", confidence)):
            if given is not None:
                pixel_map = as_numbers(name, given, lazy=True)
                if pixel_map.shape != grid.shape:
                    raise InputError(
                        f"{name} has shape {pixel_map.shape}, but must have the grid's shape "
                        f"{grid.shape}."
                    )
                arrays[name] = pixel_map[(..., *value_axes)]
        cost = 2 * bytes_per_sample(values, grid, plan.prior)
        super().__init__(arrays, grid, plan, context, grid.spatial, cost)

    def task(self, plan: Plan, context: Context, **arrays: Array) -> FieldTask:
        return FieldTask(arrays.pop("field"), plan, context, **arrays)

    def overlaps(self, sample: FieldTask, plan: Plan) -> dict[int, float]:
        """Go by the strength and by any gaps, as a weight's unit differs between manifolds."""
        assert plan.prior is not None
        share = 1.0
        if (confidence := sample.blank.data_term.precision) is not None:
            share = max(float(module_of(confidence).mean(confidence > 0)), 0.01)
        reach = overlap_for(plan.prior, 2 * plan.strength, plan.tol, len(self.tiled))
        return dict.fromkeys(self.tiled, reach + 2 / math.sqrt(share))

    def solve_tile(self, plan: Plan, **arrays: Array) -> Any:
        try:
            return super().solve_tile(plan, **arrays)
        except NoValues:
            return Solution(arrays["field"], 0, True, 0.0, None)

    def result(self, sample: FieldTask, plan: Plan, tiles: Tiling, **solved: Any) -> FieldResult:
        manifold, weight = cast(FieldOptions, plan.options).manifold, self.stated_weight(plan)
        assert plan.prior and manifold
        return FieldResult(prior=plan.prior, weight=weight, manifold=manifold, plan=plan, **solved)
