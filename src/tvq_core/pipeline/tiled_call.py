"""Run a call at once or, if its data is lazy or too large, in tiles that follow one plan."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from .. import checks
from ..backend.arrays import (
    Axes,
    as_numbers,
    as_samples,
    may_need_float64,
    placeholder,
    working_dtype,
)
from ..backend.memory import Array, is_lazy, on_gpu
from ..errors import InputError, collecting_warnings, warn
from ..model.priors import TV, Prior
from ..model.priors.along_axes import check_axes, shifted
from ..model.priors.base import DifferencePrior
from ..model.priors.variable_tv import VariableTV, exponent_of, with_exponent
from ..result import Result
from ..solvers.problem import Solution
from . import arguments, tiling
from .devices import LEAST_ITEM, GpuFull, as_part_of
from .driver import Task, run, settle, stop_if_only_choosing
from .plan import Plan
from .request import Context
from .resources import room, takes_gpu
from .tile_solver import TileSolver
from .tiling import MOST_SAMPLES, Arrays, Tiling

_MOST_OVERLAP = 192  # In pixels.
_EXPONENT_REACH = 16  # How far the filters that make a map of exponents reach, in pixels.
_SPLITTING_PLANES = 20  # The arrays that a splitting solver keeps, whatever the prior.
_Task = TypeVar("_Task", bound=Task[Any, Any])


def bytes_per_sample(
    data: Array, axes: Axes, prior: Prior | None, has_operator: bool = False
) -> int:
    """Return about how much memory a solve needs for each sample, the data itself aside."""
    prior = prior or TV()
    planes = prior._footprint(len(axes.spatial)).planes
    if has_operator or len(prior._priors) > 1:
        planes = 2 * planes + _SPLITTING_PLANES
    return (2 + planes) * working_dtype(data.dtype).itemsize


def overlap_for(prior: Prior, smoothing: float, tol: Any, dimensions: int) -> float:
    """Return how many of the finest pixels away a border is still felt.

    `smoothing` is the weight with the noise as the unit of intensity and a pixel as that of length.
    """
    care = 1 if tol is None else min(max(math.log10(3e-3 / max(float(tol), 1e-7)), 1), 4)
    reach = (16 if dimensions < 3 else 11) * care * max(smoothing, 0.6) ** 0.8
    if any(isinstance(term, DifferencePrior) and term._order > 1 for term in prior._priors):
        reach *= 1.5
    reach = max(min(reach, _MOST_OVERLAP), prior._footprint(dimensions).support)
    return float(reach + _EXPONENT_REACH if prior._holds(VariableTV) else reach)


class TiledCall(ABC, Generic[_Task]):
    """A call on named `arrays` with the axes of the first, the data, whose roles are `axes`.

    The plan is chosen once, on a sample. Its own maps are cut with the data.

    Attributes
    ----------
    tiled
        The axes that may be cut, besides those of the batch.
    cost
        The bytes that a solve needs for each sample.
    has_datas_shape
        Whether the result has, so that a plan's maps can be cut with the data.
    """

    has_datas_shape = True

    def __init__(
        self,
        arrays: Arrays,
        axes: Axes,
        plan: Plan,
        context: Context,
        tiled: Sequence[int],
        cost: int,
    ) -> None:
        self.arrays, self.axes, self.plan, self.context = dict(arrays), axes, plan, context
        self.data, self.tiled, self.cost = next(iter(arrays.values())), tuple(tiled), cost
        # The axes of a field's values come last, and have a length of one in a map.
        self._on_grid = (..., *[0] * (self.data.ndim - len(axes.shape)))
        self._overlaps = check_overlap(context.overlap, axes)

    @abstractmethod
    def task(self, plan: Plan, context: Context, **arrays: Array) -> _Task:
        """Return the task of all the arrays, or of a part of them."""

    @abstractmethod
    def result(self, sample: _Task, plan: Plan, tiles: Tiling, **solved: Any) -> Result:
        """Return the result of the tiles, given the image and the diagnostics by name."""

    def overlaps(self, sample: _Task, plan: Plan) -> Mapping[int, float]:
        """Return how far a tile has to reach into its neighbours, along each tiled axis."""
        return {}

    def sample(self) -> tuple[_Task, Plan]:
        """Return the task of windows from all over the data, and the plan that it chooses."""
        plan, axes = self.plan, self.axes
        if plan.prior and self.tiled:  # Any error then names the axes as the caller did.
            check_axes(plan.prior, axes.item_layout)
        context = replace(self.context, callback=None).with_layout(
            channel_axis=axes.channel[0] + 1 if axes.channel else None,
            batch_axes=(0, *(axis + 1 for axis in axes.batch)),  # The windows lie along axis 0.
        )
        if plan.weight is not None and not on_gpu(self.data):  # Too little is left for a GPU.
            context = replace(context, device="cpu")
        windows = tiling.sample(self.arrays, axes.batch, self.tiled)
        task = self._task(
            replace(plan, prior=plan.prior and shifted(plan.prior, 1)), context, windows
        )
        chosen = settle(task)
        assert chosen.prior is not None
        prior = shifted(chosen.prior, -1)
        if plan.prior and "exponent" in self.arrays:
            prior = with_exponent(prior, exponent_of(plan.prior))
        return task, replace(
            chosen, prior=prior, weight=plan.weight if plan._has_map else chosen.weight
        )

    def blank(self, sample: _Task) -> tuple[Array, Sequence[int | None]]:
        """Return an array like a tile's result, and the data's axis that each of its is cut as."""
        return placeholder(self.data.shape, self.result_dtype(sample.data)), range(self.data.ndim)

    def tile(self, plan: Plan, **arrays: Array) -> _Task:
        """Return the task of one tile."""
        with collecting_warnings([]):  # The sample has shown what there is to say of the input.
            return self._task(plan, replace(self.context, callback=None), arrays)

    def solve_tile(self, plan: Plan, **arrays: Array) -> Any:
        """Return the result of one tile."""
        return run(self.tile(plan, **arrays))

    def run(self) -> Any:
        """Return the result."""
        most = self._most_in_a_tile()
        if most is None:
            samples = self.data.size // self.axes.items
            try:
                with as_part_of(0, can_shrink=bool(self.tiled) and samples >= 2 * LEAST_ITEM):
                    everywhere = tiling.cut(self.arrays, (slice(None),) * self.data.ndim)
                    return run(self._task(self.plan, self.context, everywhere))
            except GpuFull as full:
                warn(f"{full}, so the image is solved in overlapping tiles.")
            most = min(samples // 2, MOST_SAMPLES)
        return self._in_tiles(most)

    def result_dtype(self, sample: Array) -> np.dtype[Any]:
        """Return the type of the result, given the sample that the plan was chosen from.

        It has to be named before lazy data is read, so it must hold whatever the sample left out.
        Each tile is still solved in single precision if that holds its values.
        """
        dtype, is_unseen = working_dtype(sample.dtype), self.data.size > MOST_SAMPLES
        if is_lazy(self.data) and is_unseen and may_need_float64(self.data.dtype):
            return np.promote_types(dtype, np.float64)
        return dtype

    def stated_weight(self, plan: Plan) -> Any:
        """Return the weight of a result whose plan has a number or a map."""
        if plan._has_map:
            given = self.arrays["weight"][self._on_grid] if "weight" in self.arrays else plan.weight
            return as_numbers("weight", given, lazy=True) * plan.strength
        return 1.0 if plan.weight is None else plan.weight * plan.strength

    def _most_in_a_tile(self) -> int | None:
        """Return that many samples, or ``None`` if all the data can be solved at once."""
        if is_lazy(self.data):
            return min(MOST_SAMPLES, 40 * MOST_SAMPLES // self.cost * 2)
        needed, device = self.cost * (self.data.size // self.axes.items), self.context.device
        if not self.tiled or (free := room(needed, device)) is None:
            return None
        warn(
            f"Solving at once would need about {needed / 2**30:.1f} GiB, but {free / 2**30:.1f} "
            "are free, so the image is solved in overlapping tiles."
        )
        if on_gpu(self.data) == takes_gpu(device):  # The result takes the same memory.
            free -= self.data.size * working_dtype(self.data.dtype).itemsize
        return int(min(max(free / 2 / self.cost, LEAST_ITEM), MOST_SAMPLES))

    def _in_tiles(self, most: int) -> Result:
        self.arrays |= self._maps_of_plan() if self.has_datas_shape else {}
        sample, plan = self.sample()
        stop_if_only_choosing(self.context, plan)
        period = plan.prior._footprint(len(self.tiled)).period if plan.prior else 1
        reaches = self._overlaps or (self.overlaps(sample, plan) if self.tiled else {})
        # With their overlap, tiles start at multiples of the period.
        overlaps = {axis: period * math.ceil(reaches[axis] / period) for axis in self.tiled}
        tiles = Tiling.of(self.data, self.axes.batch, overlaps, most, period)
        (like, sources), solve = self.blank(sample), functools.partial(self.solve_tile, plan)
        solver = TileSolver(solve, self.axes.batch, self.tiled, tiles, like.dtype, self.data.size)
        if not is_lazy(self.data):
            solution = solver.in_turn(self.arrays, self.context.callback)
            return self.result(sample, plan, tiles, **solution._asdict())

        def image_of(**arrays: Array) -> Array:
            return solver(**arrays).image.astype(like.dtype, copy=False)

        image = tiles.lazily(image_of, self.arrays, like, sources, self.cost)
        return self.result(
            sample, plan, tiles, **dict.fromkeys(Solution._fields) | {"image": image}
        )

    def _maps_of_plan(self) -> dict[str, Array]:
        """Return the weight and the exponents, where they are maps, with the data's axes."""
        maps = {"weight": self.plan.weight} if self.plan._has_map else {}
        if self.plan.prior and np.ndim(exponent_of(self.plan.prior)):
            maps["exponent"] = exponent_of(self.plan.prior)
        value_axes = (..., *[None] * (self.data.ndim - len(self.axes.shape)))
        checked: dict[str, Any] = {
            name: arguments.check_weight(given, self.axes, name, lazy=True)
            for name, given in maps.items()
        }
        return {name: array[value_axes] for name, array in checked.items()}

    def _task(self, plan: Plan, context: Context, arrays: Arrays) -> _Task:
        """Return the task of some arrays, among which may be parts of the plan's maps."""
        name = next(iter(self.arrays))
        given = {key: array[self._on_grid] for key, array in arrays.items() if key != name}
        if "weight" in given:
            plan = replace(plan, weight=given.pop("weight"))
        if plan.prior and "exponent" in given:
            plan = replace(plan, prior=with_exponent(plan.prior, given.pop("exponent")))
        return self.task(plan, context, **{name: as_samples(name, arrays[name])}, **given)


def check_overlap(overlap: Any, axes: Axes) -> dict[int, float]:
    """Return the overlap of each spatial axis, if one is given."""
    if overlap is None:
        return {}
    given = [overlap] * len(axes.spatial) if np.ndim(overlap) == 0 else list(overlap)
    if len(given) != len(axes.spatial):
        raise InputError(
            f"overlap must be one number, or one for each of {len(axes.spatial)} axes."
        )
    return {
        axis: checks.number("overlap", width, 0)
        for axis, width in zip(axes.spatial, given, strict=True)
    }
