"""Deconvolution: the model with a blur as its operator."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import Axes, as_numbers, as_samples, working_dtype
from ...backend.memory import Array, is_lazy, module_of, to_host
from ...corrections.kinds import Correction, DarkLevel, Extremes, HotPixels, Saturation, ZeroBorder
from ...errors import InputError, warn
from ...model.fidelities import Fidelity, Poisson
from ...model.operators.blur import Blur
from ...model.penalties import L1Penalty
from ...model.priors import TV, Prior
from ...pipeline import arguments
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import checked_axes
from ...pipeline.plan import LEAST_SQUARES, Layout, Margin, Plan
from ...pipeline.request import Context, planned
from ...pipeline.tiled_call import bytes_per_sample
from ...pipeline.tiling import MOST_SAMPLES
from ...psf import shape as psf_shape
from ...psf.spots import signs_of_raw
from ...result import Callback
from ...solvers import ADMM
from ...solvers.engine.stack_alternation import suits_stack
from ...solvers.problem import Solver
from .blur_task import BlurTask, Deconvolved
from .wrapping import wraps

_REACH = 8  # Standard deviations of the PSF, over which the border of a tile is felt.
_LEAN_PLANES = 24  # The arrays that ADMM keeps for a stack, each with the margin.
# The L1 penalty on the light of a stack. With `Poisson`, it dims what is bright too.
_L1_PENALTY = L1Penalty(0.7)
_L1_PENALTY_OF_COUNTS = L1Penalty(0.25)


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | Sequence[ArrayLike],
    prior: Prior | None = None,
    *,
    periodic: bool | None = None,
    ignore_saturated: bool = False,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
    exact: bool = False,
    channel_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    overlap: int | Sequence[int] | None = None,
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Deconvolved:
    """Undo a known blur, by minimizing ``fidelity(psf * u, image) + weight * prior(u)``.

    The light that came from beyond the border is solved for too, so the border does not ring.
    If neither a prior nor a weight is given, hot pixels are filled, saturated samples and a border
    of zeros are left out, and objects on a dark ground are kept above the level of no light.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are filled in, but a margin of them comes back as NaN. A Dask or Zarr array gives a
        Dask array, which is solved in tiles.
    psf
        The image of a point, with one axis for each spatial axis, any size and any sum. Its centre
        is at index ``N // 2``. Or a list with one for each channel. It is used as it is given:
        `tvq_core.psf` has models, and makes one of a recording of beads.
    prior
        What a clean image looks like, such as `TV`, `TGV` or `Wavelet`, or a sum. ``None`` is the
        sum of `TV` and `Hessian`, or ``TV()`` with a `weight`.
    periodic
        Whether the blur wraps round the border, as in a simulation by FFT. ``None`` takes it to,
        along the axes whose two ends fade into each other.
    ignore_saturated
        Whether samples at the image's least or greatest value count as missing, as clipped
        highlights and salt-and-pepper noise should.
    exact
        Meet the samples exactly and minimize the prior alone, for data without noise. It takes no
        `weight`.
    bounds
        ``(low, high)`` for the result. ``(0, None)`` sharpens objects on a dark background a great
        deal, and `Poisson` implies it. Any other lower bound, even ``None``, takes the place of the
        level of no light.
    weight, strength, fidelity, channel_axis, batch_axes, spacing, solver, max_iter, device
        As for `denoise`.
    overlap
        The pixels that a tile reaches into its neighbours, for data that is lazy or too large for
        the memory. ``None`` follows from the PSF, the prior, the weight and `tol`.
    callback
        As for `denoise`.
    plan
        As for `denoise`.
    tol
        The relative change of the image at which to stop. ``None`` goes by the model.

    Returns
    -------
    Deconvolved
        Its ``image`` has the input's shape and units. Its ``energy`` includes the unseen margin.

    Examples
    --------
    >>> blurred = np.convolve([0, 0, 0, 0, 9, 9, 9, 9], [1, 1, 1], "valid") / 3
    >>> abs(deconvolve(blurred, [1, 1, 1], weight=0.01).image.round())
    array([0., 0., 0., 9., 9., 9.])
    """
    data = as_samples("image", image, lazy=True)
    layout = Layout(channel_axis, batch_axes, spacing, data.ndim)
    asked = Plan(
        "deconvolve",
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
    ignores = checks.switch("ignore_saturated", ignore_saturated)
    is_given = plan is not None
    plan = planned(asked, plan, periodic=periodic, ignore_saturated=ignores or None)
    context = Context(plan.layout, device, callback, overlap)
    axes = checked_axes(data, plan, context)
    psfs = _checked(psf, axes)
    if not is_given:
        extremes = (_extremes(data, axes),) if ignores else ()
        plan = _with_defaults(replace(plan, corrections=extremes), data, axes)
    margin = _margin(plan, data, axes, psfs, periodic)
    plan = replace(plan, margin=margin)
    reaches = zip(axes.spatial, reach_of(psfs), margin.periodic, strict=True)
    reach = {axis: width for axis, width, is_periodic in reaches if not is_periodic}
    cost = _cost(data, axes, psfs, plan, margin)
    result = ImageCall(
        functools.partial(BlurTask, psfs), data, plan, context, None, reach, cost
    ).run()
    is_free = plan.bounds is None and data.dtype.kind != "c"
    if is_free and len(axes.spatial) > 2 and not is_lazy(data):
        _check_lobes(data, result.image)
    return Deconvolved(**vars(result))


def reach_of(psfs: Sequence[NDArray[Any]]) -> list[int]:
    """Return how many voxels away a border is felt through some PSFs, along each axis."""
    return [
        max(math.ceil(_REACH * psf_shape.deviation(psf, axis)) for psf in psfs)
        for axis in range(psfs[0].ndim)
    ]


def _with_defaults(plan: Plan, data: Array, axes: Axes) -> Plan:
    """Return an open plan with the corrections of a camera, and with what suits a stack."""
    # A fidelity that resists outliers deals with defects by itself.
    if not plan._is_open or data.dtype.kind == "c" or plan.fidelity._resists_outliers:
        return plan
    corrections: list[Correction] = [*plan.corrections, ZeroBorder(), Saturation(), HotPixels()]
    if plan.bounds is None or arguments.check_bounds(plan.bounds, data, plan.fidelity)[0] == 0:
        corrections.append(DarkLevel())
    plan = replace(plan, corrections=tuple(corrections))
    if not _is_lean_stack(plan, data, axes):
        return plan
    penalty = _L1_PENALTY_OF_COUNTS if isinstance(plan.fidelity, Poisson) else _L1_PENALTY
    return replace(plan, penalties=(penalty,))


def _is_lean_stack(plan: Plan, data: Array, axes: Axes) -> bool:
    """Return whether ADMM can solve this with its strategy for stacks."""
    is_stack = len(axes.spatial) == 3 and all(axes.shape[axis] > 1 for axis in axes.spatial)
    is_plain = data.dtype.kind != "c" and not plan.exact and plan.solver in (None, ADMM())
    has_fixed_steps = plan.tol is None or plan._is_open or bool(plan.penalties)
    # A prior that is left open is TV, or TV with Hessian.
    return (
        is_stack and is_plain and has_fixed_steps and suits_stack(plan.prior or TV(), plan.fidelity)
    )


def _margin(plan: Plan, data: Array, axes: Axes, psfs: list[NDArray[Any]], periodic: Any) -> Margin:
    """Return the plan's margin, or else the one that holds for every tile of this data."""
    count = len(axes.spatial)
    if plan.margin is not None:
        if len(plan.margin.periodic) != count:
            raise InputError(
                f"The plan is for {len(plan.margin.periodic)} spatial axes, but the image has "
                f"{count}. Check the axes, or choose a plan for this image."
            )
        return plan.margin
    wrapping = [periodic is not None and checks.switch("periodic", periodic)] * count
    if periodic is None and not (is_lazy(data) and data.size > MOST_SAMPLES):
        samples = axes.arrange(as_samples("image", data))
        wrapping = [wraps(samples, psfs, axis) for axis in range(-count, 0)]
    # Without the default's L1 penalty, a narrow margin costs filled objects up to 4 dB.
    return Margin(tuple(map(bool, wrapping)), narrow=bool(plan.penalties))


def _cost(data: Array, axes: Axes, psfs: list[NDArray[Any]], plan: Plan, margin: Margin) -> int:
    """Return about how many bytes a solve needs for each sample, with its share of the margin."""
    shape = tuple(axes.shape[axis] for axis in axes.spatial)
    each = bytes_per_sample(data, axes, plan.prior, has_operator=True)
    if _is_lean_stack(plan, data, axes):
        each = _LEAN_PLANES * working_dtype(data.dtype).itemsize
    blur = Blur(psfs, shape, margin.periodic, margin.narrow)
    return math.ceil(each * math.prod(blur.shape) / math.prod(shape))


def _check_lobes(data: Array, image: Array) -> None:
    if data.min() >= 0 and image.min() < -0.2 * image.max():
        warn(
            "The result has deep negative lobes, which light cannot have. Pass bounds=(0, None), "
            "or the camera's offset in the place of 0."
        )


def _checked(psf: Any, axes: Axes) -> list[NDArray[Any]]:
    """Return the PSF of each channel, or one for all, with a sum of one."""
    shape, psfs = tuple(axes.shape[axis] for axis in axes.spatial), []
    for number, given in enumerate(each := _each_psf(psf, axes)):
        name = f"psf[{number}]" if len(each) > 1 else "psf"
        if len(found := as_numbers(name, given).shape) != len(shape):
            raise InputError(
                f"{name} has shape {found}, but the image has {len(shape)} spatial axes, {shape}. "
                "Give the PSF as many, or name the image's others with channel_axis and batch_axes."
            )
        psfs.append(psf_shape.checked(given, name))
        if signs := signs_of_raw(psfs[-1]):
            warn(
                f"{name} looks like a raw recording: {', and '.join(signs)}. It is used as it is. "
                "Prepare it with tvq_core.psf.from_beads."
            )
    return psfs


def _each_psf(psf: Any, axes: Axes) -> list[Any]:
    """Split a list of PSFs, or an array with its channels first or where the image has them."""
    if not axes.channel:
        return [psf]
    count, channels = len(axes.spatial), axes.shape[axes.channel[0]]
    if isinstance(psf, list | tuple) and psf and as_numbers("psf", psf[0]).ndim == count:
        each = list(psf)
    elif (array := as_numbers("psf", psf)).ndim == count + 1:
        place = sum(axis < axes.channel[0] for axis in axes.spatial)
        each = list(module_of(array).moveaxis(array, place * (array.shape[place] == channels), 0))
    else:
        return [psf]
    if len(each) not in (1, channels):
        raise InputError(
            f"psf holds {len(each)} PSFs, but the image has {channels} channels. Give one for "
            f"each, or one with {count} axes for all."
        )
    return each


def _extremes(data: Array, axes: Axes) -> Extremes:
    """Return the values between which each channel is not saturated, if it has any."""
    if data.dtype.kind == "c":
        raise InputError("ignore_saturated needs real data. Leave it out, or pass abs(image).")
    xp, others = module_of(data), axes.batch + axes.spatial
    known = xp.isfinite(data)
    low, high = (
        as_numbers("image", extreme)
        for extreme in (
            xp.where(known, data, np.float32("inf")).min(others, keepdims=True),
            xp.where(known, data, np.float32("-inf")).max(others, keepdims=True),
        )
    )
    is_graded = as_numbers("image", ((data > low) & (data < high)).any(others, keepdims=True)) > 0
    ends = (
        module_of(low).where(is_graded, low, -math.inf),
        module_of(low).where(is_graded, high, math.inf),
    )
    return Extremes(*(tuple(to_host(end).ravel().tolist()) for end in ends))
