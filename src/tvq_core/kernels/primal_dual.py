"""The two halves of a primal-dual iteration, at one pixel."""

import numpy as np

from .marking import FIRST, NEXT, PAIR, ZERO, Flat, Index, Real, kernel
from .model import Groups, Layout, Map, Model
from .rotations import Cells, Vectors, cell, orthogonalize, rotate_back, squared_length
from .stencil import Stencil, apply_stencil


@kernel
def dual_step(model: Model, row: Index, j: Index, step: Real, scratch: Cells) -> None:
    """Ascend along the differences of the extrapolated image, and apply the conjugate's prox."""
    layout, groups, dual = model.layout, model.groups, model.dual
    here = layout.origin + row * layout.pitch + j
    for group in range(np.uint64(len(groups.factors))):
        first, stop = groups.starts[group], groups.starts[group + NEXT]
        squared = ZERO
        for plane in range(first, stop):
            own = here + plane * layout.plane
            value = dual[own]
            ascent = step * difference(model.forward, layout, plane, model.extrapolated, row, j)
            if model.gains.plane:
                gain = look_up(model.gains, groups.channels[plane], row, j)
                value, ascent = value / gain, ascent * gain
            value += ascent
            dual[own] = value
            squared += value * value

        weight = groups.factors[group] * look_up(model.weight, groups.channels[first], row, j)
        vectors = group_vectors(
            groups, group, Cells(dual, here + first * layout.plane, layout.plane)
        )
        orthogonalize(vectors, scratch)
        for vector in range(vectors.count):
            if vectors.count > NEXT:
                squared = squared_length(vectors, vector)
            keep = model.potential.keep(squared, weight, step)
            for entry in range(vectors.length):
                dual[cell(vectors.cells, vector * vectors.length + entry)] *= keep
        rotate_back(vectors, scratch)

        if model.gains.plane:
            for plane in range(first, stop):
                dual[here + plane * layout.plane] *= look_up(
                    model.gains, groups.channels[plane], row, j
                )


@kernel
def primal_step(model: Model, row: Index, j: Index, step: Real, momentum: Real) -> None:
    """Descend along the adjoint of the dual, apply the fidelity's prox, and extrapolate."""
    layout, primal, data = model.layout, model.primal, model.data
    pixel = row * layout.pitch + j
    across = ZERO
    for plane in range(np.uint64(len(model.adjoint.masks))):
        own = layout.origin + plane * layout.plane + pixel
        old = primal[own]
        new = old - step * apply_stencil(model.adjoint, plane, model.dual, pixel)
        if plane < np.uint64(len(model.limits)):
            if model.parts == PAIR and not plane & NEXT:
                twin = own + layout.plane
                slope = apply_stencil(model.adjoint, plane + NEXT, model.dual, pixel)
                across = primal[twin] - step * slope - data[twin]
            along = new - data[own]
            new = model.term.prox(
                new, data[own], across, step * look_up(model.known, plane, row, j)
            )
            new = min(max(new, model.limits[plane, FIRST]), model.limits[plane, NEXT])
            if model.parts == PAIR:
                across = along
        primal[own] = new
        model.extrapolated[own] = new + momentum * (new - old)


@kernel
def difference(
    stencil: Stencil, layout: Layout, plane: Index, source: Flat, row: Index, j: Index
) -> Real:
    """Return one plane of the prior's differences, which is zero where it would cross the border."""
    if layout.borders[row] & stencil.blocked[plane]:
        return ZERO
    inside = layout.masks[stencil.masks[plane] + j]
    return inside * apply_stencil(stencil, plane, source, row * layout.pitch + j)


@kernel
def group_vectors(groups: Groups, group: Index, cells: Cells) -> Vectors:
    """Describe the vectors of a group whose entries are in `cells`."""
    pairs = groups.pairs[groups.turns[group] : groups.turns[group + NEXT]]
    return Vectors(cells, groups.vectors[group], groups.lengths[group], pairs)


@kernel
def look_up(values: Map, plane: Index, row: Index, j: Index) -> Real:
    """Return a map's value at a pixel."""
    return values.values[plane * values.plane + row * values.row + j]
