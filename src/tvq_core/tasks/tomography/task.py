"""Tomography: the model with line integrals as its operator."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import ArrayLike

from ... import checks
from ...auto.inverse import choose_for_operator
from ...backend.arrays import as_samples, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...errors import InputError, collecting_warnings, warn
from ...model.fidelities import Fidelity
from ...model.operators.radon import Radon
from ...model.priors import Prior
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import ImageTask
from ...pipeline.options import TomographyOptions
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, planned
from ...pipeline.tiling import cut
from ...result import Callback, Result
from ...solvers.problem import Solver
from .centre import find_centre
from .geometry import FanBeam, check_angles, check_geometry, check_real, radon_of
from .screening import open_beam


@dataclass(frozen=True, eq=False, kw_only=True)
class TomographyResult(Result):
    """A `Result` with the rotation `center` that was used, in detector elements."""

    center: float


def reconstruct(
    sinogram: ArrayLike,
    angles: ArrayLike,
    prior: Prior | None = None,
    *,
    center: float | None = None,
    geometry: FanBeam | None = None,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
    exact: bool = False,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> TomographyResult:
    """Reconstruct slices from few or noisy projections, in scikit-image's layout and orientation.

    Parameters
    ----------
    sinogram
        Line integrals, as (..., detector, angle), or counts if there is a `flat`. NaN samples are
        left out. Slices are regularized together, unless their axis is among the `batch_axes`.
    angles
        In degrees, one for each projection.
    prior
        What a clean image looks like, such as `TV`, `TGV` or `Wavelet`, or a sum. ``None`` is `TV`.
        `Patches` is refused.
    center
        The detector element, from 0, at which the axis is seen. ``None`` finds it. The axis comes
        to lie at pixel ``N // 2``, or between pixels for a centre in the detector's very middle.
    geometry
        A `FanBeam`, or ``None`` for parallel rays.
    flat, dark
        The counts without a sample, and without light: as (..., detector), or with a last axis of
        frames to average. Counts that are no higher than `dark` are left out.
    shape
        The shape of a slice. ``None`` is a square as wide as the detector.
    spacing
        The pixel size along the result's axes, for the prior. Values are always per pixel.
    fidelity
        As for `denoise`. `Poisson` is for emission, where the sinogram itself is counts.
    exact, tol
        As for `deconvolve`.
    weight, strength, batch_axes, bounds, solver, max_iter, device, callback
        As for `denoise`.
    plan
        As for `denoise`.

    Examples
    --------
    >>> import numpy as np
    >>> from tvq_core.tomography import project
    >>> square, angles = np.pad(np.ones((8, 8)), 8), np.arange(0, 180, 30)
    >>> found = reconstruct(project(square, angles), angles, exact=True)
    >>> bool(abs(found.image - square).max() < 0.05), found.center
    (True, 12.0)
    """
    data = check_real("sinogram", sinogram, "(..., detector, angle)", lazy=True)
    layout = Layout(None, batch_axes, spacing, data.ndim)
    asked = Plan(
        "tomography.reconstruct",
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
        options=TomographyOptions(center),
    )
    plan = planned(asked, plan)
    context = Context(plan.layout, device, callback)
    center = cast(TomographyOptions, plan.options).center
    radians = check_angles(angles)
    *slices, detectors, views = data.shape
    if views != len(radians):
        remedy = "Move the angles' axis last" if len(radians) in data.shape else "Give one for each"
        raise InputError(
            f"There are {len(radians)} angles, but the sinogram of shape {data.shape} has {views} "
            f"projections along its last axis. {remedy}."
        )
    roles, fan = context.axes(data.shape), check_geometry(geometry)
    if max(roles.batch, default=-1) >= len(slices):
        raise InputError("batch_axes may not name the last two axes, which are one sinogram.")
    maps = {
        name: _field(name, frames, data)
        for name, frames in (("flat", flat), ("dark", dark))
        if frames is not None
    }
    box = (*(slice(n // 32, None, 1 + n // 16) for n in slices), slice(None), slice(None))
    if not maps and data.dtype.kind in "iu" and open_beam(to_host(cut({"": data}, box)[""])):
        warn(
            "The sinogram is darker behind the sample than beside it, as raw counts are. Give the "
            "flat, or take the negative logarithm of the transmission."
        )
    if center is None:
        with collecting_warnings([]):
            some = line_integrals(fidelity=plan.fidelity, **cut({"counts": data, **maps}, box))
        mean = to_host(some.reshape(-1, detectors, views).mean(axis=0))
        center = find_centre(mean.astype(float), radians, fan is not None)
    side = max(round(detectors * (fan._pitch if fan else 1)), 1)
    plane = (side, side) if shape is None else checks.shape("shape", shape, 2)
    operators = functools.partial(radon_of, radians, detectors, center, fan)
    result = ImageCall(functools.partial(_task, operators, plane), data, plan, context, maps).run()
    return TomographyResult(**vars(result), center=float(center))


def _task(
    operators: Callable[..., Radon],
    plane: tuple[int, ...],
    data: Array,
    plan: Plan,
    context: Context,
    **maps: Array,
) -> ImageTask:
    axes = context.axes((*data.shape[:-2], *plane))
    operator = _shared(operators, tuple(axes.shape[axis] for axis in axes.spatial))
    lines = line_integrals(data, plan.fidelity, **maps)
    return ImageTask(axes.arrange(lines), axes, plan, context, operator, choose_for_operator)


@functools.lru_cache(maxsize=1)
def _shared(operators: Callable[..., Radon], shape: tuple[int, ...]) -> Radon:
    """Return one operator for all lazy slices, as finding its norm takes a while."""
    return operators(shape)


def line_integrals(counts: Array, fidelity: Any, flat: Array = None, dark: Array = None) -> Array:
    """Return the negative logarithm of the transmission, if there is a flat."""
    if flat is None and dark is None:
        return counts
    if flat is None:
        raise InputError("dark is no use alone. Give the flat too, or leave it out.")
    if getattr(fidelity, "_floor", None) is not None:
        raise InputError("Poisson is for emitted counts, not for those with a flat. Use L2().")
    xp, counts = module_of(counts), as_samples("sinogram", counts)
    dtype = working_dtype(counts.dtype)
    counts, black = counts.astype(dtype), 0 if dark is None else move(dark, xp).astype(dtype)
    light, white = counts - black, move(flat, xp).astype(dtype) - black
    is_lit = (light > 0) & (white > 0)
    if not is_lit.any():
        raise InputError("No count, or no flat, lies above dark. Check that they are not swapped.")
    if unlit := int((~is_lit & xp.isfinite(counts)).sum()):
        warn(f"{unlit} of {counts.size} counts or flats are not above dark, and are left out.")
    return xp.where(
        is_lit, xp.log(xp.where(is_lit, white, 1) / xp.where(is_lit, light, 1)), math.nan
    )


def _field(name: str, value: Any, counts: Array) -> Array:
    given = as_samples(name, value)
    if given.ndim and given.shape[:-1] == counts.shape[:-1]:
        return given.mean(axis=-1, keepdims=True)
    if given.shape != counts.shape[counts.ndim - 1 - given.ndim : -1]:
        raise InputError(
            f"{name} has shape {given.shape}, but the sinogram's needs {counts.shape[:-1]}. Give "
            "it that, or that and a last axis of frames."
        )
    return given[(*[None] * (counts.ndim - 1 - given.ndim), ..., None)]
