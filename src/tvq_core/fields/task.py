"""Regularization of a field: denoising, with each value held to a manifold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Axes, as_numbers, axis_numbers, bounding_box, working_dtype
from ..errors import InputError
from ..fidelities import L2, Fidelity
from ..manifolds import Manifold
from ..memory import Array, module_of, move
from ..priors import TGV, TV, Hessian, Prior
from ..result import Callback, Result
from ..solvers import PrimalDual
from ..solvers.engine.scaling import fill_holes
from ..solvers.problem import Problem, Solver, Stopping
from ..tasks import arguments, manifold_checks
from ..tasks.batch import Reporter, solve_batch, warn_unless_converged
from ..tasks.devices import Device, run_on
from ..tasks.job import LEAST_SQUARES
from ..tuning.fields import completed, measure_noise, tune
from .tiles import NoValues, in_tiles


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldResult(Result):
    """A `Result` whose ``image`` is a field, and the `manifold` with its parameters filled in."""

    manifold: Manifold


def regularize(
    field: ArrayLike,
    manifold: Manifold,
    prior: Prior | None = None,
    *,
    mask: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    overlap: int | Sequence[int] | None = None,
    callback: Callback | None = None,
) -> FieldResult:
    """Remove noise from a field whose values lie on a manifold, and fill in its gaps.

    This minimizes ``confidence * fidelity(u, field) + weight * prior(u)`` with `u` on the
    manifold. Both terms measure the Euclidean distance of the manifold's embedding.

    Parameters
    ----------
    field
        The axes of the grid, then those of each value: none for angles, one for vectors and two
        for matrices. Values may be slightly off the manifold.
    manifold
        ``Circle(period)``, ``Sphere(axial)``, ``SO()``, ``SE()``, ``SPD()`` or ``Stiefel()``.
    prior
        `TV`, `TGV`, `Hessian`, `Huber` or `MumfordShah`. ``None`` takes whichever of the first
        three predicts the field best, or is ``TV()`` if a `weight` is given.
    mask
        True where the field is wanted. Inside, NaN is filled in. What is outside comes back as it
        is, and has no effect. By default, pixels without a value (NaN, or a vector or matrix of
        zeros) are outside, unless their `confidence` is 0.
    confidence
        How much each pixel's value counts, from 0 up: ideally, the inverse of its variance.
        Pixels with 0 are filled in from the others.
    fidelity
        `L2`, or `L1` for outliers.
    weight, strength, batch_axes, spacing, solver, max_iter, device, overlap, callback
        As for `denoise`, over the axes of the grid.
    tol
        How far from stationary the result may be, as a share of its energy.

    Returns
    -------
    FieldResult
        Its ``image`` has the shape of `field`. A part of the mask that is cut off from all values
        comes back as it is.

    Examples
    --------
    >>> from tvq_core.fields import Circle
    >>> regularize([179, -179, 179, -179], Circle(360), weight=1).image.round() % 360
    array([180., 180., 180., 180.], dtype=float32)
    """
    keywords = {name: value for name, value in locals().items() if name != "field"}
    values = as_numbers("field", field, lazy=True)
    manifold = arguments.check_kind("manifold", manifold, Manifold, "fields.Sphere()")
    is_free, prior = prior is None, manifold_checks.check_prior(prior)
    fidelity = arguments.check_kind("fidelity", fidelity, Fidelity, "L2()")
    if not isinstance(fidelity, manifold_checks.FIELD_FIDELITIES):
        raise InputError(f"fidelity {fidelity} cannot be used on a manifold. Use L2() or L1().")
    grid = _grid(values, manifold, batch_axes)
    if (tiled := in_tiles(regularize, values, grid, keywords)) is not None:
        return tiled
    shape, home = values.shape[len(grid.shape) :], module_of(values)
    constraint, dimension = manifold._constraint(shape), manifold._dimension(shape)
    given = 1.0 if weight is None else arguments.check_weight(weight, grid)
    blank = Problem(
        None,
        prior,
        given if isinstance(given, float) else grid.arrange(given),
        fidelity,
        arguments.check_spacing(spacing, grid),
        (-math.inf, math.inf),
        constraint=constraint,
        precision=None if confidence is None else grid.arrange(_confidence(confidence, grid)),
        mask=None
        if mask is None
        else grid.arrange(manifold_checks.check_map("mask", mask, grid.shape) != 0),
    )
    strength = checks.number("strength", strength, 0)
    stopping, method = arguments.check_stopping(tol, max_iter), arguments.check_solver(solver)
    arguments.check_callback(callback)
    reporter = Reporter(callback, home=home)

    def work(xp: Any) -> FieldResult:
        field = _Field(move(values, xp), manifold, blank.moved(xp), grid)
        problem, reporter.restore = field.problem, field.item
        arguments.check_mix(prior, field.axes.shape[-1], 1)
        factor = strength
        if weight is None or not prior._complete:
            noise = measure_noise(problem, dimension)
            problem = completed(problem, noise[0], dimension)
        if weight is None:
            with reporter.choosing(lambda: problem.data[grid.each_item()[0]], 0.5) as keep_going:
                priors = _candidates(problem) if is_free else [problem.prior]
                best, tuned_factor = tune(problem, priors, dimension, noise, keep_going)
            problem, factor = replace(problem, prior=best), factor * tuned_factor
        problem = replace(problem, weight=problem.weight * factor)
        solution = solve_batch(problem, field.axes, method, stopping, reporter)
        if not reporter.cancelled:
            warn_unless_converged(solution)
        return FieldResult(
            prior=problem.prior,
            manifold=field.manifold,
            weight=move(given * factor, home),
            **solution._replace(image=move(field.whole(solution.image), home))._asdict(),
        )

    return run_on(device, values, grid.items, work)


def _candidates(problem: Problem) -> list[Prior]:
    """Return the priors to choose from. TGV takes too long in a volume, or against outliers."""
    is_flat = sum(length > 1 for length in problem.data.shape[-len(problem.spacing) :]) < 3
    if is_flat and not problem.fidelity._resists_outliers:
        return [TV(), Hessian(), TGV()]
    return [TV(), Hessian()]


class _Field:
    """A field as the `problem` of its points, in the box around its mask, and the way back."""

    def __init__(self, values: Array, manifold: Manifold, blank: Problem, grid: Axes) -> None:
        self._values = values = values.astype(working_dtype(values.dtype), copy=False)
        self._blank, self._grid, xp = blank, grid, module_of(values)
        values = xp.where(xp.isfinite(values), values, math.nan)  # Files may hold signalling NaNs.
        self.manifold = manifold._completed(
            values, lambda points, dimension: measure_noise(self._pose(points), dimension)[0]
        )
        points = self.manifold._points(values)
        problem = self._pose(points)
        self._mask, self._shape, spatial = problem.mask, problem.data.shape, len(grid.spatial)
        self._box = (slice(None),) * spatial
        if self._mask is not None:
            self._box = bounding_box(self._mask)[-spatial:]
            problem = problem.with_maps(
                lambda array: xp.broadcast_to(
                    array, array.shape[:-spatial] + self._shape[-spatial:]
                )[(..., *self._box)]
            )
        self.problem, data = problem, problem.data
        self._whole = Axes(points.shape, -1, grid.batch)
        self.axes = Axes(self._whole.restore(data).shape, -1, grid.batch)
        assert blank.constraint is not None
        if blank.constraint.count > 1 and not blank.constraint.symmetric:
            missing = ~xp.isfinite(data)
            self._project(data)
            data[missing] = math.nan

    def whole(self, points: Array) -> Array:
        """Return the values of a solution, and the given ones outside the mask."""
        self._project(arranged := self.axes.arrange(points))
        values = self.manifold._values(self._whole.restore(self._padded(arranged)), self._values)
        xp = module_of(values)
        if self._mask is not None:
            inside = self._grid.restore(self._mask)[(..., *[None] * self.manifold._axes)]
            values = xp.where(inside, values, self._values)
        return xp.ascontiguousarray(values)

    def item(self, planes: Array) -> Array:
        """Return the values of one item's iterate."""
        first = tuple(
            0 if axis in self._grid.batch else slice(None) for axis in range(len(self._grid.shape))
        )
        points = self._whole.restore_item(self._padded(planes))
        return self.manifold._values(points, self._values[first])

    def _padded(self, boxed: Array) -> Array:
        if self._mask is None:
            return boxed
        whole = module_of(boxed).full(self._shape[-boxed.ndim :], math.nan, boxed.dtype)
        whole[(..., *self._box)] = boxed
        return whole

    def _project(self, points: Array) -> None:
        """Move arranged points to the nearest on the manifold: one iteration with no weight."""
        blank = self._blank
        plain = Problem(
            None, TV(), 0.0, L2(), blank.spacing, blank.bounds, constraint=blank.constraint
        )
        for item in self.axes.each_item():
            projection = replace(plain, data=points[item])
            points[item] = PrimalDual()._solve(projection, Stopping(max_iter=1), None).image

    def _pose(self, points: Array) -> Problem:
        """Return the problem, with NaN where a value is to be filled in."""
        xp, axes, blank = module_of(points), Axes(points.shape, -1, self._grid.batch), self._blank
        data = axes.arrange(points)
        known = xp.isfinite(data).all(axis=len(axes.batch), keepdims=True)
        mask, precision = known if blank.mask is None else blank.mask, blank.precision
        if precision is not None:
            mask = mask | (precision == 0) if blank.mask is None else mask
            known, precision = known & (precision > 0), xp.where(precision > 0, precision, 0)
        known = known & mask
        if not known.any():
            raise NoValues(
                "field has no value that counts: each is NaN, all zeros, outside the mask or of "
                "no confidence. Check the mask and the confidence."
            )
        if known.all():
            return replace(blank, data=data, precision=precision, mask=None)
        reached = xp.empty_like(known)
        for item in axes.each_item():
            reached[item] = fill_holes(known[item].copy(), known[item], mask[item])
        # Outside the mask, any point will do that stays where it is.
        channels_last = xp.moveaxis(data, len(axes.batch), -1)
        anywhere = channels_last[known.squeeze(len(axes.batch))][0]
        anywhere = anywhere.reshape(-1, *[1] * len(axes.spatial))
        data = xp.where(known, data, xp.where(reached, math.nan, anywhere).astype(data.dtype))
        return replace(
            blank, data=data, precision=precision, mask=None if reached.all() else reached
        )


def _grid(values: Array, manifold: Manifold, batch_axes: Any) -> Axes:
    if values.dtype.kind == "c":
        raise InputError("field must be real. For phases, pass np.angle(field) and Circle().")
    if values.ndim <= manifold._axes:
        raise InputError(
            f"field of shape {values.shape} has no grid: each value on {manifold} takes its last "
            f"{manifold._axes} axes. Stack the values along further axes in front."
        )
    shape = values.shape[: values.ndim - manifold._axes]
    return Axes(shape, None, axis_numbers("batch_axes", batch_axes, shape))


def _confidence(confidence: Any, grid: Axes) -> Array:
    """Return the map, with -1 where it is not finite: no value counts there, and none is wanted."""
    given = as_numbers("confidence", confidence)
    checked, xp = manifold_checks.check_map("confidence", given, grid.shape), module_of(given)
    if checked.min() < 0:
        raise InputError("confidence must be at least 0 everywhere. Clip the map.")
    return xp.where(xp.isfinite(given), checked.astype(working_dtype(given.dtype)), -1)
