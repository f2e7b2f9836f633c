"""The primal half of an iteration, and the measures, where a pixel's planes are tied together.

The prox of the fidelity under the constraint is one step of Dykstra's algorithm, which goes on
from the multiplier of the iteration before. For least squares with one weight for the pixel, that
step is exact: it projects the unconstrained prox.
"""

import math

import numpy as np

from .gap import Measures, measure_prior
from .marking import FIRST, HALF, NEXT, ONE, TINY, ZERO, Index, Real, kernel
from .model import Model
from .primal_dual import advance, look_up
from .projections import project, triangle
from .rotations import Cells, cell, skip
from .stencil import apply_stencil


@kernel
def joint_primal_step(
    model: Model, row: Index, j: Index, step: Real, relaxation: Real, momentum: Real, scratch: Cells
) -> None:
    """Descend along the adjoint of the dual, apply the prox, project, and extrapolate."""
    layout, normal, values = model.layout, model.joint.normal, scratch.array
    pixel = row * layout.pitch + j
    here = layout.origin + pixel
    for plane in range(np.uint64(len(model.adjoint.reach))):
        at = here + plane * layout.plane
        new = model.primal[at] + apply_stencil(model.adjoint, plane, model.dual, pixel, -step)
        if plane < model.measured:
            values[cell(scratch, plane)] = new - step * normal[at] - model.data[at]
        else:
            advance(model, at, new, relaxation, momentum)
    _shrink(model, row, j, step, scratch)

    stiffness = ONE / step + model.term.convexity * look_up(model.known, FIRST, row, j)
    slack = ONE / stiffness
    for plane in range(model.measured):
        at = here + plane * layout.plane
        free = model.data[at] + values[cell(scratch, plane)] + slack * normal[at]
        values[cell(scratch, plane)] = normal[at] = free
    project(model.joint.constraint, scratch, model.measured)
    for plane in range(model.measured):
        at, new = here + plane * layout.plane, values[cell(scratch, plane)]
        new += model.joint.looseness * (normal[at] - new)
        normal[at] = stiffness * (normal[at] - new)
        advance(model, at, new, relaxation, momentum)


@kernel
def measure_joint_pixel(
    model: Model, row: Index, j: Index, holes: Real, scratch: Cells
) -> Measures:
    """Return one pixel's measures. The gap is zero at a stationary point, but bounds nothing."""
    layout, values = model.layout, scratch.array
    pixel = row * layout.pitch + j
    here = layout.origin + pixel
    energy, prior_gap = measure_prior(model, row, j, scratch)
    for plane in range(model.measured):
        at = here + plane * layout.plane
        values[cell(scratch, plane)] = model.primal[at] - model.data[at]
    cost = _cost(model, row, j, scratch)

    auxiliary, imbalance = ZERO, ZERO
    for plane in range(np.uint64(len(model.adjoint.reach))):
        at = here + plane * layout.plane
        slope = apply_stencil(model.adjoint, plane, model.dual, pixel, ONE)
        if plane < model.measured:
            values[cell(scratch, plane)] -= model.joint.horizon * (slope + model.joint.normal[at])
        else:
            auxiliary += model.primal[at] * model.primal[at]
            imbalance += slope * slope
    _shrink(model, row, j, model.joint.horizon, scratch)
    gap = cost - _cost(model, row, j, scratch)
    for plane in range(model.measured):
        at = here + plane * layout.plane
        slope = apply_stencil(model.adjoint, plane, model.dual, pixel, ONE)
        moved = model.primal[at] - model.data[at] - values[cell(scratch, plane)]
        gap += (slope + model.joint.normal[at]) * moved
    inside = layout.masks[j]
    return Measures(
        inside * (energy + cost),
        inside * prior_gap,
        inside * gap,
        inside * auxiliary,
        inside * imbalance,
    )


@kernel
def _cost(model: Model, row: Index, j: Index, residual: Cells) -> Real:
    """Return the fidelity at a distance from the data."""
    values, metric, total = residual.array, model.joint.metric, ZERO
    if not metric.given:
        length = math.sqrt(_squared(model, residual))
        return look_up(model.known, FIRST, row, j) * model.term.cost(length, ZERO, ZERO)
    for a in range(model.measured):
        weighted = HALF * look_up(metric, triangle(a, a), row, j) * values[cell(residual, a)]
        for b in range(a):
            weighted += look_up(metric, triangle(a, b), row, j) * values[cell(residual, b)]
        total += weighted * values[cell(residual, a)]
    return total


@kernel
def _shrink(model: Model, row: Index, j: Index, step: Real, residual: Cells) -> None:
    """Apply the fidelity's prox to a distance from the data, in place."""
    if model.joint.metric.given:
        _solve(model, row, j, step, residual)
        return
    length = math.sqrt(_squared(model, residual) + TINY)
    kept = model.term.prox(length, ZERO, ZERO, step * look_up(model.known, FIRST, row, j)) / length
    for plane in range(model.measured):
        residual.array[cell(residual, plane)] *= kept


@kernel
def _solve(model: Model, row: Index, j: Index, step: Real, x: Cells) -> None:
    """Multiply by the inverse of ``I + step * metric``, through its Cholesky factor."""
    size, values, factor = model.measured, x.array, skip(x, model.measured)
    for a in range(size):
        diagonal = ONE + step * look_up(model.joint.metric, triangle(a, a), row, j)
        value = values[cell(x, a)]
        for b in range(a):
            entry = step * look_up(model.joint.metric, triangle(a, b), row, j)
            for c in range(b):
                entry -= values[cell(factor, triangle(a, c))] * values[cell(factor, triangle(b, c))]
            entry *= values[cell(factor, triangle(b, b))]  # The diagonal is stored inverted.
            values[cell(factor, triangle(a, b))] = entry
            diagonal -= entry * entry
            value -= entry * values[cell(x, b)]
        inverse = ONE / math.sqrt(max(diagonal, ONE))
        values[cell(factor, triangle(a, a))], values[cell(x, a)] = inverse, value * inverse
    for done in range(size):
        a = size - done - NEXT
        value = values[cell(x, a)]
        for b in range(a + NEXT, size):
            value -= values[cell(factor, triangle(b, a))] * values[cell(x, b)]
        values[cell(x, a)] = value * values[cell(factor, triangle(a, a))]


@kernel
def _squared(model: Model, residual: Cells) -> Real:
    squared = ZERO
    for plane in range(model.measured):
        squared += residual.array[cell(residual, plane)] * residual.array[cell(residual, plane)]
    return squared
