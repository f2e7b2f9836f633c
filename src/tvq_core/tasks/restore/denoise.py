"""Denoising: the model with the identity as its operator."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ... import checks
from ...auto.noise import NoiseCurve, fit_curves
from ...auto.recipe import Recipe, choose_recipe
from ...auto.selection import select_model
from ...backend.arrays import Axes, as_samples, axis_number, plane_of
from ...backend.memory import Array
from ...corrections import hot_pixels
from ...corrections.stripes import without_stripes
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.priors import Prior
from ...pipeline import arguments
from ...pipeline.devices import Device
from ...pipeline.image_task import LEAST_SQUARES, ImageTask, Keywords, image_and_axes
from ...pipeline.image_tiles import run_task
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
        neither a prior nor a weight is given, or if the prior is from a result that did.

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
    data, keywords, pose = _prepared(
        image, Keywords.among(locals()), time_axis, stripes, fill_hot_pixels
    )
    spatial = Axes(data.shape, keywords.channel_axis, keywords.batch_axes).spatial
    result = run_task(pose, data, keywords, reach=dict.fromkeys(spatial, 0))
    return Denoised(**vars(result))


class DenoisingTask(ImageTask):
    """The task of an image that is measured directly.

    `plane` has the spatial axes of one frame, if the others include time. If it `fills`, hot pixels
    are gone before anything is chosen.
    """

    def __init__(
        self, image: Any, keywords: Keywords, plane: tuple[int, int] | None, fills: bool
    ) -> None:
        data = as_samples("image", image)
        axes = Axes(data.shape, keywords.channel_axis, keywords.batch_axes)
        samples, spatial = axes.arrange(data), len(axes.spatial)
        self._plane, self._fills = plane, fills
        self._sensor = plane or plane_of(samples.shape[-spatial:])
        self._curves: tuple[NoiseCurve, ...] = fit_curves(samples, spatial) if fills else ()
        samples, self._hot_pixels = self.without_hot_pixels(samples, spatial)
        super().__init__(samples, axes, keywords, chooser=self._choose)

    def without_hot_pixels(self, arranged: Array, spatial: int) -> tuple[Array, int | None]:
        """Return this image or a crop of it as it is solved, and how many pixels were filled."""
        if not (self._fills and hot_pixels.has_room(arranged.shape[-spatial:], self._sensor)):
            return arranged, None
        return hot_pixels.filled(arranged, spatial, self._sensor, self._curves)

    def _choose(
        self, problem: Problem, prior: Prior | None, keep_going: Callable[[float], bool]
    ) -> Recipe:
        if prior is None and self.keywords.solver is None:  # A solver may suit no other prior.
            return select_model(problem, keep_going, self._curves, self._plane or ())
        return choose_recipe(problem, prior, keep_going, self._curves)

    def recipe(self) -> Recipe:
        """Return the model for all tiles, any of which may have hot pixels."""
        recipe = super().recipe()
        if not self._fills:
            return recipe
        prior = recipe.model.prior._with(_fills_hot_pixels=True)
        return replace(recipe, model=replace(recipe.model, prior=prior))

    def result(self, posed: Problem, solution: Solution) -> Result:
        """Return the image, with the number of hot pixels, and a prior that remembers them."""
        result = super().result(posed, solution)
        prior = result.prior._with(_fills_hot_pixels=True) if self._hot_pixels else result.prior
        return Denoised(**vars(replace(result, prior=prior)), hot_pixels=self._hot_pixels)


def _prepared(
    image: ArrayLike, keywords: Keywords, time_axis: Any, stripes: Any, fill_hot_pixels: Any
) -> tuple[Array, Keywords, Callable[..., DenoisingTask]]:
    """Return the data without stripes, the keywords with time as space, and what poses the task."""
    data, axes = image_and_axes(image, keywords)
    plane, in_frame = None, axes.spatial
    if time_axis is not None:
        time = axis_number("time_axis", time_axis, data.shape)
        keywords, plane = _with_time(keywords, axes, time)
        in_frame = tuple(axis for axis in axes.spatial if axis != time)
    fills = _fills(keywords, data, fill_hot_pixels)
    if stripes is not None:
        data = without_stripes(data, stripes, in_frame)
    return data, keywords, functools.partial(DenoisingTask, plane=plane, fills=fills)


def _with_time(keywords: Keywords, axes: Axes, time: int) -> tuple[Keywords, Any]:
    """Make time one more spatial axis, as fine as the finest. Return which form a frame's plane."""
    in_frame = [axis for axis in axes.spatial if axis != time]
    if time in axes.channel or len(in_frame) not in (2, 3):
        raise InputError(
            f"time_axis={time} must leave frames with two or three spatial axes, and is not the "
            f"channel_axis. The image's shape is {axes.shape}. Check the axes, or leave it out."
        )
    frames = Axes(axes.shape, keywords.channel_axis, sorted({*axes.batch, time}))
    steps = dict(zip(in_frame, arguments.check_spacing(keywords.spacing, frames), strict=True))
    spatial = sorted([*in_frame, time])
    first, second = (
        spatial.index(in_frame[axis]) for axis in plane_of([axes.shape[a] for a in in_frame])
    )
    prior = keywords.prior
    return replace(
        keywords,
        prior=prior._within((first, second)) if isinstance(prior, Prior) else prior,
        batch_axes=tuple(axis for axis in axes.batch if axis != time),
        spacing=[steps.get(axis, min(steps.values())) for axis in spatial],
    ), (first, second)


def _fills(keywords: Keywords, data: Array, asked: Any) -> bool:
    """Return whether hot pixels are to be filled."""
    if asked is not None:
        if checks.switch("fill_hot_pixels", asked) and data.dtype.kind == "c":
            raise InputError("fill_hot_pixels needs real data. Leave it out, or pass abs(image).")
        return bool(asked)
    if data.dtype.kind == "c":
        return False
    if keywords.prior is not None or keywords.weight is not None:
        return isinstance(keywords.prior, Prior) and keywords.prior._fills_hot_pixels
    # Such a fidelity removes them by itself.
    return not (isinstance(keywords.fidelity, Fidelity) and keywords.fidelity._resists_outliers)


class Choice(NamedTuple):
    """The prior that `denoise` chose for an image, and what it would do to any crop of that image.

    That is to have its hot pixels `filled`, and then to be given a `weight`.
    """

    prior: Prior
    weight: Callable[[Array], float | Array]
    filled: Callable[[Array], Array]


def choose_model(
    image: ArrayLike,
    stripes: int | None = None,
    fill_hot_pixels: bool | None = None,
    **keywords: Any,
) -> Choice:
    """Choose as `denoise` would with these keywords, once for all the previews of an image."""
    data, given, pose = _prepared(image, Keywords(**keywords), None, stripes, fill_hot_pixels)
    task = pose(data, given)
    recipe, axes = task.recipe(), task.axes

    def weight(crop: Array) -> float | Array:
        return task.public(recipe.weight(axes.arrange(as_samples("image", crop))))

    def filled(crop: Array) -> Array:
        arranged = axes.arrange(as_samples("image", crop))
        return axes.restore(task.without_hot_pixels(arranged, len(axes.spatial))[0])

    return Choice(recipe.model.prior, weight, filled)
