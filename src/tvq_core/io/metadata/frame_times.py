"""The step between frames, from the time of each."""

from collections.abc import Sequence

import numpy as np

from ...errors import warn

_JITTER = 0.25  # As a share of a step. A clock and a stage are never quite regular.
_DRIFT = 0.02  # By this share a measured step may differ from a planned one that was kept.


def even_step(times: Sequence[float], planned: float | None = None) -> float | None:
    """Return the usual step, or warn that there is none.

    A step that was `planned` counts if the microscope kept to it, or if no times were recorded.
    """
    gaps = np.diff(times)
    if not (gaps.any() and np.isfinite(gaps).all()):
        return planned
    step = float(np.median(gaps))
    if planned and abs(step - planned) <= _DRIFT * planned and abs(gaps - step).max() < planned:
        return planned
    if abs(gaps - step).max() <= _JITTER * step:
        return step
    warn("The frames are unevenly spaced in time. Their times are left out.")
    return None
