"""Zooming: the model with a shrinking operator."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...auto.recipe import Recipe, choose_recipe
from ...auto.zoom import rehearsed_prior, suits_early_stop
from ...backend.arrays import Axes, nearest_resized, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...corrections.margins import empty_margin
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.operators.shrinking import BlockMean, LowPass
from ...model.priors import TGV, Prior
from ...pipeline import arguments
from ...pipeline.batch import Reporter, solve_batch
from ...pipeline.devices import Device
from ...pipeline.image_task import LEAST_SQUARES, ImageTask, Keywords, image_and_axes
from ...pipeline.image_tiles import run_task
from ...pipeline.resources import room
from ...result import Callback, Result
from ...solvers.early_stop import EarlyStop
from ...solvers.engine.scaling import fill_holes
from ...solvers.problem import Problem, Solution, Solver, Stopping

Kernel = Literal["box", "dct"]

_LEAST_COPIES = 8  # Of the result, that a solver holds with any prior.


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
        `TGV`. A trial on the shrunk image then picks its ``ratio``, and whether to stop early.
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
    tol
        As for `deconvolve`.

    Examples
    --------
    >>> zoom([1, 3, 5], 2).image.round(1)
    array([0.5, 1.5, 2.5, 3.5, 4.5, 5.5], dtype=float32)
    """
    keywords = Keywords.among(locals())
    data, axes = image_and_axes(image, keywords)
    if not isinstance(kernel, str) or kernel not in ("box", "dct"):
        raise InputError(f"kernel must be 'box' or 'dct', not {kernel!r}.")
    _check_room(data, axes, factor, kernel, keywords)
    return run_task(functools.partial(_pose, factor, kernel), data, keywords)


class _ZoomTask(ImageTask):
    """If the prior `is_open`, and nothing is said of how to solve, a rehearsal chooses both."""

    is_open = False
    margin: Array = None  # Where the small image has no data to enlarge.

    def solve(self, posed: Problem, reporter: Reporter, xp: Any) -> Solution:
        if not (posed.prior._was_chosen and self._is_left_to_us and suits_early_stop(posed)):
            return super().solve(posed, reporter, xp)
        return solve_batch(posed, self.axes, EarlyStop(), Stopping(), reporter, xp)

    def result(self, posed: Problem, solution: Solution) -> Result:
        result = super().result(posed, solution)
        if self.margin is not None:
            image = self.axes.arrange(result.image)
            image[move(nearest_resized(to_host(self.margin), image.shape), self.home)] = math.nan
        return result

    @property
    def _is_left_to_us(self) -> bool:
        is_free = self.controls.solver is None and self.keywords.bounds is None
        return is_free and self.controls.stopping == Stopping()

    def _tuned(self, problem: Problem, reporter: Reporter) -> Problem:
        if self.is_open and self._is_left_to_us:
            problem = replace(problem, prior=rehearsed_prior(problem))
        return super()._tuned(problem, reporter)


def _check_room(data: Array, axes: Axes, factor: Any, kernel: Kernel, keywords: Keywords) -> None:
    """Refuse a factor whose result would not fit, as one item is never cut into tiles."""
    lengths = _lengths(tuple(data.shape[axis] for axis in axes.spatial), factor, kernel)
    channels = math.prod(data.shape[axis] for axis in axes.channel)
    samples = math.prod(map(float, lengths)) * channels
    needed = samples * _LEAST_COPIES * working_dtype(data.dtype).itemsize
    if (free := room(needed, keywords.device)) is not None:
        raise InputError(
            f"factor {factor} gives {' x '.join(f'{n:.6g}' for n in lengths)} pixels, which need "
            f"at least {needed / 2**30:.3g} GiB, but {free / 2**30:.1f} are free. Choose a smaller "
            "factor, or crop the image."
        )


def _pose(factor: Any, kernel: Kernel, data: Array, keywords: Keywords) -> ImageTask:
    prior, roles = keywords.prior, (keywords.channel_axis, keywords.batch_axes)
    axes = Axes(data.shape, *roles)
    small = tuple(data.shape[axis] for axis in axes.spatial)
    lengths = dict(zip(axes.spatial, _lengths(small, factor, kernel), strict=True))
    large = Axes(
        tuple(lengths.get(*axis_and_length) for axis_and_length in enumerate(data.shape)), *roles
    )
    coarse = arguments.check_spacing(keywords.spacing, axes)
    steps = zip(coarse, small, lengths.values(), strict=True)
    keywords = replace(
        keywords,
        prior=TGV(ratio=max(2.0, float(np.max(factor)))) if prior is None else prior,
        spacing=[step * before / after for step, before, after in steps],
    )
    operator = (BlockMean if kernel == "box" else LowPass)(small, tuple(lengths.values()))

    def choose(problem: Problem, prior: Prior | None, keep_going: Any) -> Recipe:
        """Share the weight for denoising the small image among the pixels that each becomes."""
        direct = problem.with_data_term(operator=None).with_domain(spacing=coarse)
        plain = replace(direct, exponents=None)
        recipe, share = choose_recipe(plain, prior, keep_going), data.size / math.prod(large.shape)
        return replace(
            recipe,
            factors=tuple(share * recipe_factor for recipe_factor in recipe.factors),
            is_local=False,
        )

    samples = axes.arrange(data)
    margin = empty_margin(samples, len(small))
    if margin is not None and keywords.exact:
        samples = _continued(samples, margin, small)
    task = _ZoomTask(samples, large, keywords, operator, choose)
    task.is_open, task.margin = prior is None, margin
    task.check_feasible()
    return task


def _continued(samples: Array, margin: Array, shape: tuple[int, ...]) -> Array:
    """Copy the nearest samples into the margin, where an exact solve would drift without end."""
    xp, planes = module_of(samples), samples.reshape(-1, *shape).copy()
    has_value = fill_holes(planes, xp.isfinite(planes))
    return xp.where(
        margin & has_value.reshape(samples.shape), planes.reshape(samples.shape), samples
    )


def _lengths(small: tuple[int, ...], factor: Any, kernel: Kernel) -> list[int]:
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
