"""What the stages know of an image's noise."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array
from .pieces import Box, mirrored

SPOT = 1.3  # The Gaussian width of a diffraction-limited spot that is well sampled, in pixels.


class Noise(NamedTuple):
    """The variance of noise, as a positive number or map, and its autocorrelation."""

    variance: float | Array
    autocorrelation: NDArray[Any]

    def in_box(self, box: Box) -> float | Array:
        """Return the variance in a box."""
        return self.variance if isinstance(self.variance, float) else mirrored(self.variance, box)

    @property
    def in_plane(self) -> NDArray[Any]:
        """The autocorrelation along the last two axes."""
        return np.asarray(self.autocorrelation[(0,) * (self.autocorrelation.ndim - 2)])

    @property
    def graininess(self) -> float:
        """The variance that a blur as wide as a spot leaves, over that which it does if white."""
        total = self.in_plane
        for _ in range(2):
            lags = np.arange(len(total))
            total = (np.where(lags > 0, 2, 1) * np.exp(-((lags / (2 * SPOT)) ** 2))) @ total
        return max(float(total), 0.01)

    @property
    def share_in_spot(self) -> float:
        """The share of the standard deviation that a blur as wide as a spot leaves."""
        return math.sqrt(self.graininess / (4 * math.pi)) / SPOT
