"""A field as points of the Euclidean space in which its manifold lies."""

import math
from dataclasses import replace

from ...auto.fields import measure_noise
from ...backend.arrays import Axes, bounding_box, working_dtype
from ...backend.memory import Array, module_of
from ...errors import InputError
from ...model.manifolds import Manifold
from ...model.priors import TV
from ...solvers import PrimalDual
from ...solvers.engine.scaling import fill_holes
from ...solvers.problem import DataTerm, Problem, Stopping


class NoValues(InputError):
    """Nothing in a field counts, which is no fault in a tile."""


class EmbeddedField:
    """A field as the `problem` of its points, in the box around its mask, and the way back."""

    def __init__(self, values: Array, manifold: Manifold, blank: Problem, grid: Axes) -> None:
        self._values = values = values.astype(working_dtype(values.dtype), copy=False)
        self._blank, self._grid, xp = blank, grid, module_of(values)
        values = xp.where(xp.isfinite(values), values, math.nan)  # Files may hold signalling NaNs.
        self.manifold = manifold._completed(
            values, lambda points, dimension: measure_noise(self._problem(points), dimension)[0]
        )
        points = self.manifold._points(values)
        problem = self._problem(points)
        self._mask, self._shape, spatial = problem.domain.mask, problem.data.shape, problem.ndim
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
        assert blank.domain.constraint is not None
        if blank.domain.constraint.count > 1 and not blank.domain.constraint.symmetric:
            missing, data = ~xp.isfinite(data), data.copy()  # The box of a mask is a view.
            self.problem = problem.with_data_term(data=data)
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
        domain = replace(self._blank.domain, mask=None)
        for item in self.axes.each_item():
            projection = Problem(DataTerm(points[item]), TV(), 0.0, domain)
            points[item] = PrimalDual()._solve(projection, Stopping(max_iter=1), None).image

    def _problem(self, points: Array) -> Problem:
        """Return the problem, with NaN where a value is to be filled in."""
        xp, axes, blank = module_of(points), Axes(points.shape, -1, self._grid.batch), self._blank
        data = axes.arrange(points)
        known = xp.isfinite(data).all(axis=len(axes.batch), keepdims=True)
        given_mask, precision = blank.domain.mask, blank.data_term.precision
        mask = known if given_mask is None else given_mask
        if precision is not None:
            if given_mask is None:
                mask = mask | (precision == 0)
            known, precision = known & (precision > 0), xp.where(precision > 0, precision, 0)
        known = known & mask
        if not known.any():
            raise NoValues(
                "field has no value that counts: each is NaN, all zeros, outside the mask or of "
                "no confidence. Check the mask and the confidence."
            )
        if known.all():
            return blank.with_data_term(data=data, precision=precision).with_domain(mask=None)
        reached = xp.empty_like(known)
        for item in axes.each_item():
            reached[item] = fill_holes(known[item].copy(), known[item], mask[item])
        # Outside the mask, any point will do that stays where it is.
        channels_last = xp.moveaxis(data, len(axes.batch), -1)
        anywhere = channels_last[known.squeeze(len(axes.batch))][0]
        anywhere = anywhere.reshape(-1, *[1] * len(axes.spatial))
        data = xp.where(known, data, xp.where(reached, math.nan, anywhere).astype(data.dtype))
        problem = blank.with_data_term(data=data, precision=precision)
        return problem.with_domain(mask=None if reached.all() else reached)
