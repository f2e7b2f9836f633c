"""One pixel's share of the energy, of the duality gap and of the change of an iterate.

The gap is summed as Fenchel-Young inequalities, each of which is small and not negative, rather
than as the difference of two large energies, which single precision could not resolve.
"""

from typing import NamedTuple

import numpy as np

from .arithmetic import where
from .marking import HUGE, NEXT, ONE, PAIR, ZERO, Index, Real, kernel
from .model import Model
from .primal_dual import difference, group_vectors, look_up
from .rotations import Cells, cell, orthogonalize, squared_length
from .stencil import apply_stencil


class Measures(NamedTuple):
    """What `measure_pixel` returns."""

    energy: Real
    prior_gap: Real  # How far the dual is from the prior's subgradient.
    data_gap: Real  # How far its adjoint is from the fidelity's.
    auxiliary: Real  # The squared norm of the planes that have no data,
    imbalance: Real  # and that of the dual's adjoint there, which is zero at the optimum.


@kernel
def measure_pixel(model: Model, row: Index, j: Index, holes: Real, scratch: Cells) -> Measures:
    """Return one pixel's measures. Where data is missing, its gaps count `holes` times."""
    layout, primal, data = model.layout, model.primal, model.data
    pixel = row * layout.pitch + j
    energy, prior_gap = measure_prior(model, row, j, scratch)
    data_gap, auxiliary, imbalance, counted = ZERO, ZERO, ZERO, holes
    for plane in range(np.uint64(len(model.adjoint.reach))):
        at = layout.origin + plane * layout.plane + pixel
        value, slope = primal[at], apply_stencil(model.adjoint, plane, model.dual, pixel, ONE)
        if plane < model.measured:
            across = ZERO
            if model.parts == PAIR:
                twin = layout.origin + (plane ^ NEXT) * layout.plane + pixel
                across = primal[twin] - data[twin]
            known, unbounded = look_up(model.known, plane, row, j), where(slope > ZERO, -HUGE, HUGE)
            best = where(known > ZERO, model.term.tilted_minimizer(slope, data[at]), unbounded)
            best = min(max(best, model.limits[plane, PAIR]), model.limits[plane, PAIR + NEXT])
            cost = known * model.term.cost(value, data[at], across)
            gap = cost - known * model.term.cost(best, data[at], across) + slope * (value - best)
            if model.parts == PAIR:  # One part alone can undercut a modulus that both share.
                gap = abs(gap)
            energy += cost
            data_gap += max(known, holes) * gap
            counted = max(known, counted)
        else:
            auxiliary += value * value
            imbalance += slope * slope
    inside = layout.masks[j]
    counted *= inside
    return Measures(
        inside * energy,
        counted * prior_gap,
        inside * data_gap,
        counted * auxiliary,
        counted * imbalance,
    )


@kernel
def measure_prior(model: Model, row: Index, j: Index, scratch: Cells) -> tuple[Real, Real]:
    """Return the prior's energy and its part of the gap."""
    layout, groups = model.layout, model.groups
    pixel = row * layout.pitch + j
    here = layout.origin + pixel
    energy, gap = ZERO, ZERO
    for group in range(np.uint64(len(groups.factors))):
        first, stop = groups.starts[group], groups.starts[group + NEXT]
        weight = groups.factors[group] * look_up(model.weight, groups.channels[first], row, j)
        squared = ZERO
        for plane in range(first, stop):
            value = difference(model, plane, model.primal, row, j, ONE)
            dual = model.dual[here + plane * layout.plane]
            if model.gains.given:
                gain = look_up(model.gains, groups.channels[plane], row, j)
                value, dual = value * gain, dual / gain
            scratch.array[cell(scratch, plane - first)] = value
            squared += dual * dual
            gap -= dual * value
        gap += model.potential.conjugate(squared, weight, pixel)
        vectors = group_vectors(groups, group, scratch)
        orthogonalize(vectors)
        for vector in range(vectors.count):
            energy += weight * model.potential.value(squared_length(vectors, vector), pixel)
    return energy, energy + gap


@kernel
def change_pixel(model: Model, row: Index, j: Index) -> tuple[Real, Real]:
    """Return the squares of the last extrapolation and of the residual, where there is data."""
    layout = model.layout
    change, residual = ZERO, ZERO
    for plane in range(model.measured):
        at = layout.origin + plane * layout.plane + row * layout.pitch + j
        value, known = model.primal[at], look_up(model.known, plane, row, j)
        moved, misfit = model.extrapolated[at] - value, model.data[at] - value
        change += known * moved * moved
        residual += known * misfit * misfit
    return layout.masks[j] * change, layout.masks[j] * residual
