"""Deconvolution: the model with a blur as its operator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import as_numbers, working_dtype
from ..errors import InputError, warn
from ..fidelities import Fidelity
from ..memory import Array, module_of, to_host
from ..operators.blur import Blur
from ..priors import Prior
from ..result import Callback, Result
from ..solvers.problem import Solver
from ..tasks.devices import Device
from ..tasks.job import LEAST_SQUARES, Job, Keywords, image_and_axes
from ..tuning.inverse import choose_for_operator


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
    callback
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
    samples = axes.arrange(data)
    shape = samples.shape[-len(axes.spatial) :]
    if checks.switch("ignore_saturated", ignore_saturated):
        samples = _unsaturated(samples, len(axes.batch))
    kernel = _checked(psf, shape)
    wraps = [
        _wraps(samples, kernel, axis) if periodic is None else checks.switch("periodic", periodic)
        for axis in range(-len(shape), 0)
    ]
    blur = Blur(kernel, shape, wraps)
    result = Job(samples, axes, keywords, blur, choose_for_operator).run()
    if bounds is None and len(shape) > 2 and data.dtype.kind != "c":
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
    profile = abs(np.moveaxis(psf, axis, 0)).reshape(psf.shape[axis], -1).sum(axis=1)
    length, offsets = samples.shape[axis], np.arange(len(profile)) - len(profile) // 2
    reach = min(math.ceil(1.5 * math.sqrt(profile @ offsets**2 / profile.sum())), length // 4)
    lines = to_host(
        module_of(samples).stack([samples.swapaxes(0, axis)[n] for n in (0, -1, reach, -1 - reach)])
    )
    lines = lines.reshape(4, -1).real.astype(float)
    lines[~np.isfinite(lines)] = np.nan
    lines[(lines == np.fmin.reduce(lines, None)) | (lines == np.fmax.reduce(lines, None))] = np.nan
    ends, inner = (abs(own[np.isfinite(own)]) for own in lines[::2] - lines[1::2])
    return min(len(ends), len(inner)) >= 16 and bool(np.median(ends) < 0.5 * np.median(inner))


def _unsaturated(samples: Array, channel_axis: int) -> Array:
    if samples.dtype.kind == "c":
        raise InputError("ignore_saturated needs real data. Leave it out, or pass abs(image).")
    xp, others = module_of(samples), tuple(set(range(samples.ndim)) - {channel_axis})
    samples = samples.astype(working_dtype(samples.dtype))
    samples[~xp.isfinite(samples)] = math.nan
    low, high = (own(samples, others, keepdims=True) for own in (xp.nanmin, xp.nanmax))
    is_inner = (samples > low) & (samples < high)
    samples[~is_inner & is_inner.any(others, keepdims=True)] = math.nan
    return samples
