"""One pixel's share of the energy, of the duality gap and of the change of an iterate.

The gap is summed as Fenchel-Young inequalities, each of which is small and not negative, rather
than as the difference of two large energies, which single precision could not resolve.
"""

from typing import NamedTuple

import numpy as np

from .arithmetic import where
from .marking import HUGE, NEXT, PAIR, ZERO, Index, Real, kernel
from .model import Model
from .primal_dual import difference, group_vectors, look_up
from .rotations import Cells, cell, orthogonalize, squared_length
from .stencil import apply_stencil


class Measures(NamedTuple):
    """What `measure_pixel` returns."""

    energy: Real
    gap: Real  # Of the prior and of the planes that have data.
    auxiliary: Real  # The squared norm of the other planes,
    imbalance: Real  # and that of the dual's adjoint there, which is zero at the optimum.


@kernel
def measure_pixel(model: Model, row: Index, j: Index, scratch: Cells) -> Measures:
    """Return one pixel's share of the energy and of the duality gap."""
    layout, groups, primal, data = model.layout, model.groups, model.primal, model.data
    pixel = row * layout.pitch + j
    here = layout.origin + pixel
    energy, gap, auxiliary, imbalance = ZERO, ZERO, ZERO, ZERO
    for group in range(np.uint64(len(groups.factors))):
        first, stop = groups.starts[group], groups.starts[group + NEXT]
        weight = groups.factors[group] * look_up(model.weight, groups.channels[first], row, j)
        for plane in range(first, stop):
            gain = look_up(model.gains, groups.channels[plane], row, j)
            value = gain * difference(model.forward, layout, plane, primal, row, j)
            dual = model.dual[here + plane * layout.plane] / gain
            scratch.array[cell(scratch, plane - first)] = value
            gap += model.potential.conjugate(dual * dual, weight) - dual * value
        vectors = group_vectors(groups, group, scratch)
        orthogonalize(vectors, Cells(scratch.array, cell(scratch, stop - first), scratch.stride))
        for vector in range(vectors.count):
            energy += weight * model.potential.value(squared_length(vectors, vector))
    gap += energy

    for plane in range(np.uint64(len(model.adjoint.masks))):
        own = here + plane * layout.plane
        value, slope = primal[own], apply_stencil(model.adjoint, plane, model.dual, pixel)
        if plane < np.uint64(len(model.limits)):
            across = ZERO
            if model.parts == PAIR:
                twin = here + (plane ^ NEXT) * layout.plane
                across = primal[twin] - data[twin]
            known, unbounded = look_up(model.known, plane, row, j), where(slope > ZERO, -HUGE, HUGE)
            best = where(known > ZERO, model.term.tilted_minimizer(slope, data[own]), unbounded)
            best = min(max(best, model.limits[plane, PAIR]), model.limits[plane, PAIR + NEXT])
            cost = known * model.term.cost(value, data[own], across)
            energy += cost
            gap += cost - known * model.term.cost(best, data[own], across) + slope * (value - best)
        else:
            gap += slope * value
            auxiliary += value * value
            imbalance += slope * slope
    inside = layout.masks[j]
    return Measures(inside * energy, inside * gap, inside * auxiliary, inside * imbalance)


@kernel
def change_pixel(model: Model, row: Index, j: Index) -> tuple[Real, Real]:
    """Return the squares of the last extrapolation and of the residual, summed over channels."""
    layout = model.layout
    change, residual = ZERO, ZERO
    for plane in range(np.uint64(len(model.limits))):
        own = layout.origin + plane * layout.plane + row * layout.pitch + j
        value = model.primal[own]
        moved, removed = model.extrapolated[own] - value, model.data[own] - value
        change += moved * moved
        residual += removed * removed
    return layout.masks[j] * change, layout.masks[j] * residual
