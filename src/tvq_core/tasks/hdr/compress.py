"""Gradient-domain compression of a high dynamic range, after Fattal, Lischinski and Werman."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...auto.sampling import some_known
from ...backend.arrays import as_samples, bounding_box, working_dtype
from ...backend.memory import Array, module_of, ndimage_of
from ...errors import InputError
from ...pipeline import arguments
from ...pipeline.devices import Device
from ...pipeline.driver import run
from ...pipeline.options import PoissonOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback
from ...solvers.engine.scaling import fill_holes
from .poisson import CosineTask, MultigridTask, PoissonResult

_ATTENUATION = 0.13  # The paper's 1 - β, at a strength of one.
_COARSEST = 32  # The least side of the pyramid's top, in pixels, as in the paper.
_DARKEST = 1e-7  # As a share of the peak: float32 resolves nothing darker beside it.
_GAMMA = 2.2  # The gamma of a usual screen.
_LUMINANCE = (0.2126, 0.7152, 0.0722)  # The shares of red, green and blue in Rec. 709.
_MULTIGRID_TOL = 1e-4  # A tighter one makes no visible difference.


def compress(
    image: ArrayLike,
    *,
    strength: float = 1.0,
    saturation: float = 1.0,
    channel_axis: int | None = None,
    spacing: float | Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> PoissonResult:
    """Bring out the detail in both the bright and the dark parts of an image or a volume.

    Large gradients of the logarithm of the brightness are shrunk, at every scale, and the image is
    found that has the rest. As none changes its sign, there are no halos.

    Parameters
    ----------
    image
        Linear intensities. Zeros and negative values count as the darkest, infinite ones as the
        brightest, and NaN stays NaN.
    strength
        From 0, which only scales, to 4.
    saturation
        That of the colours: 0 is grey.
    tol, max_iter
        With either, the image is found by the multigrid of `solve_poisson`, to 1e-4 by default.
        Without, it is found exactly by the cosine transform, which is faster.
    channel_axis
        The axis of colours, if there is one.
    spacing
        The pixel size along each of the other axes.
    device
        As for `denoise`.
    callback
        Called with a `Progress`, whose image is the logarithm of the brightness. Returning true
        stops the solve.
    plan
        As for `denoise`.

    Returns
    -------
    PoissonResult
        Its ``image`` is from 0 to 1, with the gamma of a screen, and so ready to be shown.

    Examples
    --------
    >>> shown = compress([[1, 2, 1, 2, 1e6, 2e6, 1e6]]).image
    >>> float(shown.min()) >= 0 and float(shown.max()) <= 1
    True
    """
    data = as_samples("image", image)
    layout, options = (
        Layout(channel_axis, (), spacing, data.ndim),
        PoissonOptions(saturation=saturation),
    )
    asked = Plan(
        "hdr.compress",
        strength=strength,
        tol=tol,
        max_iter=max_iter,
        layout=layout,
        options=options,
    )
    plan = planned(asked, plan)
    xp, axes = module_of(data), Context(plan.layout).axes(data.shape)
    if data.dtype.kind == "c" or len(axes.spatial) > 3:
        raise InputError("image must be real, with at most 3 axes besides the channel_axis.")
    if plan.layout.spacing is None:
        arguments.check_colours_named(axes)
    power = _ATTENUATION * checks.number("strength", plan.strength, 0, 4)
    steps = arguments.check_spacing(plan.layout.spacing, axes)
    vividness, planes = (
        checks.number("saturation", cast(PoissonOptions, plan.options).saturation, 0, 4),
        axes.arrange(data),
    )
    known = ~xp.isnan(planes).all(axis=0)
    colours, brightness = _split(planes.astype(working_dtype(data.dtype)), known)
    relative = [step / min(steps) for step in steps]
    logarithm = xp.log(brightness)
    shares, rhs = _attenuation(logarithm, known, relative, power), xp.zeros(known.shape, float)
    for axis, step in enumerate(relative):
        line, share, sums = (array.swapaxes(0, axis) for array in (logarithm, shares, rhs))
        flow = (line[1:] - line[:-1]) * xp.sqrt(share[1:] * share[:-1]) / step**2
        sums[:-1] += flow
        sums[1:] -= flow
    context = Context(Layout(spacing=relative), device, callback)
    if plan.tol is None and plan.max_iter is None:
        solved = run(CosineTask(rhs, plan, context))
    else:
        plan = replace(plan, tol=_MULTIGRID_TOL) if plan.tol is None else plan
        solved = run(MultigridTask(rhs, "neumann", plan, context))
    found = solved.image.astype(colours.dtype)
    some = some_known(found, known)
    dark, white = (float(xp.quantile(some, quantile)) for quantile in (0.003, 0.998))
    black = min(0.8 * math.exp((dark - white) / _GAMMA), 0.5)
    shown = xp.minimum(xp.exp(found - white) * colours**vividness, 1) ** (1 / _GAMMA)
    shown = xp.maximum(shown - black, 0) / (1 - black)
    shown[xp.isnan(planes)] = math.nan
    return replace(solved, image=xp.ascontiguousarray(axes.restore(shown)))


def _split(planes: Array, known: Array) -> tuple[Array, Array]:
    """Return each channel over the brightness, and the brightness, whose peak is one."""
    xp = module_of(planes)
    peak = max(float(xp.where(xp.isfinite(planes), planes, 0).max()), 0.0) or 1.0
    planes = xp.clip(planes / peak, 0, 1)
    fill_holes(planes, ~xp.isnan(planes))
    shares = _LUMINANCE if len(planes) == 3 else [1 / len(planes)] * len(planes)
    brightness: Array = sum(share * plane for share, plane in zip(shares, planes, strict=True))
    some = some_known(brightness, known)
    # What is darker than nearly all else is noise, whose logarithm would be all large gradients.
    floor = max(float(xp.quantile(some[some > 0], 0.01)) if some.any() else 1.0, _DARKEST)
    return (planes + floor) / (brightness + floor), brightness + floor


def _attenuation(logarithm: Array, known: Array, spacing: list[float], power: float) -> Array:
    """Return the product, over a pyramid, of the factors for each level's gradients."""
    xp, ndimage, pixel = module_of(logarithm), ndimage_of(logarithm), min(spacing)
    squares = xp.zeros_like(logarithm)
    for axis, step in enumerate(spacing):
        taps = xp.asarray(np.array([-0.5, 0, 0.5]) * pixel / step)
        squares += ndimage.correlate1d(logarithm, taps, axis, mode="nearest") ** 2
    lengths = xp.sqrt(squares)
    faint = 0.3 * float((lengths[known] if known.any() else lengths).mean()) or 1.0
    shares = (xp.maximum(lengths, faint / 2) / faint) ** -power
    factors = [
        1 + (n >= 4 and step < 1.5 * pixel)
        for n, step in zip(logarithm.shape, spacing, strict=True)
    ]
    extent = max(side.stop - side.start for side in bounding_box(known)) if known.any() else 0
    if extent < 2 * _COARSEST or max(factors) == 1:
        return shares
    smooth = ndimage.gaussian_filter(logarithm, [factor - 1 for factor in factors], mode="nearest")
    coarse = tuple(slice(None, None, factor) for factor in factors)
    steps = [step * factor for step, factor in zip(spacing, factors, strict=True)]
    above = _attenuation(smooth[coarse], known[coarse], steps, power)
    for axis in (axis for axis, factor in enumerate(factors) if factor > 1):
        doubled = xp.repeat(above, 2, axis).swapaxes(0, axis)
        doubled[1:-1:2] = (doubled[1:-1:2] + doubled[2::2]) / 2
        above = doubled[: logarithm.shape[axis]].swapaxes(0, axis)
    return shares * above
