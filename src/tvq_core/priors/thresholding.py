"""The prox of ``weight * |x|**q`` on whole arrays of coefficients."""

import numpy as np

from ..kernels.filter_bank import Shrinkage, shrink_pixel
from ..kernels.model import Map, with_precision
from ..kernels.pixels import run_pixels
from ..memory import Array, module_of
from .potentials import lq_potential


class Threshold:
    """For real arrays of the type of `like`. A map of weights has one for each coefficient."""

    def __init__(self, q: float, weight: float | Array, like: Array) -> None:
        xp, dtype, zero = module_of(like), like.dtype, np.uint64(0)
        factor, values = weight, xp.zeros(1, dtype)
        if is_map := not isinstance(weight, float):
            factor, values = 1.0, xp.ascontiguousarray(weight, dtype).ravel()
        self._potential = with_precision(lq_potential(q), dtype)
        self._factor, self._weights = dtype.type(factor), Map(is_map, values, zero, zero)

    def removed(self, parts: Array) -> Array:
        """Return what is taken off coefficients, whose real and imaginary parts are on axis 0."""
        shrinkage = module_of(parts).empty_like(parts)
        sources, targets = (tuple(each.reshape(len(parts), -1)) for each in (parts, shrinkage))
        model = Shrinkage(sources, targets, self._potential, self._factor, self._weights)
        run_pixels(shrink_pixel, model, 1, parts[0].size)
        return shrinkage
