"""The two halves of a primal-dual iteration, at one pixel.

Each variable moves `relaxation` times as far as its plain update would take it.
"""

import numpy as np

from .marking import FIRST, NEXT, ONE, PAIR, ZERO, Flat, Index, Real, kernel
from .model import Groups, Map, Model
from .rotations import Cells, Vectors, cell, orthogonalize, rotate_back, squared_length
from .stencil import apply_stencil


@kernel
def dual_step(
    model: Model, row: Index, j: Index, step: Real, relaxation: Real, scratch: Cells
) -> None:
    """Ascend along the differences of the extrapolated image, and apply the conjugate's prox."""
    layout, groups, values = model.layout, model.groups, scratch.array
    pixel = row * layout.pitch + j
    here = layout.origin + pixel
    for group in range(np.uint64(len(groups.factors))):
        first, stop = groups.starts[group], groups.starts[group + NEXT]
        for plane in range(first, stop):
            value = model.dual[here + plane * layout.plane]
            ascent = difference(model, plane, model.extrapolated, row, j, step)
            if model.gains.given:
                gain = look_up(model.gains, groups.channels[plane], row, j)
                value, ascent = value / gain, ascent * gain
            values[cell(scratch, plane - first)] = value + ascent

        weight = groups.factors[group] * look_up(model.weight, groups.channels[first], row, j)
        vectors = group_vectors(groups, group, scratch)
        orthogonalize(vectors)
        for vector in range(vectors.count):
            squared = squared_length(vectors, vector)
            keep = relaxation * model.potential.keep(squared, weight, step, pixel)
            for entry in range(vectors.length):
                values[cell(scratch, vector * vectors.length + entry)] *= keep
        rotate_back(vectors)

        for plane in range(first, stop):
            value = values[cell(scratch, plane - first)]
            if model.gains.given:
                value *= look_up(model.gains, groups.channels[plane], row, j)
            at = here + plane * layout.plane
            model.dual[at] = (ONE - relaxation) * model.dual[at] + value


@kernel
def primal_step(
    model: Model, row: Index, j: Index, step: Real, relaxation: Real, momentum: Real, scratch: Cells
) -> None:
    """Descend along the adjoint of the dual, apply the fidelity's prox, and extrapolate."""
    layout, primal, data = model.layout, model.primal, model.data
    pixel = row * layout.pitch + j
    across = ZERO
    for plane in range(np.uint64(len(model.adjoint.reach))):
        at = layout.origin + plane * layout.plane + pixel
        new = primal[at] + apply_stencil(model.adjoint, plane, model.dual, pixel, -step)
        if plane < model.measured:
            sample = data[at]
            if model.parts == PAIR and not plane & NEXT:
                twin = at + layout.plane
                descent = apply_stencil(model.adjoint, plane + NEXT, model.dual, pixel, -step)
                across = primal[twin] + descent - data[twin]
            along = new - sample
            new = model.term.prox(new, sample, across, step * look_up(model.known, plane, row, j))
            new = min(max(new, model.limits[plane, FIRST]), model.limits[plane, NEXT])
            if model.parts == PAIR:
                across = along
        advance(model, at, new, relaxation, momentum)


@kernel
def advance(model: Model, at: Index, new: Real, relaxation: Real, momentum: Real) -> None:
    """Move one sample of the image to its `new` value and beyond, and extrapolate."""
    old = model.primal[at]
    model.primal[at] = new + (relaxation - ONE) * (new - old)
    model.extrapolated[at] = new + momentum * (new - old)


@kernel
def difference(model: Model, plane: Index, source: Flat, row: Index, j: Index, scale: Real) -> Real:
    """Return `scale` times one of the prior's differences, or zero across a border or a mask."""
    layout, stencil = model.layout, model.forward
    if stencil.blocked[plane]:
        scale *= layout.borders[row] & stencil.blocked[plane] == FIRST
    value = apply_stencil(stencil, plane, source, row * layout.pitch + j, scale)
    if stencil.reach[plane]:
        value *= layout.masks[stencil.reach[plane] * layout.pitch + j]
    if model.links.given:
        value *= look_up(model.links, stencil.link[plane], row, j)
    return value


@kernel
def group_vectors(groups: Groups, group: Index, cells: Cells) -> Vectors:
    """Describe the vectors of a group whose entries are in `cells`."""
    first, stop = groups.turns[group], groups.turns[group + NEXT]
    return Vectors(cells, groups.vectors[group], groups.lengths[group], groups.pairs, first, stop)


@kernel
def look_up(values: Map, plane: Index, row: Index, j: Index) -> Real:
    """Return a map's value at a pixel."""
    if values.given:
        return values.values[plane * values.plane + row * values.row + j]
    return ONE
