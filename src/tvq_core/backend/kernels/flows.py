"""One iteration of the multiplier method for continuous max-flow, at one pixel of all layers.

Layer i lies between the labels i and i + 1. Its multiplier tends to one where the label is above i.
Flow runs up through the labels, each of which carries its cost at most, and sideways in the layers.
"""

import math
from typing import NamedTuple

from .marking import FIRST, HALF, NEXT, ONE, TINY, ZERO, Flat, Index, Real, kernel


class Network(NamedTuple):
    """Fields on a `Grid`. The multipliers are stored over the penalty, in the flows' own unit."""

    origin: Index
    pitch: Index
    plane: Index
    count: Index  # Of the layers.
    length: Index  # Of a sideways flow: how many axes there are.
    isotropic: bool
    strides: Flat  # For each axis,
    gains: Flat  # and one over its spacing.
    heights: Flat  # For each layer: what multiplies the capacity.
    step: Real
    source: Real  # The multiplier below the first layer.
    capacity: Flat
    inside: Flat  # For each axis: one where the next pixel along it exists.
    costs: Flat  # For each label,
    upward: Flat  # and the flow through it.
    sideways: Flat  # For each layer and axis.
    multiplier: Flat  # For each layer,
    excess: Flat  # and the flow that it gains, less the multiplier.


@kernel
def sideways_step(model: Network, row: Index, j: Index) -> None:
    """Move the sideways flows one step towards less excess, within their capacity."""
    here = model.origin + row * model.pitch + j
    for layer in range(model.count):
        node, first = here + layer * model.plane, here + layer * model.length * model.plane
        limit, squared = model.heights[layer] * model.capacity[here], ZERO
        for axis in range(model.length):
            at = first + axis * model.plane
            slope = model.excess[node + model.strides[axis]] - model.excess[node]
            flow = model.sideways[at] + model.step * model.gains[axis] * slope
            flow *= model.inside[here + axis * model.plane]
            model.sideways[at] = flow if model.isotropic else min(max(flow, -limit), limit)
            squared += flow * flow
        if model.isotropic:
            kept = min(limit / math.sqrt(squared + TINY), ONE)
            for axis in range(model.length):
                model.sideways[first + axis * model.plane] *= kept


@kernel
def upward_step(model: Network, row: Index, j: Index) -> None:
    """Set each upward flow to its best, from the top down and up again, then the multipliers."""
    here, plane, upward = model.origin + row * model.pitch + j, model.plane, model.upward
    # On the way down, `excess` holds what does not depend on the upward flows.
    above = ZERO
    for taken in range(model.count):
        layer = model.count - taken - NEXT
        at = here + layer * plane
        gained = _divergence(model, row, j, layer) - model.multiplier[at]
        model.excess[at], share = gained, ONE if taken == FIRST else HALF
        upward[at + plane] = min(share * (upward[at] - gained + above), model.costs[at + plane])
        above = upward[at + plane] + gained

    below = min(above + model.source, model.costs[here])
    upward[here] = below
    for layer in range(model.count):
        at = here + layer * plane
        gained = model.excess[at]
        best = below - gained
        if layer + NEXT < model.count:
            best = HALF * (best + upward[at + plane + plane] + model.excess[at + plane])
        flow = min(best, model.costs[at + plane])
        imbalance = gained + model.multiplier[at] + flow - below
        multiplier = model.multiplier[at] - imbalance
        upward[at + plane], model.multiplier[at] = flow, multiplier
        model.excess[at], below = imbalance - multiplier, flow


@kernel
def _divergence(model: Network, row: Index, j: Index, layer: Index) -> Real:
    total = ZERO
    for axis in range(model.length):
        at = model.origin + row * model.pitch + (layer * model.length + axis) * model.plane
        behind = model.sideways[at - model.strides[axis] + j]
        total += model.gains[axis] * (model.sideways[at + j] - behind)
    return total
