"""A threshold without a jump, so that rounding cannot tip a result."""

from ...backend.memory import Array, module_of


def smooth_step(ratio: Array, steepness: int, certain: float = 1e3) -> Array:
    """Turn a ratio, in place, into a step from 0 to 1 that is half way up where it is one.

    `steepness` is a power of two. A ratio beyond `certain`, either way, counts as that, which keeps
    its power within range.
    """
    module_of(ratio).clip(ratio, 1 / certain, certain, out=ratio)
    for _ in range(steepness.bit_length() - 1):
        ratio *= ratio
    ratio /= ratio + 1
    return ratio
