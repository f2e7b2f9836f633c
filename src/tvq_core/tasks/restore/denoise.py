"""Denoising: the model with the identity as its operator."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from numpy.typing import ArrayLike

from ... import checks
from ...auto.noise import NoiseCurve, check_channel_count, fit_curves
from ...auto.selection import select_model
from ...auto.weights import Choice, choose_weight
from ...backend.arrays import as_samples, axis_number, plane_of
from ...backend.memory import Array
from ...corrections import hot_pixels
from ...corrections.kinds import Correction, HotPixels, Stripes
from ...corrections.stripes import without_stripes
from ...denoisers.priors import within_plane
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.priors import Prior
from ...pipeline import arguments
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import ImageTask, checked_axes
from ...pipeline.options import DenoiseOptions
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback, Result
from ...solvers.problem import Problem, Solution, Solver


@dataclass(frozen=True, eq=False, kw_only=True)
class Denoised(Result):
    """The result of `denoise`.

    Attributes
    ----------
    hot_pixels
        How many hot or dead pixels were filled. ``None`` if none were looked for, or if the data
        was solved in tiles.
    """

    hot_pixels: int | None = None


def denoise(
    image: ArrayLike,
    prior: Prior | None = None,
    *,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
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
    time_axis: int | None = None,
    stripes: int | None = None,
    fill_hot_pixels: bool | None = None,
    plan: Plan | None = None,
) -> Denoised:
    """Remove noise from an image, by minimizing ``fidelity(u, image) + weight * prior(u)``.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are missing: they come back as NaN and affect nothing else. A Dask or Zarr array
        gives a Dask array, of which only a sample is read until it is computed.
    prior
        What a clean image looks like: `TV`, `TGV`, `Huber`, `Hessian`, `VariableTV`,
        `MeanCurvature`, `MumfordShah`, `Wavelet`, `LowRank`, `Patches`, `ProxPrior`, or a sum.
        ``None`` chooses one from the image, or is ``TV()`` if a `weight` is given.
    weight
        How much the prior counts against the data: larger smooths more. A number, or a map with the
        result's axes, from which channel and batch axes may be left out. ``None`` chooses it from
        the noise.
    strength
        Multiplies the weight: 2 for a smoother result, 0.5 for a more faithful one.
    fidelity
        The kind of noise: `L2`, `L1` or `Lp` for outliers, or `Poisson`.
    channel_axis
        The axis of colours or fluorescence channels, if there is one.
    batch_axes
        Axes, such as time, whose items are solved one by one with one prior and one noise curve.
    spacing
        The pixel size along each spatial axis, which is any but those of channels or of a batch.
    bounds
        ``(low, high)`` for the result; either may be ``None``.
    solver
        An object from `tvq_core.solvers`. ``None`` picks the fastest.
    tol
        How near the minimum to stop: the relative duality gap, or for a nonconvex prior the
        relative change. ``None`` takes 1e-4 to 1e-3, according to the model, and less for small
        images.
    max_iter
        The most iterations for each item. ``None`` takes the solver's own limit, such as 20,000 for
        `solvers.PrimalDual`.
    device
        ``"cpu"``, ``"cuda"``, or ``"auto"``, which takes a working GPU for large images and for
        CuPy arrays. The result is the same kind of array as the input.
    overlap
        The pixels that a tile reaches into its neighbours, for data that is lazy or too large for
        the memory. ``None`` follows from the prior, the weight and `tol`.
    callback
        Called with a `Progress` at each convergence check. Returning true stops the solve.
    time_axis
        The axis of a time-lapse whose frames are to borrow from their neighbours. It may be among
        the `batch_axes`, and has no `spacing`.
    stripes
        The axis along which stripes run, if they are to be removed: the last for horizontal ones.
    fill_hot_pixels
        Whether to fill a camera's hot and dead pixels from their neighbours. ``None`` does if
        neither a prior nor a weight is given.
    plan
        An earlier result's `Plan`, to repeat that run or to treat other data in the same way. It
        settles the model, and only `strength` changes it further.

    Returns
    -------
    Denoised
        Its ``image`` is float32, unless the input is float64 or complex.

    Raises
    ------
    InputError
        If an argument cannot be used.
    DeviceError
        If ``device="cuda"``, but no GPU can do the work.

    Examples
    --------
    >>> denoise([0, 1000], weight=100).image.round()
    array([100., 900.], dtype=float32)
    """
    data = as_samples("image", image, lazy=True)
    layout = Layout(channel_axis, batch_axes, spacing, data.ndim)
    asked = Plan(
        "denoise",
        prior,
        weight,
        strength,
        fidelity,
        False,
        bounds,
        solver,
        tol,
        max_iter,
        layout=layout,
        options=DenoiseOptions(time_axis),
    )
    asked = replace(asked, corrections=_corrections(asked, data, stripes, fill_hot_pixels))
    plan = planned(asked, plan, stripes=stripes, fill_hot_pixels=fill_hot_pixels)
    context = Context(plan.layout, device, callback, overlap)
    in_frame, plane = checked_axes(data, plan, context).spatial, None
    if (time := cast(DenoiseOptions, plan.options).time_axis) is not None:
        time = axis_number("time_axis", time, data.shape)
        context, plane = _with_time(context, data.shape, time)
        plan = replace(plan, prior=plan.prior and within_plane(plan.prior, plane))
        in_frame = tuple(axis for axis in in_frame if axis != time)
    if striped := plan._correction(Stripes):
        data = without_stripes(data, striped.axis, in_frame)
    reach = dict.fromkeys(context.axes(data.shape).spatial, 0)
    call = ImageCall(
        functools.partial(_DenoisingTask, plane=plane), data, plan, context, reach=reach
    )
    return Denoised(**vars(call.run()))


class _DenoisingTask(ImageTask):
    """The task of an image that is measured directly.

    `plane` has the spatial axes of one frame, if the others include time. Any hot pixels are gone
    before the model is chosen.
    """

    def __init__(
        self, image: Array, plan: Plan, context: Context, plane: tuple[int, int] | None
    ) -> None:
        axes = context.axes(image.shape)
        samples, spatial = axes.arrange(image), len(axes.spatial)
        self._plane, self._hot_pixels = plane, None
        self._curves: tuple[NoiseCurve, ...] = ()
        if correction := plan._correction(HotPixels):
            if image.dtype.kind == "c":
                raise InputError("Hot pixels are filled in real data alone. Pass abs(image).")
            if plan.weight is None or not correction.noise:
                self._curves = fit_curves(samples, spatial)
            curves = correction.noise or self._curves
            check_channel_count(curves, samples, spatial)
            plan = plan._with_correction(HotPixels(curves))
            sensor = plane or plane_of(samples.shape[-spatial:])
            if hot_pixels.has_room(samples.shape[-spatial:], sensor):
                samples, self._hot_pixels = hot_pixels.filled(samples, spatial, sensor, curves)
        super().__init__(samples, axes, plan, context, chooser=self._choose)

    def result(self, state: Problem, plan: Plan, solution: Solution) -> Result:
        return Denoised(**vars(super().result(state, plan, solution)), hot_pixels=self._hot_pixels)

    def _choose(
        self, problem: Problem, prior: Prior | None, keep_going: Callable[[float], bool]
    ) -> Choice:
        if prior is None and self.plan.solver is None:  # A solver may suit no other prior.
            return select_model(problem, keep_going, self._curves, self._plane or ())
        return choose_weight(problem, prior, keep_going, self._curves)


def _corrections(asked: Plan, data: Array, stripes: Any, fills: Any) -> tuple[Correction, ...]:
    """Return those that the keywords ask for, or that an open model gets."""
    if fills is None:  # A fidelity that resists outliers removes hot pixels by itself.
        fills = asked._is_open and data.dtype.kind != "c" and not asked.fidelity._resists_outliers
    elif checks.switch("fill_hot_pixels", fills) and data.dtype.kind == "c":
        raise InputError("fill_hot_pixels needs real data. Leave it out, or pass abs(image).")
    striped = () if stripes is None else (Stripes(stripes),)
    return (*striped, HotPixels()) if fills else striped


def _with_time(
    context: Context, shape: tuple[int, ...], time: int
) -> tuple[Context, tuple[int, int]]:
    """Make time one more spatial axis, as fine as the finest. Return which form a frame's plane."""
    axes = context.axes(shape)
    in_frame = [axis for axis in axes.spatial if axis != time]
    if time in axes.channel or len(in_frame) not in (2, 3):
        raise InputError(
            f"time_axis={time} must leave frames with two or three spatial axes, and is not the "
            f"channel_axis. The image's shape is {shape}. Check the axes, or leave it out."
        )
    frames = context.with_layout(batch_axes=sorted({*axes.batch, time})).axes(shape)
    sides = arguments.check_spacing(context.layout.spacing, frames)
    steps, spatial = dict(zip(in_frame, sides, strict=True)), sorted([*in_frame, time])
    first, second = (
        spatial.index(in_frame[axis]) for axis in plane_of([shape[a] for a in in_frame])
    )
    return context.with_layout(
        batch_axes=tuple(axis for axis in axes.batch if axis != time),
        spacing=[steps.get(axis, min(sides)) for axis in spatial],
    ), (first, second)
