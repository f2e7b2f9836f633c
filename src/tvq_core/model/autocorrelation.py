"""The autocorrelation of noise, and the power spectrum that follows from it.

An autocorrelation has an axis for each of the image's, and is indexed by the lag. It is the same at
negative lags, and zero beyond its ends. That of white noise is a single one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_LEAST_POWER = 0.01  # As a share of the mean power. An estimate cannot tell less from zero.
_NEGLIGIBLE = 0.003  # A correlation at which the table of lags may end.


def power_spectrum(autocorrelation: ArrayLike, windows: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Return the relative power at the frequencies of an FFT, through a window on each axis."""
    power = np.asarray(autocorrelation, float)
    for window in windows:
        lags = np.arange(len(power))
        overlaps = np.array([window[lag:] @ window[: max(len(window) - lag, 0)] for lag in lags])
        both_signs = np.where(lags > 0, 2, 1)
        waves = np.cos(2 * np.pi * np.outer(lags, np.fft.fftfreq(len(window))))
        transform = waves * (both_signs * overlaps / overlaps[0])[:, None]
        power = np.tensordot(power, transform, (0, 0))  # Each axis in turn goes to the end.
    return np.asarray(np.maximum(power, _LEAST_POWER))


def as_tuples(autocorrelation: NDArray[Any]) -> tuple[Any, ...]:
    """Return it as nested tuples, which can be compared and hashed, without its negligible end."""
    lags = np.nonzero(abs(autocorrelation) > _NEGLIGIBLE)
    kept = autocorrelation[tuple(slice(along_axis.max() + 1) for along_axis in lags)]
    return nested_tuples(kept)


def nested_tuples(array: NDArray[Any]) -> tuple[Any, ...]:
    """Return an array as tuples of tuples of plain numbers."""
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(nested_tuples, array))
