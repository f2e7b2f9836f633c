"""How long a deconvolution will take, from its size and a moment's trial of this machine."""

import functools
import math
import time
from collections.abc import Sequence

import numpy as np
from scipy import fft

from tvq_core.frontend import num_threads

_TRIAL = (32, 128, 128)
# The time of a run, in Fourier transforms of as many samples, with the margin of a usual PSF.
_TRANSFORMS_OF_STACK = 180
_TRANSFORMS_OTHERWISE = 400
_MARGIN = 24
_FEWEST_SAMPLES = 2**21  # A run on fewer samples takes some seconds at most.
_SHORTEST_TOLD = 10.0  # In seconds.


def expected_seconds(space: Sequence[int], images: int) -> float:
    """Return the time for some images of a shape, to within a factor of about two."""
    samples = images * math.prod(length + _MARGIN for length in space)
    if samples < _FEWEST_SAMPLES:
        return 0.0
    transforms = _TRANSFORMS_OF_STACK if len(space) == 3 else _TRANSFORMS_OTHERWISE
    return samples * transforms * _seconds_per_sample()


def in_words(seconds: float) -> str:
    """Return a sentence, unless the time is too short to mention."""
    if seconds < _SHORTEST_TOLD:
        return ""
    if seconds < 90:
        return f"A run will take about {round(seconds, -1):.0f} s."
    if seconds < 5400:
        return f"A run will take about {seconds / 60:.0f} minutes."
    return f"A run will take about {seconds / 3600:.0f} hours."


@functools.cache
def _seconds_per_sample() -> float:
    trial, times = np.ones(_TRIAL, np.float32), []
    for _ in range(4):
        started = time.perf_counter()
        fft.rfftn(trial, workers=num_threads())
        times.append(time.perf_counter() - started)
    return min(times) / trial.size
