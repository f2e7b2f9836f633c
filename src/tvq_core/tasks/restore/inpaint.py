"""Inpainting: the model with some samples left out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ...backend.arrays import Axes, as_numbers, as_samples, working_dtype
from ...backend.memory import Array, module_of, move, ndimage_of
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.operators.shrinking import BlockMean
from ...model.priors import TGV, Prior
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import ImageTask, checked_axes
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback, Result
from ...solvers.problem import Problem, Solution, Solver


def inpaint(
    image: ArrayLike,
    missing: ArrayLike | None = None,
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
    """Fill in parts of an image from what is around them.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are filled in too. A Dask or Zarr array gives a Dask array, and each item of its
        batch has to fit in memory.
    missing
        True where to fill, with the image's shape. Channel and batch axes may be left out.
    prior
        What a clean image looks like, such as `TV`, `TGV` or `Wavelet`, or a sum. ``None`` is
        `TGV`, which carries shading and edges across.
    exact
        Whether the other samples stay as they are. If not, they are denoised. ``None`` keeps them,
        unless a `weight`, a `strength` or a `fidelity` is given.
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
    >>> inpaint([1, 2, 0, 0, 5, 6], [0, 0, 1, 1, 0, 0]).image.round(2)
    array([1., 2., 3., 4., 5., 6.], dtype=float32)
    """
    data = as_samples("image", image, lazy=True)
    layout = Layout(channel_axis, batch_axes, spacing, data.ndim)
    asked = Plan(
        "inpaint",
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
    axes = checked_axes(data, plan, context)
    maps = {} if missing is None else {"missing": _checked(missing, axes)}
    plan = replace(plan, prior=plan.prior or TGV())
    result: Result = ImageCall(_Inpainting, data, plan, context, maps).run()
    return result


class _Inpainting(ImageTask):
    """Denoising with holes, which start from a smooth filling."""

    def __init__(self, image: Array, plan: Plan, context: Context, missing: Array = None) -> None:
        xp, data = module_of(image), image.astype(working_dtype(image.dtype))
        if missing is not None:
            data[xp.broadcast_to(move(missing, xp) != 0, data.shape)] = math.nan
        axes = context.axes(data.shape)
        super().__init__(axes.arrange(data), axes, plan, context)
        self._given, self._known = data, xp.isfinite(data)
        if not self._known.any(axes.spatial).all():
            raise InputError(
                "All of the image, or of a channel or an item, is missing, so there is nothing to "
                "fill it from. The mask must be true only where to fill."
            )
        self.check_feasible()

    def state(self, xp: Any) -> Problem:
        problem = super().state(xp)
        return problem.with_data_term(start=smoothly_filled(problem.data, problem.ndim))

    def result(self, state: Problem, plan: Plan, solution: Solution) -> Result:
        result = super().result(state, plan, solution)
        if plan.exact:  # The solver's own units may have rounded the known pixels.
            self.home.copyto(result.image, self._given, where=self._known)
        return result


def _checked(missing: Any, axes: Axes) -> Array:
    given = as_numbers("missing", missing, lazy=True)
    for absent in ((), axes.channel, axes.batch, axes.batch + axes.channel):
        if given.shape == tuple(n for axis, n in enumerate(axes.shape) if axis not in absent):
            return module_of(given).expand_dims(given, absent)
    raise InputError(
        f"missing has shape {given.shape}, but the image has {axes.shape}. Give the mask that "
        "shape; only the axes in channel_axis and batch_axes may be left out."
    )


def smoothly_filled(data: Array, spatial: int) -> Array:
    """Fill the holes along the last axes from ever coarser means, as solvers are slow to."""
    xp = module_of(data)
    known = xp.isfinite(data)
    if known.all() or max(data.shape[-spatial:]) == 1:
        return xp.where(known, data, 0)
    edges = [(0, n % 2 * (axis >= data.ndim - spatial)) for axis, n in enumerate(data.shape)]
    sums, counts = (
        xp.pad(array, edges) for array in (xp.where(known, data, 0), known.astype(data.real.dtype))
    )
    small = tuple(n // 2 for n in sums.shape[-spatial:])
    halving, flat = BlockMean(small, sums.shape[-spatial:]), (-1, *sums.shape[-spatial:])
    sums, counts = (halving.forward(array.reshape(flat)) for array in (sums, counts))
    coarse = smoothly_filled(
        xp.where(counts > 0, sums / xp.maximum(counts, 1e-9), math.nan), spatial
    )
    fine = halving.adjoint(coarse * 2**spatial)[(..., *map(slice, data.shape[-spatial:]))]
    fine, window = fine.reshape(data.shape), [1] * (data.ndim - spatial) + [3] * spatial
    for _ in range(3):
        fine = ndimage_of(data).uniform_filter(xp.where(known, data, fine), window, mode="nearest")
    return xp.where(known, data, fine)
