"""Tell a blur that wraps round the border, as in a simulation by FFT, from a real one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of, to_host
from ...psf.shape import deviation

_FEWEST = 16  # Samples in a line.


def wraps(samples: Array, psfs: Sequence[NDArray[Any]], axis: int) -> bool:
    """Return whether the two ends of an axis, which is counted from the last, are neighbours.

    Then they are much more alike than the lines a blur further in, and as alike as each is to the
    line beside it. The ends of a sparse sample often pass the first test, by being both dark.
    """
    width, length = max(deviation(psf, axis) for psf in psfs), samples.shape[axis]
    if length < 4:
        return False
    reach = min(math.ceil(1.5 * width), length // 4)
    places = (0, -1, reach, -1 - reach, 0, 1, -1, -2)
    lines = to_host(module_of(samples).stack([samples.swapaxes(0, axis)[n] for n in places]))
    lines = lines.reshape(len(places), -1).real.astype(float)
    lines[~np.isfinite(lines)] = np.nan
    for extreme in [pick.reduce(lines[:4], None) for pick in (np.fmin, np.fmax)]:
        lines[lines == extreme] = np.nan
    ends, inner, first, last = (abs(each[np.isfinite(each)]) for each in lines[::2] - lines[1::2])
    if min(map(len, (ends, inner, first, last))) < _FEWEST:
        return False
    slack = 1.15 + 3 / math.sqrt(len(ends))
    is_seamless = ends.mean() <= slack * max(first.mean(), last.mean())
    return bool(is_seamless and np.median(ends) < 0.5 * np.median(inner))
