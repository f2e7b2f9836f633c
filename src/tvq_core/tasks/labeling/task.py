"""Ordered labels under any cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import as_numbers, as_samples, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...errors import InputError
from ...model.priors import TV
from ...pipeline import arguments
from ...pipeline.batch import Reporter
from ...pipeline.devices import Device
from ...pipeline.driver import Task, run
from ...pipeline.options import LabelOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...pipeline.resources import room
from ...result import Callback, Result
from ...solvers.max_flow import Flows, cut
from ...solvers.problem import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Labeling(Result):
    """A `Result` whose ``image`` is the labels' values, and whose `labels` are their indices.

    Its ``gap`` bounds how far the energy of these very labels is above that of the best ones, as a
    share of the former's size.
    """

    labels: NDArray[np.int32] = field(repr=False)


def label(
    cost: ArrayLike,
    values: ArrayLike | None = None,
    *,
    weight: float | ArrayLike | None = None,
    isotropic: bool = True,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Labeling:
    """Minimize ``cost[label] + weight * TV(values[label])``, whether or not the cost is convex.

    The total variation is the length of the boundary between each two consecutive labels, times
    the difference of their values.

    Parameters
    ----------
    cost
        As (label, ...). An infinite cost rules a label out.
    values
        One for each label, rising or falling. ``None`` is 0, 1, 2 and so on.
    weight
        A number, or a map with the image's axes that is lower where edges are likely. It is
        needed unless there is a `plan`.
    isotropic
        If false, each axis is measured alone, and the result is the global optimum. If true,
        thresholding is not exact on a grid, and the result's ``gap`` says how near it is.
    tol
        The relaxed problem's relative gap to reach. ``None`` is 1e-3, or if not `isotropic`,
        whatever proves the labels optimal to within rounding.
    batch_axes
        Axes of the image, such as time, along which no boundary is counted.
    spacing
        The pixel size along each of the image's other axes.
    max_iter
        The most iterations; 50,000 by default.
    device, callback
        As for `denoise`.
    plan
        As for `denoise`.

    Examples
    --------
    >>> label([[0, 0, 1, 0, 5, 5], [5, 5, 0, 5, 0, 0]], weight=1).image
    array([0, 0, 0, 0, 1, 1], dtype=int32)
    """
    costs = as_numbers("cost", cost, lazy=True)
    layout = Layout(None, batch_axes, spacing, costs.ndim - 1)
    asked = Plan(
        "labeling.label", prior_of(isotropic), weight, tol=tol, max_iter=max_iter, layout=layout
    )
    plan = planned(asked, plan)
    if plan.weight is None:
        raise InputError("weight is needed, as no noise can be told from a cost. Give one.")
    return run(LabelTask(costs, values, plan.weight, plan, Context(plan.layout, device, callback)))


def prior_of(isotropic: Any) -> TV | None:
    """Return the prior that the keyword asks for, unless that is the usual one."""
    return None if checks.switch("isotropic", isotropic) else TV(isotropic=False)


class _Network(NamedTuple):
    """The sum of each pixel's least cost, and the flows; or the labels, if nothing ties them."""

    least_cost: float
    flows: Flows | None
    labels: Array = None


class LabelTask(Task[_Network, Labeling]):
    """The steps of `label`, with the number or the map that the plan gives as its `weight`."""

    def __init__(
        self, costs: Array, values: Any, weight: Any, plan: Plan, context: Context
    ) -> None:
        if costs.ndim < 2 or costs.dtype.kind == "c":
            raise InputError(
                f"cost must be real and (label, ...), not {costs.dtype} of shape {costs.shape}."
            )
        check_room(costs.shape)
        if plan.prior not in (None, TV(), TV(isotropic=False)):
            raise InputError(f"Labels take TV() or TV(isotropic=False), not {plan.prior}.")
        self._prior = TV(isotropic=plan.prior != TV(isotropic=False))
        super().__init__(as_numbers("cost", costs), replace(plan, prior=self._prior), context)
        axes, self._values = context.axes(costs.shape[1:]), _table(values, len(costs))
        self._weight = arguments.check_weight(weight, axes) * plan.strength
        steps = dict(
            zip(axes.spatial, arguments.check_spacing(context.layout.spacing, axes), strict=True)
        )
        self._gains = [1 / steps[axis] if axis in steps else 0.0 for axis in range(len(axes.shape))]

    def state(self, xp: Any) -> _Network:
        costs, weights = move(self.data, xp), xp.asarray(move(self._weight, xp))
        least = costs.min(axis=0)
        if not xp.isfinite(least).all():
            raise InputError(
                "cost has NaN or -inf, or a pixel whose every label costs inf. Correct those."
            )
        least_cost = float(least.sum(dtype=float))
        if len(costs) == 1 or not weights.any():
            return _Network(least_cost, None, costs.argmin(axis=0).astype(np.int32))
        excess = xp.subtract(costs, least, dtype=np.result_type(costs.dtype, np.float32))
        heights = abs(np.diff(self._values.astype(float))).tolist()
        flows = Flows(excess, heights, weights, self._gains, self._prior.isotropic)
        return _Network(least_cost, flows)

    def solve(self, state: _Network, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        if state.flows is None:
            return Solution(state.labels, 0, True, state.least_cost, 0.0)
        settled = plan.options.settled if isinstance(plan.options, LabelOptions) else 0.0
        solution = cut(state.flows, not self._prior.isotropic, self.stopping, reporter, settled)
        energy = self.energy(state, solution.energy)
        return solution._replace(energy=energy, gap=(solution.gap or 0.0) / (abs(energy) or 1.0))

    def result(self, state: _Network, plan: Plan, solution: Solution) -> Labeling:
        labels = move(solution.image, self.home)
        fields = solution._replace(image=self.shown(state, labels))._asdict()
        return Labeling(prior=self._prior, weight=self._weight, labels=labels, plan=plan, **fields)

    def shown(self, state: _Network, image: Array) -> Array:
        return move(self._values, module_of(image))[image]

    def energy(self, state: _Network, energy: float) -> float:
        return state.least_cost + energy


def check_room(shape: Sequence[int]) -> None:
    """Refuse a cost volume whose flows would not fit in memory."""
    needed = 4 * (7 + len(shape)) * math.prod(map(int, shape))
    if (free := room(needed, "cpu")) is not None:
        raise InputError(
            f"{shape[0]} labels for an image of shape {tuple(shape[1:])} need "
            f"{needed / 2**30:.1f} GiB of memory, but {free / 2**30:.1f} GiB are free. Use fewer "
            "labels, or a smaller image."
        )


def _table(values: Any, count: int) -> NDArray[Any]:
    if values is None:
        return np.arange(count, dtype=np.int32)
    table = to_host(as_samples("values", values))
    if table.shape != (count,) or table.dtype.kind == "c" or not np.isfinite(table).all():
        raise InputError(
            f"values must be {count} finite numbers: one for each entry of cost's first axis."
        )
    if len(set(np.sign(np.diff(table.astype(float)))) - {0}) > 1 or len(np.unique(table)) < count:
        raise InputError("values must rise or fall throughout. Sort them, and the costs with them.")
    return table.astype(working_dtype(table.dtype))
