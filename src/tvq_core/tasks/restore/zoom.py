"""Zooming: the model with a shrinking operator."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...auto.weights import Choice, choose_weight
from ...auto.zoom import cross_validated
from ...backend.arrays import Axes, as_samples, nearest_resized, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...corrections.margins import empty_margin
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.operators.shrinking import BlockMean, LowPass
from ...model.priors import TGV, Prior
from ...pipeline import arguments
from ...pipeline.batch import Reporter
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import ImageTask, checked_axes
from ...pipeline.options import ZoomOptions
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, planned
from ...pipeline.resources import room
from ...result import Callback, Result
from ...solvers.engine.scaling import fill_holes
from ...solvers.problem import Problem, Solution, Solver

Kernel = Literal["box", "dct"]

_LEAST_COPIES = 8  # A solver holds this many arrays of the result's size, with any prior.


def zoom(
    image: ArrayLike,
    factor: float | Sequence[float],
    prior: Prior | None = None,
    *,
    kernel: Kernel = "box",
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
    """Enlarge an image: of all that would shrink to it, find the one that the prior likes best.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are filled in, but a margin of them comes back as NaN. A Dask or Zarr array gives a
        Dask array, and each item of its batch has to fit in memory.
    factor
        At least 1: for all spatial axes, or for each.
    prior
        What a clean image looks like, such as `TV`, `TGV` or `Wavelet`, or a sum. ``None`` is
        `TGV`. Cross-validation on the shrunk image picks its ``ratio``, and whether to stop early.
    kernel
        How the image was shrunk. ``"box"`` averages blocks, as a camera does, and needs whole
        factors. ``"dct"`` keeps the lowest cosine frequencies.
    exact
        Whether the result shrinks to the image exactly. If not, it is denoised too. ``None`` is
        true unless a `weight`, a `strength` or a `fidelity` is given.
    spacing
        The input's pixel size along each spatial axis. The result's is that over the factor.
    weight, strength, fidelity, channel_axis, batch_axes, bounds, solver, max_iter, device
        As for `denoise`.
    callback
        As for `denoise`.
    plan
        As for `denoise`.
    tol
        As for `deconvolve`.

    Examples
    --------
    >>> zoom([1, 3, 5], 2).image.round(1)
    array([0.5, 1.5, 2.5, 3.5, 4.5, 5.5], dtype=float32)
    """
    data = as_samples("image", image, lazy=True)
    layout = Layout(channel_axis, batch_axes, spacing, data.ndim)
    asked = Plan(
        "zoom",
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
        options=ZoomOptions(kernel),
    )
    plan = planned(asked, plan)
    context, method = Context(plan.layout, device, callback), cast(ZoomOptions, plan.options).kernel
    if not isinstance(method, str) or method not in ("box", "dct"):
        raise InputError(f"kernel must be 'box' or 'dct', not {method!r}.")
    _check_room(data, checked_axes(data, plan, context), factor, method, device)
    result: Result = ImageCall(
        functools.partial(_ZoomTask, factor, method), data, plan, context
    ).run()
    return result


class _ZoomTask(ImageTask):
    """The task of one small image. Cross-validation chooses what is open of prior and solver."""

    def __init__(
        self, factor: Any, kernel: str, image: Array, plan: Plan, context: Context
    ) -> None:
        axes = context.axes(image.shape)
        small = tuple(image.shape[axis] for axis in axes.spatial)
        lengths = dict(zip(axes.spatial, _lengths(small, factor, kernel), strict=True))
        large = context.axes(tuple(lengths.get(axis, n) for axis, n in enumerate(image.shape)))
        self._coarse = arguments.check_spacing(context.layout.spacing, axes)
        steps = zip(self._coarse, small, lengths.values(), strict=True)
        context = context.with_layout(
            spacing=[step * before / after for step, before, after in steps]
        )
        samples = axes.arrange(image)
        self._empty = empty_margin(samples, len(small))
        if self._empty is not None and plan.exact:
            samples = _continued(samples, self._empty, small)
        self._is_open = all(
            each is None for each in (plan.prior, plan.solver, plan.bounds, plan.tol, plan.max_iter)
        )
        plan = replace(plan, prior=plan.prior or TGV(ratio=max(2.0, float(np.max(factor)))))
        operator = (BlockMean if kernel == "box" else LowPass)(small, tuple(lengths.values()))
        super().__init__(samples, large, plan, context, operator, self._choose)
        self.check_feasible()

    def choose(self, state: Problem, reporter: Reporter) -> Plan:
        prior, schedule = cross_validated(state) if self._is_open else (state.prior, None)
        plan = super().choose(replace(state, prior=prior), reporter)
        return replace(plan, schedule=schedule or plan.schedule)

    def result(self, state: Problem, plan: Plan, solution: Solution) -> Result:
        result = super().result(state, plan, solution)
        if self._empty is not None:
            image = self.axes.arrange(result.image)
            image[move(nearest_resized(to_host(self._empty), image.shape), self.home)] = math.nan
        return result

    def _choose(self, problem: Problem, prior: Prior | None, keep_going: Any) -> Choice:
        """Share the weight for denoising the small image among the pixels that each becomes."""
        direct = problem.with_data_term(operator=None).with_domain(spacing=self._coarse)
        prior, rule = choose_weight(replace(direct, exponents=None), prior, keep_going)
        share = self.data.size / math.prod(self.axes.shape)
        return Choice(prior, replace(rule.times(share), is_local=False))


def _check_room(data: Array, axes: Axes, factor: Any, kernel: str, device: Any) -> None:
    """Refuse a factor whose result would not fit, as one item is never cut into tiles."""
    lengths = _lengths(tuple(data.shape[axis] for axis in axes.spatial), factor, kernel)
    channels = math.prod(data.shape[axis] for axis in axes.channel)
    samples = math.prod(map(float, lengths)) * channels
    needed = samples * _LEAST_COPIES * working_dtype(data.dtype).itemsize
    if (free := room(needed, device)) is not None:
        raise InputError(
            f"factor {factor} gives {' x '.join(f'{n:.6g}' for n in lengths)} pixels, which need "
            f"at least {needed / 2**30:.3g} GiB, but {free / 2**30:.1f} are free. Choose a smaller "
            "factor, or crop the image."
        )


def _continued(samples: Array, margin: Array, shape: tuple[int, ...]) -> Array:
    """Copy the nearest samples into the margin, where an exact solve would drift without end."""
    xp, planes = module_of(samples), samples.reshape(-1, *shape).copy()
    has_value = fill_holes(planes, xp.isfinite(planes))
    return xp.where(
        margin & has_value.reshape(samples.shape), planes.reshape(samples.shape), samples
    )


def _lengths(small: tuple[int, ...], factor: Any, kernel: str) -> list[int]:
    factors = [factor] * len(small) if np.ndim(factor) == 0 else list(factor)
    if len(factors) != len(small):
        raise InputError(
            f"factor has {len(factors)} values, but the image has {len(small)} spatial axes. Give "
            "one, or one for each."
        )
    factors = [checks.number("factor", axis_factor, 1) for axis_factor in factors]
    if kernel == "box" and not all(axis_factor.is_integer() for axis_factor in factors):
        raise InputError(f"factor must be whole for kernel='box', not {factor}. Use kernel='dct'.")
    return [round(length * axis_factor) for length, axis_factor in zip(small, factors, strict=True)]
