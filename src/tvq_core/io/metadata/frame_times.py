"""The step between frames, from the time of each."""

from collections.abc import Sequence

import numpy as np

from ...errors import warn

_JITTER = 0.25  # Of a step. A clock and a stage are never quite regular.


def even_step(times: Sequence[float]) -> float | None:
    """Return the usual step, or say that there is none."""
    gaps = np.diff(times)
    step = float(np.median(gaps))
    if abs(gaps - step).max() <= _JITTER * step:
        return step
    warn("The frames are unevenly spaced in time. Their times are left out.")
    return None
