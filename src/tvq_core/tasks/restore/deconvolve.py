"""Deconvolution: the model with a blur as its operator."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import Axes, as_numbers, as_samples, working_dtype
from ...backend.memory import Array, is_lazy, module_of
from ...errors import InputError, collecting_warnings, warn
from ...model.fidelities import Fidelity
from ...model.priors import Prior
from ...pipeline.devices import Device
from ...pipeline.driver import run
from ...pipeline.image_task import LEAST_SQUARES, Keywords, image_and_axes
from ...pipeline.image_tiles import run_task
from ...pipeline.large import bytes_per_sample
from ...pipeline.tiling import MOST_SAMPLES
from ...psf import shape as psf_shape
from ...psf.spots import signs_of_raw
from ...result import Callback
from ...solvers.problem import Solver
from .blur_task import Blurring, BlurTask, Deconvolved
from .wrapping import wraps

_REACH = 8  # Standard deviations of the PSF, over which the border of a tile is felt.
_LEAN_PLANES = 24  # The arrays that the solver of stacks keeps, each with the margin.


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
    keywords = Keywords.among(locals())
    data, axes = image_and_axes(image, keywords)
    blurring = _blurring(data, axes, psf, periodic, keywords)
    limits = _limits(data, axes) if checks.switch("ignore_saturated", ignore_saturated) else {}
    reach = {
        axis: reach
        for axis, reach, is_periodic in zip(
            axes.spatial, reach_of(blurring.psfs), blurring.periodic, strict=True
        )
        if not is_periodic
    }
    pose, cost = functools.partial(_pose, blurring), _cost(data, axes, blurring, keywords)
    result = run_task(pose, data, keywords, limits, reach, cost)
    if bounds is None and len(axes.spatial) > 2 and data.dtype.kind != "c" and not is_lazy(data):
        _check_lobes(data, result.image)
    return Deconvolved(**vars(result))


def for_crops(
    image: Any, psf: Any, ignore_saturated: bool = False, **given: Any
) -> Callable[[Array, float, Callback | None], Array]:
    """Choose as `deconvolve` would, and return what solves a crop of the image, at a strength."""
    keywords = Keywords(**given)
    data, axes = image_and_axes(image, keywords)
    blurring = _blurring(data, axes, psf, False, keywords)
    limits = _limits(data, axes) if ignore_saturated else {}
    recipe = _pose(blurring, data, keywords, **limits).recipe()

    def solve(crop: Array, strength: float, callback: Callback | None) -> Array:
        chosen = replace(keywords, prior=recipe.model.prior, strength=strength, callback=callback)
        with collecting_warnings([]):
            task = _pose(blurring, as_samples("image", crop), chosen, **limits)
        task.follow(recipe, None)
        return run(task).image

    return solve


def reach_of(psfs: Sequence[NDArray[Any]]) -> list[int]:
    """Return how many voxels away a border is felt through some PSFs, along each axis."""
    return [
        max(math.ceil(_REACH * psf_shape.deviation(psf, axis)) for psf in psfs)
        for axis in range(psfs[0].ndim)
    ]


def _pose(
    blurring: Blurring, block: Array, keywords: Keywords, low: Array = None, high: Array = None
) -> BlurTask:
    if low is not None:
        is_inner = (block > low) & (block < high)
        block = module_of(block).where(is_inner, block.astype(working_dtype(block.dtype)), math.nan)
    return BlurTask(block, keywords, blurring)


def _blurring(data: Array, axes: Axes, psf: Any, periodic: Any, keywords: Keywords) -> Blurring:
    """Check the PSFs, and decide what holds for every tile."""
    psfs, count = _checked(psf, axes), len(axes.spatial)
    wrapping = [periodic is not None and checks.switch("periodic", periodic)] * count
    if periodic is None and not (is_lazy(data) and data.size > MOST_SAMPLES):
        samples = axes.arrange(as_samples("image", data))
        wrapping = [wraps(samples, psfs, axis) for axis in range(-count, 0)]
    prior, fidelity = keywords.prior, keywords.fidelity
    is_open = prior is None and keywords.weight is None
    is_automatic = (
        (is_open or (isinstance(prior, Prior) and prior._was_chosen))
        and data.dtype.kind != "c"
        and not keywords.exact
        and isinstance(fidelity, Fidelity)
        and not fidelity._resists_outliers  # Such a fidelity deals with defects by itself.
    )
    is_stack = count == 3 and all(axes.shape[axis] > 1 for axis in axes.spatial)
    is_lean = is_automatic and is_stack and keywords.solver is None
    return Blurring(psfs, wrapping, is_automatic, is_lean)


def _cost(data: Array, axes: Axes, blurring: Blurring, keywords: Keywords) -> int:
    """Return about how many bytes a solve needs for each sample, with its share of the margin."""
    shape = [axes.shape[axis] for axis in axes.spatial]
    each = bytes_per_sample(data, axes, keywords.prior, has_operator=True)
    if blurring.is_lean:
        each = _LEAN_PLANES * working_dtype(data.dtype).itemsize
    return math.ceil(each * math.prod(blurring.on(shape).shape) / math.prod(shape))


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


def _limits(data: Array, axes: Axes) -> dict[str, Array]:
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
    return {"low": xp.where(is_graded, low, -math.inf), "high": xp.where(is_graded, high, math.inf)}
