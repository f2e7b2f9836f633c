"""Non-local means at one pixel. It has loops, and so is compiled as it stands."""

from typing import Any

from .marking import FIRST, NEXT, ONE, PAIR, ZERO, Index, kernel


@kernel
def average_similar(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Average the pixels around this one, as far as their patches of 3 x 3 resemble its own.

    The `guide` and the `values` have a margin, and rows that are `pitch` apart. In them, `offsets`
    lead from the corner of a pixel's search window to the corners of the patches, its own first.
    """
    means, guide, values, strictness, offsets, closeness, pitch, width = arguments
    corner, here = row * pitch + j, row * width + j
    centre, sensitivity = corner + offsets[0], strictness[here]
    total, weights = ZERO * sensitivity, ZERO * sensitivity
    for index in range(len(offsets)):
        other, distance = corner + offsets[index], ZERO * sensitivity
        for line in (FIRST * pitch, NEXT * pitch, PAIR * pitch):
            left = guide[centre + line] - guide[other + line]
            middle = guide[centre + line + NEXT] - guide[other + line + NEXT]
            right = guide[centre + line + PAIR] - guide[other + line + PAIR]
            distance = distance + left * left + middle * middle + right * right
        likeness = max(ONE - distance * sensitivity, ZERO)
        squared = likeness * likeness
        weight = squared * squared * closeness[index]
        total = total + weight * values[other + pitch + NEXT]
        weights = weights + weight
    means[here] = total / weights
