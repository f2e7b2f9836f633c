"""Pass messages between pixels and the terms that join them, for one wave of pixels.

A *link* ties a pixel to one term, and has a message with a value for each level. The term has
that much added, and the pixel has it taken off, so the energy of every image stays the same. No
two pixels of a wave share a term. These kernels loop, and are not unrolled.
"""

from typing import Any

import numpy as np

from .marking import FIRST, HUGE, NEXT, PAIR, ZERO, Index, kernel


@kernel
def cheapest_completion(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """For one link of a wave, find the least of its term and others' messages, given level `j`.

    A link has where its `tables` start, and where the messages of the term's two other pixels do.
    The first of those has `counts` levels: just one, with no message, if the term joins two pixels.
    """
    least, wave, messages, collects, tables, links, counts, weights, slots, levels, pitch = (
        arguments
    )
    link = wave[row // slots] * slots + row % slots
    if collects[link]:
        line, first, second = links[link, FIRST], links[link, NEXT], links[link, PAIR]
        weight, lowest = weights[link], HUGE + ZERO * tables[j]
        for a in range(counts[link]):
            for b in range(levels):
                others = messages[first + a] + messages[second + b]
                lowest = min(lowest, weight * tables[line + j] + others)
                line += pitch
        least[row * pitch + j] = lowest


@kernel
def exchange_messages(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """At level `j` of a pixel, collect the `least` of some terms, and share out the total."""
    messages, wave, least, collects, shares, costs, slots, levels, pitch = arguments
    pixel = wave[row]
    belief = costs[pixel * levels + j]
    for slot in range(slots):
        link = pixel * slots + slot
        if collects[link]:
            messages[link * levels + j] = -least[(row * slots + slot) * pitch + j]
        belief -= messages[link * levels + j]
    for slot in range(slots):
        link = pixel * slots + slot
        messages[link * levels + j] += shares[link] * belief


@kernel
def settle_pixel(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Give a pixel its cheapest level, and let its messages forbid all others."""
    messages, wave, costs, chosen, slots, levels = arguments
    pixel = wave[row]
    least, best = HUGE + ZERO * costs[FIRST], np.uint64(0)
    for level in range(levels):
        belief = costs[pixel * levels + level]
        for slot in range(slots):
            belief -= messages[(pixel * slots + slot) * levels + level]
            messages[(pixel * slots + slot) * levels + level] = HUGE
        if belief < least:
            least, best = belief, np.uint64(level)
    chosen[pixel] = best
    for slot in range(slots):
        messages[(pixel * slots + slot) * levels + best] = ZERO
