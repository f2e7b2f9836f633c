"""Deconvolution: the model with a blur as its operator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import Axes, as_numbers, working_dtype
from ..errors import InputError, warn
from ..fidelities import Fidelity
from ..memory import Array, is_lazy, module_of, to_host
from ..operators.blur import Blur
from ..pipeline.devices import Device
from ..pipeline.image_task import LEAST_SQUARES, ImageTask, Keywords, image_and_axes
from ..pipeline.image_tiles import run_task
from ..pipeline.tiling import MOST_SAMPLES
from ..priors import Prior
from ..result import Callback, Result
from ..solvers.problem import Solver
from ..tuning.inverse import choose_for_operator

_REACH = 8  # Widths of the PSF, over which the border of a tile is felt.


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike,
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
) -> Result:
    """Undo a known blur, by minimizing ``fidelity(psf * u, image) + weight * prior(u)``.

    The light that came from beyond the border is solved for too, so the border does not ring.

    Parameters
    ----------
    image
        As for `denoise`, except that missing samples are filled in.
    psf
        The image of a point, with one axis for each spatial axis, any size and any sum. Its centre
        is at index ``N // 2``. `tvq_core.psf` has models.
    prior
        As for `denoise`. ``None`` is the sum of `TV` and `Hessian`, or ``TV()`` with a `weight`.
    periodic
        Whether the blur wraps round the border, as in a simulation by FFT. ``None`` takes it to,
        along the axes whose two ends fade into each other.
    ignore_saturated
        Whether samples at the image's least or greatest value count as missing, as clipped
        highlights and salt-and-pepper noise should.
    exact
        Meet the samples exactly and minimize the prior alone, for data without noise.
    bounds
        ``(0, None)`` sharpens objects on a dark background a great deal. `Poisson` implies it.
    weight, strength, fidelity, channel_axis, batch_axes, spacing, solver, max_iter, device
        As for `denoise`.
    overlap, callback
        Likewise.
    tol
        The relative change of the image at which to stop.

    Returns
    -------
    Result
        Its ``image`` has the input's shape and units. Its ``energy`` includes the unseen margin.

    Examples
    --------
    >>> blurred = np.convolve([0, 0, 0, 0, 9, 9, 9, 9], [1, 1, 1], "valid") / 3
    >>> abs(deconvolve(blurred, [1, 1, 1], weight=0.01).image.round())
    array([0., 0., 0., 9., 9., 9.])
    """
    keywords = Keywords.among(locals())
    data, axes = image_and_axes(image, keywords)
    kernel = _checked(psf, tuple(data.shape[axis] for axis in axes.spatial))
    limits = _limits(data, axes) if checks.switch("ignore_saturated", ignore_saturated) else {}
    wraps = [periodic is not None and checks.switch("periodic", periodic)] * kernel.ndim
    if periodic is None and not (is_lazy(data) and data.size > MOST_SAMPLES):
        samples = axes.arrange(as_numbers("image", data))
        wraps = [_wraps(samples, kernel, axis) for axis in range(-kernel.ndim, 0)]

    def pose(block: Array, keywords: Keywords, low: Array = None, high: Array = None) -> ImageTask:
        block_axes = Axes(block.shape, keywords.channel_axis, keywords.batch_axes)
        if low is not None:
            is_inner = (block > low) & (block < high)
            block = module_of(block).where(
                is_inner, block.astype(working_dtype(block.dtype)), math.nan
            )
        blur = Blur(kernel, tuple(block.shape[axis] for axis in block_axes.spatial), wraps)
        return ImageTask(block_axes.arrange(block), block_axes, keywords, blur, choose_for_operator)

    reach = {
        axis: math.ceil(_REACH * _width(kernel, index))
        for index, axis in enumerate(axes.spatial)
        if not wraps[index]
    }
    result = run_task(pose, data, keywords, limits, reach)
    if bounds is None and kernel.ndim > 2 and data.dtype.kind != "c" and not is_lazy(data):
        _check_lobes(data, result.image)
    return result


def _check_lobes(data: Array, image: Array) -> None:
    if data.min() >= 0 and image.min() < -0.2 * image.max():
        warn(
            "The result has deep negative lobes, which light cannot have. Pass bounds=(0, None), "
            "or the camera's offset in the place of 0."
        )


def _checked(psf: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the PSF with a sum of one."""
    given = to_host(as_numbers("psf", psf))
    if given.ndim != len(shape):
        raise InputError(
            f"psf has shape {given.shape}, but the image has {len(shape)} spatial axes, {shape}. "
            "Give the PSF as many, or name the image's others with channel_axis and batch_axes."
        )
    if given.dtype.kind == "c" or not np.isfinite(given).all():
        raise InputError("psf must be real and finite. Pass its intensity, with 0 for any NaN.")
    kernel = given.astype(float)
    if not kernel.sum() > 1e-6 * abs(kernel).sum():
        found = "does not add up to more than 0" if kernel.any() else "is all zeros"
        raise InputError(f"psf {found}. Pass the image of a point, or a model from tvq_core.psf.")
    middle = tuple(slice(n // 2 - n // 4, n // 2 + n // 4 + 1) for n in kernel.shape)
    if min(kernel.shape) > 4 and kernel.flat[0] == kernel.max() > 100 * kernel[middle].max():
        raise InputError("psf has its peak in the corner. Centre it with np.fft.fftshift(psf).")
    return np.asarray(kernel / kernel.sum())


def _wraps(samples: Array, psf: NDArray[Any], axis: int) -> bool:
    """Return whether an axis's two ends are much more alike than the lines a blur further in."""
    reach = min(math.ceil(1.5 * _width(psf, axis)), samples.shape[axis] // 4)
    lines = to_host(
        module_of(samples).stack([samples.swapaxes(0, axis)[n] for n in (0, -1, reach, -1 - reach)])
    )
    lines = lines.reshape(4, -1).real.astype(float)
    lines[~np.isfinite(lines)] = np.nan
    lines[(lines == np.fmin.reduce(lines, None)) | (lines == np.fmax.reduce(lines, None))] = np.nan
    ends, inner = (
        abs(differences[np.isfinite(differences)]) for differences in lines[::2] - lines[1::2]
    )
    return min(len(ends), len(inner)) >= 16 and bool(np.median(ends) < 0.5 * np.median(inner))


def _width(psf: NDArray[Any], axis: int) -> float:
    """Return the standard deviation along an axis."""
    profile = abs(np.moveaxis(psf, axis, 0)).reshape(psf.shape[axis], -1).sum(axis=1)
    return math.sqrt(profile @ (np.arange(len(profile)) - len(profile) // 2) ** 2 / profile.sum())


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
