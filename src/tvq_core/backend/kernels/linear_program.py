"""The two halves of a primal-dual iteration on a sparse linear program.

Each takes a step, reflects the old value in the new one, and draws that back towards an `anchor`
by the `share` of Halpern's iteration. A list of any length is laid out in rows of `width`. These
kernels loop, and are not unrolled.
"""

from typing import Any

import numpy as np

from .marking import NEXT, ONE, TWO, ZERO, Index, kernel


@kernel
def step_variable(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Move a variable against its reduced cost, and keep it from 0 to 1."""
    x, reflected, y, anchor, steps, costs, starts, indices, values, share, width = arguments
    variable = row * width + j
    if variable < np.uint64(len(x)):
        reduced_cost, first = costs[variable], starts[variable]
        for entry in range(starts[variable + NEXT] - first):
            reduced_cost -= values[first + entry] * y[indices[first + entry]]
        stepped = min(max(x[variable] - steps[variable] * reduced_cost, ZERO), ONE)
        reflected[variable] = TWO * stepped - x[variable]
        x[variable] = reflected[variable] + share * (anchor[variable] - reflected[variable])


@kernel
def step_multiplier(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Move a constraint's multiplier along what the reflected variables leave of its target."""
    y, reflected, anchor, steps, targets, starts, indices, values, share, width = arguments
    constraint = row * width + j
    if constraint < np.uint64(len(y)):
        residual, first = targets[constraint], starts[constraint]
        for entry in range(starts[constraint + NEXT] - first):
            residual -= values[first + entry] * reflected[indices[first + entry]]
        beyond = y[constraint] + TWO * steps[constraint] * residual
        y[constraint] = beyond + share * (anchor[constraint] - beyond)
