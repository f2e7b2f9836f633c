"""Ordered labels under any cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import Axes, as_numbers, working_dtype
from ..errors import InputError
from ..memory import module_of, move, to_host
from ..priors import TV
from ..result import Callback, Result
from ..solvers.max_flow import Flows, cut
from ..solvers.problem import Solution
from ..tasks import arguments
from ..tasks.batch import Reporter, warn_unless_converged
from ..tasks.devices import Device, run_on
from ..tasks.resources import free_memory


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
    weight: float | ArrayLike,
    isotropic: bool = True,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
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
        A number, or a map with the image's axes that is lower where edges are likely.
    isotropic
        If false, each axis is measured alone, and the result is the global optimum. If true,
        thresholding is not exact on a grid, and the result's ``gap`` says how near it is.
    tol
        The relaxed problem's relative gap to reach. ``None`` is 1e-3, or if not `isotropic`,
        whatever proves the labels optimal to within rounding.
    batch_axes, spacing, max_iter, device, callback
        As for `denoise`. Axes are those of the image.

    Examples
    --------
    >>> label([[0, 0, 1, 0, 5, 5], [5, 5, 0, 5, 0, 0]], weight=1).image
    array([0, 0, 0, 0, 1, 1], dtype=int32)
    """
    costs = as_numbers("cost", cost, lazy=True)
    if costs.ndim < 2 or costs.dtype.kind == "c":
        raise InputError(
            f"cost must be real and (label, ...), not {costs.dtype} of shape {costs.shape}."
        )
    check_room(costs.shape)
    costs, axes = as_numbers("cost", costs), Axes(costs.shape[1:], None, batch_axes)
    table, given = _table(values, len(costs)), arguments.check_weight(weight, axes)
    steps = dict(zip(axes.spatial, arguments.check_spacing(spacing, axes), strict=True))
    gains = [1 / steps[axis] if axis in steps else 0.0 for axis in range(len(axes.shape))]
    prior = TV(isotropic=checks.switch("isotropic", isotropic))
    stopping = arguments.check_stopping(tol, max_iter)
    arguments.check_callback(callback)
    home = module_of(costs)
    reporter = Reporter(callback, lambda labels: move(table, module_of(labels))[labels], home)

    def work(xp: Any) -> tuple[Solution, float]:
        placed_costs, weights = move(costs, xp), xp.asarray(move(given, xp))
        least = placed_costs.min(axis=0)
        if not xp.isfinite(least).all():
            raise InputError(
                "cost has NaN or -inf, or a pixel whose every label costs inf. Mend those."
            )
        base = float(least.sum(dtype=float))
        if len(placed_costs) == 1 or not weights.any():
            return Solution(placed_costs.argmin(axis=0).astype(np.int32), 0, True, 0.0, 0.0), base
        reporter.energy = lambda energy: base + energy
        excess = xp.subtract(
            placed_costs, least, dtype=np.result_type(placed_costs.dtype, np.float32)
        )
        flows = Flows(
            excess, abs(np.diff(table.astype(float))).tolist(), weights, gains, prior.isotropic
        )
        del excess
        return cut(flows, not prior.isotropic, stopping, reporter), base

    solution, base = run_on(device, costs, 1, work)
    labels, energy = move(solution.image, home), base + solution.energy
    gap = (solution.gap or 0.0) / (abs(energy) or 1.0)
    if not reporter.cancelled:
        warn_unless_converged(solution._replace(gap=gap))
    final = solution._replace(image=move(table, home)[labels], energy=energy, gap=gap)
    return Labeling(prior=prior, weight=given, labels=labels, **final._asdict())


def check_room(shape: Sequence[int]) -> None:
    """Refuse a cost volume whose flows would not fit in memory."""
    if (needed := 4 * (7 + len(shape)) * math.prod(map(int, shape))) > 2**27 and needed > (
        free := free_memory()
    ):
        raise InputError(
            f"{shape[0]} labels for an image of shape {tuple(shape[1:])} need "
            f"{needed / 2**30:.1f} GiB of memory, but {free / 2**30:.1f} GiB are free. Use fewer "
            "labels, or a smaller image."
        )


def _table(values: Any, count: int) -> NDArray[Any]:
    if values is None:
        return np.arange(count, dtype=np.int32)
    table = to_host(as_numbers("values", values))
    if table.shape != (count,) or table.dtype.kind == "c" or not np.isfinite(table).all():
        raise InputError(
            f"values must be {count} finite numbers: one for each entry of cost's first axis."
        )
    if len(set(np.sign(np.diff(table.astype(float)))) - {0}) > 1 or len(np.unique(table)) < count:
        raise InputError("values must rise or fall throughout. Sort them, and the costs with them.")
    return table.astype(working_dtype(table.dtype))
