"""The model with an operator of the caller's own."""

import functools
import importlib
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...auto.cross_validation import choose_by_cross_validation
from ...auto.sampling import seeded_generator
from ...backend.arrays import Axes, as_samples, working_dtype
from ...backend.memory import Array, module_of, squared_norm
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.operators.matrix import Matrix
from ...model.priors import Prior
from ...pipeline.devices import Device
from ...pipeline.image_call import ImageCall
from ...pipeline.image_task import ImageTask
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback, Result
from ...solvers.problem import Solver


def solve(
    operator: Any,
    data: ArrayLike,
    prior: Prior | None = None,
    *,
    shape: Sequence[int],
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
    plan: Plan | None = None,
) -> Result:
    """Find the image behind any linear measurements, ``data = operator @ image.ravel()``.

    Parameters
    ----------
    operator
        A dense or sparse matrix, or a SciPy ``LinearOperator`` that has an ``rmatvec``.
    data
        One sample for each row. NaN ones are left out. Each channel, and each item of a batch, is
        measured by the same operator.
    prior
        What a clean image looks like, such as `TV`, `TGV` or `Wavelet`, or a sum. ``None`` is
        ``TV()``. `Patches` is refused.
    shape
        The image's shape, which takes the place of the samples' axes in the result.
    weight
        How much the prior counts against the data: a number, or a map with the result's axes.
        ``None`` chooses it by cross-validation.
    exact, tol
        As for `deconvolve`.
    channel_axis, batch_axes
        As for `denoise`. Axes are counted in `data`.
    spacing
        The pixel size along each axis of `shape`.
    strength, fidelity, bounds, solver, max_iter, callback
        As for `denoise`.
    plan
        As for `denoise`.
    device
        As for `denoise`. Only a dense matrix is moved to a GPU.

    Examples
    --------
    >>> solve([[1, 1, 0, 0], [0, 0, 1, 1]], [2, 6], shape=(4,), exact=True).image.round(2)
    array([1., 1., 3., 3.], dtype=float32)
    """
    samples = as_samples("data", data, lazy=True)
    layout = Layout(channel_axis, batch_axes, spacing, samples.ndim)
    asked = Plan(
        "solve",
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
    make_task = functools.partial(_task, _checked(operator), checks.shape("shape", shape))
    result: Result = ImageCall(
        make_task, samples, plan, Context(plan.layout, device, callback)
    ).run()
    return result


def _task(
    matrix: Any, lengths: tuple[int, ...], given: Array, plan: Plan, context: Context
) -> ImageTask:
    roles = context.axes(given.shape)
    samples = roles.arrange(given)
    samples = samples.reshape(*samples.shape[: len(roles.batch) + 1], -1)
    if tuple(matrix.shape) != (wanted := (samples.shape[-1], math.prod(lengths))):
        raise InputError(
            f"operator has shape {tuple(matrix.shape)}, but {wanted[0]} samples of an image "
            f"of shape {lengths} need {wanted}. Check shape, channel_axis and batch_axes."
        )
    if np.dtype(matrix.dtype).kind == "c":
        samples = samples.astype(np.result_type(working_dtype(samples.dtype), np.complex64))

    # Each axis of the result as its length and the axis of the data that it comes from.
    places: list[tuple[int, int | None]] = []
    for axis, length in enumerate(given.shape):
        if axis not in roles.spatial:
            places.append((length, axis))
        elif axis == roles.spatial[0]:
            places += [(length, None) for length in lengths]
    whole, sources = zip(*places, strict=True)
    channel = sources.index(roles.channel[0]) if roles.channel else None
    axes = Axes(whole, channel, [sources.index(axis) for axis in roles.batch])
    measuring = Matrix(matrix, lengths, samples.dtype.kind == "c")
    return ImageTask(samples, axes, plan, context, measuring, choose_by_cross_validation)


def _checked(operator: Any) -> Any:
    """Return a dense matrix of floats, or a ``LinearOperator`` whose adjoint is right."""
    if not (hasattr(operator, "matvec") or hasattr(operator, "tocsr")):
        matrix = as_samples("operator", operator)
        if matrix.ndim != 2 or not module_of(matrix).isfinite(matrix).all():
            raise InputError(
                f"operator must be a finite matrix or a LinearOperator, but its shape is "
                f"{matrix.shape} or it has NaN. Give it a row for each sample."
            )
        return matrix.astype(working_dtype(matrix.dtype), copy=False)
    is_cupy = "cupy" in type(operator).__module__
    library = importlib.import_module(
        "cupyx.scipy.sparse.linalg" if is_cupy else "scipy.sparse.linalg"
    )
    linear, xp = library.aslinearoperator(operator), sys.modules["cupy"] if is_cupy else np
    image, samples = map(xp.asarray, map(seeded_generator().standard_normal, linear.shape[::-1]))
    try:
        there, back = linear.matvec(image), linear.rmatvec(samples)
    except (NotImplementedError, TypeError):
        raise InputError("operator has no adjoint. Give the LinearOperator an rmatvec.") from None
    size = math.sqrt(squared_norm(there) + squared_norm(back))
    if not abs(complex(xp.vdot(samples, there) - xp.vdot(back, image))) <= 0.02 * size:
        raise InputError(
            "operator's rmatvec is not the adjoint of its matvec, or one gives NaN. Mend it, so "
            "that y @ matvec(x) equals rmatvec(y) @ x."
        )
    return linear
