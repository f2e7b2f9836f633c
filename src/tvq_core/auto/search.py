"""The search for the multiple of a weight that has the least estimated error."""

import math
from collections.abc import Callable

import numpy as np

KeepGoing = Callable[[float], bool]  # The cancel check, which is told the fraction done.
_RATIO = 1.4  # The ratio between two weights that are tried.
_MOST_STEPS = 6  # In either direction.


def best_factor(
    error: Callable[[float], float], keep_going: KeepGoing, down: int = _MOST_STEPS
) -> tuple[float, float]:
    """Walk downhill from a factor of one. Return the best factor, and the least error met.

    The walk lowers the factor `down` times at most.
    """
    errors: dict[int, float] = {}
    best, untried = 0, [0]
    while untried and -down <= untried[0] <= _MOST_STEPS and keep_going(1 - 0.7 ** len(errors)):
        errors[untried[0]] = error(_RATIO ** untried[0])
        best = min(errors, key=errors.__getitem__)
        untried = [step for step in (best + 1, best - 1) if step not in errors]
    factor = 1.0
    if not untried:
        # The error rises faster below the best weight. Against its inverse, it is a parabola.
        rises = [errors[best + side] - errors[best] for side in (1, 0, -1)]
        square, linear, _ = np.polyfit([1 / _RATIO, 1, _RATIO], rises, 2)
        factor = -2 * square / linear if square > 0 else 1.0
    return float(factor * _RATIO**best), errors.get(best, math.inf)
