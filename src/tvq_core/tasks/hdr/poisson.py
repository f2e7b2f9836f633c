"""Poisson's equation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, cast

from numpy.typing import ArrayLike

from ...backend.arrays import as_samples, working_dtype
from ...backend.memory import Array, move, squared_norm
from ...errors import InputError, warn
from ...pipeline import arguments
from ...pipeline.batch import Reporter
from ...pipeline.devices import Device
from ...pipeline.driver import Task, run
from ...pipeline.options import PoissonOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback, Result
from ...solvers.cosine import inverse_laplacian, laplacian
from ...solvers.multigrid import cycles
from ...solvers.problem import Solution, can_be_met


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
    plan: Plan | None = None,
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
    spacing
        The distance between points along each axis.
    max_iter
        The most multigrid cycles; 50 by default.
    device
        As for `denoise`.
    callback
        Called with a `Progress` after each cycle. Returning true stops the solve.
    plan
        As for `denoise`.

    Examples
    --------
    >>> solve_poisson([-2, -2, -2]).image.round(3)
    array([3., 4., 3.], dtype=float32)
    """
    data = as_samples("rhs", rhs)
    layout, options = Layout(None, (), spacing, data.ndim), PoissonOptions(boundary)
    plan = planned(
        Plan("hdr.solve_poisson", tol=tol, max_iter=max_iter, layout=layout, options=options), plan
    )
    context = Context(plan.layout, device, callback)
    return run(MultigridTask(data, cast(PoissonOptions, plan.options).boundary, plan, context))


class _Cycling(NamedTuple):
    """The scaled right-hand side as a volume, and the residual's norm after each cycle so far."""

    rhs: Array
    norms: list[float]


class MultigridTask(Task[_Cycling, PoissonResult]):
    """The steps of `solve_poisson`."""

    def __init__(self, rhs: Array, boundary: Any, plan: Plan, context: Context) -> None:
        super().__init__(rhs, plan, context)
        if not 0 < rhs.ndim < 4 or rhs.dtype.kind == "c" or not self.home.isfinite(rhs).all():
            raise InputError(
                f"rhs must be real and finite, with 1 to 3 axes. Its shape is {rhs.shape}."
            )
        if not isinstance(boundary, str) or boundary not in ("dirichlet", "neumann"):
            raise InputError(f"boundary must be 'dirichlet' or 'neumann', not {boundary!r}.")
        self._spacing = arguments.check_spacing(context.layout.spacing, context.axes(rhs.shape))
        self._is_free, self._dtype = boundary == "neumann", working_dtype(rhs.dtype)
        sizes = abs(rhs.astype(self._dtype))
        self._peak = float(sizes.max()) or 1.0
        self._mean = float(rhs.mean(dtype=float)) if self._is_free else 0.0
        if abs(self._mean) > 1e-4 * float(sizes.mean(dtype=float)):
            warn(
                f"rhs has a mean of {self._mean:.3g}, which no Neumann solution can have. It is "
                "taken off."
            )

    def state(self, xp: Any) -> _Cycling:
        scaled = (move(self.data, xp).astype(float) - self._mean) / self._peak
        return _Cycling(scaled[(None,) * (3 - scaled.ndim)], [])

    def solve(self, state: _Cycling, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        absent, pixel = 3 - self.data.ndim, min(self._spacing)
        relative = (math.inf,) * absent + tuple(step / pixel for step in self._spacing)
        goal, most = self.stopping.tol or 1e-6, self.stopping.max_iter or 50
        norms = state.norms
        for volume, norm in cycles(state.rhs, relative, self._is_free):
            norms.append(norm if norm > 1e-13 or norms else 0.0)
            share = norm / norms[0] if norms[0] else 0.0
            is_met = not norms[0] or (share <= goal and can_be_met(goal, float))
            solution = Solution(volume, len(norms) - 1, is_met, math.nan, None)
            fraction = math.log(max(share, goal)) / math.log(min(goal, 0.5))
            if reporter(fraction, solution) or is_met or solution.iterations >= most:
                break
        return solution

    def result(self, state: _Cycling, plan: Plan, solution: Solution) -> PoissonResult:
        return PoissonResult(
            image=move(self.shown(state, solution.image), self.home),
            plan=plan,
            iterations=solution.iterations,
            converged=solution.converged,
            residuals=tuple(norm / (state.norms[0] or 1.0) for norm in state.norms),
        )

    def shown(self, state: _Cycling, image: Array) -> Array:
        centred = image - image.mean() if self._is_free else image
        unit = self._peak * min(self._spacing) ** 2
        return (centred * unit).reshape(self.data.shape).astype(self._dtype)


class CosineTask(Task[Array, PoissonResult]):
    """The Neumann problem for data of mean zero, solved in one step that counts as a cycle."""

    def state(self, xp: Any) -> Array:
        """Return the right-hand side on a device."""
        return move(self.data, xp)

    def solve(self, state: Array, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        """Solve by the cosine transform."""
        solution = Solution(
            inverse_laplacian(state, self.context.layout.spacing), 1, True, math.nan, None
        )
        reporter(1.0, solution)
        return solution

    def result(self, state: Array, plan: Plan, solution: Solution) -> PoissonResult:
        """Return the solution, with the residual that rounding leaves."""
        size = squared_norm(state)
        left = squared_norm(state - laplacian(solution.image, self.context.layout.spacing))
        residuals = (1.0, math.sqrt(left / size)) if size else (0.0, 0.0)
        image = move(solution.image, self.home)
        return PoissonResult(
            image=image, plan=plan, iterations=1, converged=True, residuals=residuals
        )
