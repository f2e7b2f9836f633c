"""Lay a problem out for the primal-dual kernels, as a saddle point over image and dual."""

import math
from typing import Any, cast

import numpy as np

from ...backend.arrays import broadcast, working_dtype
from ...backend.kernels.grid import Grid
from ...backend.kernels.marking import HUGE
from ...backend.kernels.model import GridLayout, Groups, Joint, Map, Model, with_precision
from ...backend.kernels.rotations import rotation_order
from ...backend.kernels.stencil import column_masks, mask_links, row_borders, stencils
from ...backend.memory import Array, module_of
from ...model.operators.differences import Component, operator_norm
from ...model.priors.base import DifferencePrior, Geometry, Group
from ...model.priors.potentials import lq_potential
from ..problem import Problem
from .scaling import ScaledData

_LEAST_GAIN = 1e-6  # The kernels divide by a channel's share of the weight.


class Saddle:
    """The kernels' `model` of a problem, and the way back to the data's units.

    Attributes
    ----------
    components, norm
        The prior's differences along the grid's axes, and an upper bound on their norm.
    unit
        What a value of one in the model is in the problem.
    energy_unit
        What an energy of one in the model is in the problem.
    typical_weight
        The size of a dual vector across an edge.
    rounding
        The part of the gap that is put down to rounding.
    certified
        Whether the measured gap bounds the distance of the energy from its minimum.
    """

    def __init__(self, problem: Problem) -> None:
        prior, fidelity = cast(DifferencePrior, problem.prior), problem.data_term.fidelity
        precision = np.finfo(working_dtype(problem.data.dtype)).dtype
        xp = module_of(problem.data)
        self.grid = grid = Grid(problem.data.shape[1:], precision, xp, prior._reach)
        self._data = data = ScaledData(problem, grid)
        finest = min(problem.domain.spacing[axis] for axis in grid.axes)
        spacing = tuple(problem.domain.spacing[axis] / finest for axis in grid.axes)
        exponents = problem.exponents
        if exponents is not None:
            exponents = grid.pack(broadcast(exponents, (1, *problem.data.shape[1:])))
        wanted = problem.prior_axes
        along = tuple(place for place, axis in enumerate(grid.axes) if axis in wanted)
        sizes = len(problem.data), data.parts, spacing, data.unit / finest, finest
        penalty = prior._penalty(Geometry(*sizes, along, exponents))
        components = [
            each for group in penalty.groups for vector in group.vectors for each in vector
        ]
        measured = len(data.ranges)
        planes = max(
            measured, 1 + max((tap.plane for c in components for tap in c.taps), default=0)
        )

        self.components, self.unit = components, data.unit
        self.norm = operator_norm(components, planes) or 1.0
        known, joint, typical = self._data_term(problem)
        term = fidelity._term(data.unit)
        self.energy_unit = (
            penalty.scale if problem.data_term.exact else fidelity._scale(data.unit) * typical
        )
        self.convexity = 0.0 if known.given else term.convexity
        self.has_holes = known.given
        self.has_auxiliary = planes > measured
        self._within_range = prior._keeps_range and not joint
        self.certified = (
            prior._convex
            and not (self.has_auxiliary or joint)
            and (data.parts == 1 or fidelity._splits_complex)
            and (self._within_range or self.convexity > 0)
        )

        weight, gains, largest = self._weights(problem, prior.coupling == "separate")
        factor = largest * penalty.scale / self.energy_unit
        some = weight.values[:: 1 + weight.values.size // 4099]
        self.typical_weight = factor * float(some.mean())
        # Without a fidelity, auxiliary planes can bring the energy down to rounding errors.
        noise = 4 * float(np.finfo(grid.dtype).eps) * self.typical_weight * problem.data.size
        self.rounding = noise if self.has_auxiliary else 0.0
        if joint or not self.typical_weight:  # A projection or a prox rounds, at any weight.
            self.rounding = noise + 1e4 * float(np.finfo(grid.dtype).eps) ** 2 * problem.data.size
        if joint:
            # An endless step would give the true gap, which is infinite in a hole.
            joint = joint._replace(horizon=grid.dtype.type(20 / max(self.typical_weight, 1e-4)))
        primal = grid.field(planes)
        primal[: data.field.size] = data.field
        if problem.data_term.start is not None:
            data.store(problem.data_term.start, primal)
        if self.has_auxiliary and problem.domain.mask is None:
            _start_at_mean_slope(grid.view(primal), components, grid.axes)
        extrapolated = grid.field(planes)
        extrapolated[:] = primal
        origin, pitch, plane = map(np.uint64, (grid.origin, grid.pitch, grid.plane))
        self.model = Model(
            GridLayout(origin, pitch, plane, row_borders(grid), column_masks(grid)),
            *stencils(components, planes, grid),
            groups=_tabulate(penalty.groups, factor, grid.dtype),
            potential=with_precision(penalty.potential, grid.dtype),
            term=with_precision(term, grid.dtype),
            weight=weight,
            gains=gains,
            known=known,
            links=self._map(
                None
                if problem.domain.mask is None
                else mask_links(components, problem.domain.mask, grid)
            ),
            joint=joint,
            limits=self._limits(),
            measured=np.uint64(measured),
            parts=np.uint64(data.parts),
            data=data.field,
            primal=primal,
            extrapolated=extrapolated,
            dual=grid.field(len(components)),
        )

    def convexified(self, least_weight: float) -> Model:
        """Return the model with the convex potential ``t`` and no manifold, on the same arrays."""
        groups, joint = self.model.groups, self.model.joint
        boost = max(least_weight / (self.typical_weight or 1.0), 1.0)
        return self.model._replace(
            potential=with_precision(lq_potential(1.0), self.grid.dtype),
            groups=groups._replace(factors=groups.factors * boost),
            joint=joint and joint._replace(looseness=self.grid.dtype.type(1)),
        )

    def planes(self) -> Array:
        """Return a view of the scaled estimate, with its real planes first."""
        return self.grid.view(self.model.primal)[: int(self.model.measured)]

    def image(self) -> Array:
        """Return the current estimate in the data's units."""
        return self._data.restore(self.model.primal, self._within_range)

    def release(self) -> None:
        """Free all that `image` does not need, so that the result adds nothing to peak memory."""
        nothing = np.empty(0)
        self.model = self.model._replace(extrapolated=nothing, dual=nothing, joint=())

    def _data_term(self, problem: Problem) -> tuple[Map, Joint | tuple[()], float]:
        """Return what multiplies the term, scaled to be typically one, and that scale."""
        known, precision, typical = self._data.known, problem.data_term.precision, 1.0
        if problem.domain.constraint is None:
            return self._map(known), (), typical
        known, metric = None if known is None else known[:1], self._map(None)
        if precision is not None:
            typical = typical_precision(problem)
            known = precision[-1:] / typical * (1 if known is None else known)
            if len(precision) > 1:
                metric = self._map(precision[:-1])
                metric = metric._replace(values=metric.values * (1 / typical))
        constraint, zero = problem.domain.constraint, self.grid.dtype.type(0)
        constraint = constraint._replace(root_half=self.grid.dtype.type(constraint.root_half))
        joint = Joint(constraint, metric, self.grid.field(len(problem.data)), zero, zero)
        return self._map(known), joint, typical

    def _weights(self, problem: Problem, separate: bool) -> tuple[Map, Map, float]:
        """Split the weight into a map, the channels' gains within one norm, and a number."""
        weight = problem.weight
        if isinstance(weight, float) or weight.size == 1:
            # As one row of ones, it runs on the code that was compiled for the tuner's maps.
            ones = self._map(None)._replace(given=True, values=self.grid.zeros(self.grid.pitch) + 1)
            return (
                ones,
                self._map(None),
                weight if isinstance(weight, float) else float(weight.max()),
            )
        peak = float(weight.max()) or 1.0
        # Only a map that single precision could not hold is worth a rescaled copy.
        weight, scale = (weight, 1.0) if 1e-15 < peak < 1e15 else (weight / peak, peak)
        weight = broadcast(weight, (len(weight), *problem.data.shape[1:]))
        if len(weight) == 1 or separate:
            return self._map(weight), self._map(None), scale
        largest = weight.max(axis=0, keepdims=True)
        gains = self.grid.xp.maximum(
            weight / self.grid.xp.where(largest > 0, largest, 1), _LEAST_GAIN
        )
        return self._map(largest), self._map(gains), scale

    def _map(self, planes: Array) -> Map:
        """Wrap per-pixel values for the kernels; ``None`` stands for one everywhere."""
        grid, zero = self.grid, np.uint64(0)
        if planes is None:
            return Map(False, grid.zeros(1), zero, zero)
        stride = grid.rows * grid.pitch if len(planes) > 1 else 0
        return Map(True, grid.pack(planes), np.uint64(grid.pitch), np.uint64(stride))

    def _limits(self) -> Array:
        """Return each plane's bounds, and the range over which the gap looks for the minimizer."""
        bounds, reach = self._data.bounds, self._data.ranges
        if self._within_range:
            bounds = reach = np.clip(reach, bounds[:, :1], bounds[:, 1:])
        else:
            # Strong convexity keeps the gap finite by itself. Else assume a modest overshoot.
            margin = math.inf if self.convexity else 0.5
            reach = np.clip(reach, bounds[:, :1], bounds[:, 1:]) + np.array([-margin, margin])
            reach = np.clip(reach, bounds[:, :1], bounds[:, 1:])
        return np.asarray(np.clip(np.hstack([bounds, reach]), -HUGE, HUGE), self.grid.dtype)


def typical_precision(problem: Problem) -> float:
    """Return the median, over the pixels that count, of the precision or of its first entry."""
    if problem.data_term.precision is None:
        return 1.0
    first = problem.data_term.precision[(..., slice(1), *[slice(None)] * problem.ndim)]
    counted = first[
        (first > 0) if problem.domain.mask is None else (first > 0) & problem.domain.mask
    ]
    return (
        float(module_of(first).median(counted[:: 1 + counted.size // 9973]))
        if counted.size
        else 1.0
    )


def _start_at_mean_slope(planes: Array, components: list[Component], axes: tuple[int, ...]) -> None:
    """Give each auxiliary plane the constant that best cancels its component: exact for a ramp."""
    for component in components:
        *slopes, auxiliary = component.taps
        if auxiliary.axis is None:
            mean = 0.0
            for plane, axis, factor, _ in slopes:
                line = planes[plane].swapaxes(axes[axis or 0], 0)
                mean += factor * float((line[-1] - line[0]).mean()) / max(len(line) - 1, 1)
            planes[auxiliary.plane] = -mean / auxiliary.factor


def _tabulate(groups: list[Group], factor: float, dtype: np.dtype[Any]) -> Groups:
    members = [[each for vector in group.vectors for each in vector] for group in groups]
    orders = [rotation_order(len(group.vectors)) for group in groups]
    return Groups(
        starts=np.cumsum([0, *map(len, members)], dtype=np.uint64),
        factors=np.array([factor * group.factor for group in groups], dtype),
        channels=np.array([each.channel for group in members for each in group], np.uint64),
        vectors=np.array([len(group.vectors) for group in groups], np.uint64),
        lengths=np.array([len(group.vectors[0]) for group in groups], np.uint64),
        turns=np.cumsum([0, *map(len, orders)], dtype=np.uint64),
        pairs=np.concatenate(orders),
    )
