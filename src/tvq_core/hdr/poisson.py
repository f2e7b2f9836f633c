"""Poisson's equation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..arrays import Axes, as_numbers, working_dtype
from ..errors import InputError, warn
from ..memory import Array, module_of, move, squared_norm
from ..result import Callback, Result
from ..solvers.cosine import inverse_laplacian, laplacian
from ..solvers.multigrid import cycles
from ..solvers.problem import Solution
from ..tasks import arguments
from ..tasks.batch import Reporter, warn_unless_converged
from ..tasks.devices import Device, run_on


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonResult(Result):
    """A `Result` without a prior or an energy, whose ``iterations`` are multigrid cycles.

    The cosine transform counts as one.

    Attributes
    ----------
    residuals
        The norm of ``rhs - Δu`` over that of ``rhs``: at first, and after each cycle.
    """

    prior: Any = None
    weight: float = 0.0
    energy: None = None
    gap: None = None
    residuals: tuple[float, ...] = field(repr=False)


def solve_poisson(
    rhs: ArrayLike,
    *,
    boundary: Literal["dirichlet", "neumann"] = "dirichlet",
    spacing: float | Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
) -> PoissonResult:
    """Solve ``Δu = rhs`` on a line, a plane or a volume of any size, by multigrid.

    Parameters
    ----------
    rhs
        Real numbers. The Laplacian is that of a point and its next neighbours.
    boundary
        With ``"dirichlet"``, `u` is zero one step outside the array. With ``"neumann"``, nothing
        crosses the border, `u` has a mean of zero, and so must `rhs`: any other is taken off.
    tol
        The relative residual to reach, 1e-6 by default, before the result is rounded to its type.
    spacing, max_iter, device, callback
        As for `denoise`.

    Examples
    --------
    >>> solve_poisson([-2, -2, -2]).image.round(3)
    array([3., 4., 3.], dtype=float32)
    """
    data = as_numbers("rhs", rhs)
    if not 0 < data.ndim < 4 or data.dtype.kind == "c" or not module_of(data).isfinite(data).all():
        raise InputError(
            f"rhs must be real and finite, with 1 to 3 axes. Its shape is {data.shape}."
        )
    if not isinstance(boundary, str) or boundary not in ("dirichlet", "neumann"):
        raise InputError(f"boundary must be 'dirichlet' or 'neumann', not {boundary!r}.")
    steps = arguments.check_spacing(spacing, Axes(data.shape, None, ()))
    stopping = arguments.check_stopping(tol, max_iter)
    arguments.check_callback(callback)
    home = module_of(data)
    is_free = boundary == "neumann"
    dtype = working_dtype(data.dtype)
    pixel = min(steps)
    peak = float(abs(data.astype(dtype)).max()) or 1.0
    mean = float(data.mean(dtype=float)) * is_free
    if abs(mean) > 1e-4 * float(abs(data.astype(dtype)).mean(dtype=float)):
        warn(f"rhs has a mean of {mean:.3g}, which no Neumann solution can have. It is taken off.")

    def restore(volume: Array) -> Array:
        centred = volume - volume.mean() if is_free else volume
        return (centred * (peak * pixel**2)).reshape(data.shape).astype(dtype)

    reporter, absent = Reporter(callback, restore, home), 3 - data.ndim

    def work(xp: Any) -> PoissonResult:
        scaled = ((move(data, xp).astype(float) - mean) / peak)[(None,) * absent]
        relative = (math.inf,) * absent + tuple(h / pixel for h in steps)
        goal = stopping.tol or 1e-6
        norms: list[float] = []
        for volume, norm in cycles(scaled, relative, is_free):
            norms.append(norm if norm > 1e-13 or norms else 0.0)
            share = norm / norms[0] if norms[0] else 0.0
            state = Solution(volume, len(norms) - 1, share <= goal, math.nan, None)
            fraction = math.log(max(share, goal)) / math.log(min(goal, 0.5))
            if (
                reporter(fraction, state)
                or state.converged
                or len(norms) > (stopping.max_iter or 50)
            ):
                break
        if not reporter.cancelled:
            warn_unless_converged(state)
        return PoissonResult(
            image=move(restore(volume), home),
            iterations=state.iterations,
            converged=state.converged,
            residuals=tuple(norm / (norms[0] or 1.0) for norm in norms),
        )

    return run_on(device, data, 1, work)


def solve_by_cosines(
    rhs: Array, spacing: Sequence[float], device: Device, callback: Callback | None
) -> PoissonResult:
    """Solve the Neumann problem for a `rhs` of mean zero in one step, which counts as a cycle."""
    arguments.check_callback(callback)
    home = module_of(rhs)

    def work(xp: Any) -> PoissonResult:
        placed = move(rhs, xp)
        solution = inverse_laplacian(placed, spacing)
        size = squared_norm(placed)
        left = squared_norm(placed - laplacian(solution, spacing))
        Reporter(callback, home=home)(1.0, Solution(solution, 1, True, math.nan, None))
        residuals = (1.0, math.sqrt(left / size)) if size else (0.0, 0.0)
        image = move(solution, home)
        return PoissonResult(image=image, iterations=1, converged=True, residuals=residuals)

    return run_on(device, rhs, 1, work)
