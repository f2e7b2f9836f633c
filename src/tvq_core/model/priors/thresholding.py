"""The prox of ``weight * |x|**q`` on whole arrays of coefficients."""

import numpy as np

from ...backend.kernels.filter_bank import Shrinkage, shrink_pixel
from ...backend.kernels.model import Map, with_precision
from ...backend.kernels.pixels import run_pixels
from ...backend.memory import Array, module_of
from .potentials import lq_potential


class Threshold:
    """Shrinks real arrays of the type of `like`, by one weight or by one for each coefficient."""

    def __init__(self, q: float, weight: float | Array, like: Array) -> None:
        xp, dtype, zero = module_of(like), like.dtype, np.uint64(0)
        factor, values = weight, np.zeros(1, dtype)
        if is_map := not isinstance(weight, float):
            factor, values = 1.0, xp.ascontiguousarray(weight, dtype).ravel()
        self._potential = with_precision(lq_potential(q), dtype)
        self._factor, self._weights = dtype.type(factor), Map(is_map, values, zero, zero)

    def removed(self, bands: Array) -> Array:
        """Return what is taken off coefficients, given as (band, real or imaginary part, ...)."""
        shrinkage, size = module_of(bands).empty(bands.shape, bands.dtype), bands[0, 0].size
        starts = range(0, bands[0].size, size)
        sources, targets = (
            tuple(each.ravel()[at:] for at in starts) for each in (bands, shrinkage)
        )
        pitch = np.uint64(bands[0].size)
        model = Shrinkage(sources, targets, pitch, self._potential, self._factor, self._weights)
        run_pixels(shrink_pixel, model, len(bands), size)
        return shrinkage
