"""A call of a task that fits the common model, and what its tiles need."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..auto.exponents import edge_level
from ..auto.noise import fit_curves
from ..auto.weight_rules import NoiseWeight
from ..auto.weights import finest_pixel
from ..backend.arrays import placeholder
from ..backend.memory import Array, module_of, to_host
from ..denoisers.base import Denoiser
from ..model.priors import VariableTV
from ..result import Result
from ..solvers.problem import Problem
from .image_task import ImageTask
from .plan import Plan
from .request import Context
from .tiled_call import TiledCall, bytes_per_sample, overlap_for
from .tiling import Tiling


class ImageCall(TiledCall[ImageTask]):
    """Runs the tasks that `make_task` gives for an image, a plan, a context and any `maps` by name.

    `reach` names the axes along which the task can be tiled, with how far its operator reaches.
    Without it, only a batch is spread. `cost` is the bytes for a sample, if the task knows them.
    """

    def __init__(
        self,
        make_task: Callable[..., ImageTask],
        image: Array,
        plan: Plan,
        context: Context,
        maps: Mapping[str, Array] | None = None,
        reach: Mapping[int, int] | None = None,
        cost: int = 0,
    ) -> None:
        axes = context.axes(image.shape)
        cost = cost or bytes_per_sample(image, axes, plan.prior, has_operator=reach is None)
        super().__init__(
            {"image": image, **(maps or {})}, axes, plan, context, list(reach or ()), cost
        )
        self._make_task, self._reach = make_task, reach or {}
        self.has_datas_shape = reach is not None

    def task(self, plan: Plan, context: Context, **arrays: Array) -> ImageTask:
        return self._make_task(arrays.pop("image"), plan, context, **arrays)

    def sample(self) -> tuple[ImageTask, Plan]:
        task, plan = super().sample()
        is_direct = task.problem.data_term.operator is None
        if plan.prior and plan.prior._holds(VariableTV) and is_direct and plan.edge_level is None:
            plan = replace(plan, edge_level=edge_level(task.data, len(self.axes.spatial)))
        return task, plan

    def blank(self, sample: ImageTask) -> tuple[Array, Sequence[int | None]]:
        like = placeholder(sample.axes.shape[1:], self.result_dtype(sample.data))
        batch = dict(
            zip((axis - 1 for axis in sample.axes.batch[1:]), self.axes.batch, strict=True)
        )
        return like, [
            axis if self.has_datas_shape else batch.get(axis) for axis in range(like.ndim)
        ]

    def overlaps(self, sample: ImageTask, plan: Plan) -> dict[int, float]:
        problem, axes, reach = _first_window(sample, plan), self.axes, self._reach
        prior, data, rule = problem.prior, sample.data, plan.weight
        if isinstance(prior, Denoiser):  # It counts in pixels, whatever their size or its weight.
            supports = prior._supports(tuple(axes.shape[a] for a in axes.spatial))
            return {axis: supports[axes.spatial.index(axis)] + reach[axis] for axis in reach}
        if isinstance(rule, NoiseWeight):
            curves, weight = rule.curves, rule.weight(problem)
        else:
            curves = fit_curves(data, len(axes.spatial))
            weight = rule if isinstance(rule, float) else sample.problem.weight
        known = to_host(data.ravel()[:: 1 + data.size // 9973]).real.astype(float)
        known = known[np.isfinite(known)]
        least = 0.01 * np.ptp(known) if known.size else 0
        sigma = max(*(curve.sigma for curve in curves), least) or 1.0
        level, (pixel, dimensions) = max(curve.level for curve in curves), finest_pixel(problem)
        slope = problem.data_term.fidelity._typical_slope(np.array(sigma), np.array(level))
        typical = float(module_of(weight).asarray(weight).mean()) * plan.strength
        smoothing = typical * prior._size(sigma, pixel) / (float(slope) * sigma)
        overlap = overlap_for(prior, smoothing, plan.tol, round(dimensions))
        steps = dict(zip(axes.spatial, problem.domain.spacing, strict=True))
        return {axis: overlap * math.sqrt(pixel / steps[axis]) + reach[axis] for axis in reach}

    def result(self, sample: ImageTask, plan: Plan, tiles: Tiling, **solved: Any) -> Result:
        assert plan.prior is not None
        weight = self._weight(sample, plan, tiles)
        return Result(prior=plan.prior, weight=weight, plan=plan, **solved)

    def _weight(self, sample: ImageTask, plan: Plan, tiles: Tiling) -> Any:
        """Return the weight of the whole: a number, a map for the channels, or a lazy map."""
        if not isinstance(rule := plan.weight, NoiseWeight):
            return self.stated_weight(plan)
        problem = _first_window(sample, plan)
        if isinstance(some := rule.weight(problem, plan.strength), float):
            return some
        some = sample.axes.restore(to_host(some))[0]
        if not rule.is_map(problem):
            return some

        def weigh(**arrays: Array) -> Array:
            tile = replace(self.tile(plan, **arrays).problem, prior=problem.prior)
            return self.axes.restore(rule.weight(tile, plan.strength))

        sources = [None if axis in self.axes.channel else axis for axis in range(some.ndim)]
        return tiles.lazily(weigh, self.arrays, some, sources, 12)


def _first_window(sample: ImageTask, plan: Plan) -> Problem:
    assert plan.prior is not None
    return replace(sample.problem, prior=plan.prior).with_data_term(data=sample.data[:1])
