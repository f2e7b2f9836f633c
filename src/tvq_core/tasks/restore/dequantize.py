"""Dequantization: the model with each sample held to its bin."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...auto.noise import fit_curves
from ...auto.weights import Choice, choose_weight
from ...backend.arrays import as_numbers, as_samples
from ...backend.memory import Array, to_host
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.fidelities.within import Within
from ...model.priors import TGV, Prior
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import ImageTask, checked_axes
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback, Result
from ...solvers.problem import Problem, Solver


def dequantize(
    image: ArrayLike,
    step: float,
    prior: Prior | None = None,
    *,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
    exact: bool | None = None,
    channel_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Result:
    """Remove the bands from an image that has too few grey levels.

    Parameters
    ----------
    image
        The centre of each sample's bin, with any number of axes, in any units. NaN stays NaN. A
        Dask or Zarr array gives a Dask array, and each item of its batch has to fit in memory.
    step
        The width of a bin.
    prior
        What a clean image looks like, such as `TV`, `TGV` or `Wavelet`, or a sum. ``None`` is
        `TGV`.
    exact
        Whether each sample stays in its bin. If not, the rounding is treated as noise. ``None`` is
        true unless a `weight`, a `strength` or a `fidelity` is given.
    weight, strength, fidelity, channel_axis, batch_axes, spacing, bounds, solver, max_iter
        As for `denoise`.
    tol
        How near the minimum to stop: smaller is slower and more exact. ``None`` goes by the model.
    device, callback
        As for `denoise`.
    plan
        As for `denoise`.

    Examples
    --------
    >>> float(np.ptp(np.diff(dequantize([0, 0, 0, 1, 1, 1, 2, 2, 2], 1).image)).round(2))
    0.0
    """
    data = as_samples("image", image, lazy=True)
    layout = Layout(channel_axis, batch_axes, spacing, data.ndim)
    asked = Plan(
        "dequantize",
        prior,
        weight,
        strength,
        fidelity,
        exact,
        bounds,
        solver,
        tol,
        max_iter,
        layout=layout,
    )
    plan = planned(asked, plan)
    context = Context(plan.layout, device, callback)
    checked_axes(data, plan, context)
    make_task = functools.partial(_task, checks.positive("step", step))
    result: Result = ImageCall(
        make_task, data, replace(plan, prior=plan.prior or TGV()), context
    ).run()
    return result


def _task(width: float, data: Array, plan: Plan, context: Context) -> ImageTask:
    def choose(problem: Problem, prior: Prior | None, keep_going: Any) -> Choice:
        curves = tuple(
            replace(curve, sigma=max(curve.sigma, width / math.sqrt(3)), gain=0.0)
            for curve in fit_curves(problem.data, problem.ndim)
        )
        return choose_weight(problem, prior, keep_going, curves, lambda *_: 1.0)

    axes = context.axes(data.shape)
    task = ImageTask(axes.arrange(data), axes, plan, context, chooser=choose)
    if task.problem.data_term.exact:
        task.problem = task.problem.with_data_term(fidelity=Within(width / 2))
    task.check_feasible()
    return task


def usual_step(image: Any) -> float:
    """Return the median gap between an image's levels."""
    values = to_host(as_numbers("image", image)).real
    levels = np.unique(values[np.isfinite(values)]).astype(float)
    if not 1 < len(levels) <= 2**16:
        raise InputError(f"The image has {len(levels)} levels, which show no step. Give the step.")
    return float(np.quantile(np.diff(levels), 0.5, method="lower"))
