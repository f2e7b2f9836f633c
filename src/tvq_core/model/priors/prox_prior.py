"""A prior of the caller's own, given by its proximal map."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...backend.arrays import ItemLayout
from ...backend.memory import Array, module_of, move, to_host
from ...errors import InputError
from .base import DirectPrior, Footprint, Proximal

_SUPPORT = 32  # In pixels. A guess, which covers the search window of a usual denoiser.


@dataclass(frozen=True)
class ProxPrior(DirectPrior):
    """Any prior whose proximal map you can give, or any denoiser in its place.

    It works in every task on images, but not on fields. Its weight is one number. Left to itself,
    that is chosen as if the prior grew in proportion to the image, as a norm does.

    With a denoiser that is no prox, the iterates need not converge. Leave out `value`, and give
    the task a weight and a loose ``tol``, such as 3e-3.

    Parameters
    ----------
    prox
        ``prox(u, t)`` returns the minimizer of ``t * prior(x) + |x - u|**2 / 2``. `u` is a NumPy
        array in the units and the layout of the result's image, less any batch axes. It may be
        larger, by the margin of a blur or by oversampling, or smaller, as a tile.
    value
        ``value(u)`` returns ``prior(u)``. Without it, a result has no ``energy``.

    Examples
    --------
    >>> from tvq_core import denoise
    >>> sparse = ProxPrior(lambda u, t: np.sign(u) * np.maximum(abs(u) - t, 0))
    >>> abs(denoise([0.5, 3, 4], sparse, weight=1).image).round(3)
    array([0., 2., 3.])
    """

    prox: Callable[[NDArray[Any], float], ArrayLike]
    value: Callable[[NDArray[Any]], float] | None = None
    _takes_maps = False
    _blends_channels = True

    def __post_init__(self) -> None:
        if not callable(self.prox):
            raise InputError(f"prox must be a function of an image and a step, not {self.prox!r}.")
        if not (self.value is None or callable(self.value)):
            raise InputError(f"value must be a function of an image, or None, not {self.value!r}.")

    @property
    def _has_value(self) -> bool:
        return self.value is not None

    def _footprint(self, dimensions: int) -> Footprint:
        return Footprint(3 + dimensions, _SUPPORT)

    def _proximal(
        self, weight: float | Array, unit: float, origin: Array, layout: ItemLayout
    ) -> Proximal:
        if not isinstance(weight, float):
            raise InputError("ProxPrior takes one number as its weight. Put the map into prox.")

        def images_of(scaled: Array) -> list[NDArray[Any]]:
            return layout.restored(to_host(scaled * unit + origin))

        def residual(scaled: Array, step: float) -> Array:
            denoised = [self._checked(image, weight * step) for image in images_of(scaled)]
            arranged = move(layout.arranged(denoised), module_of(scaled))
            return (scaled - (arranged - origin) / unit).astype(scaled.dtype)

        def value(scaled: Array) -> float:
            if self.value is None:
                return 0.0
            return weight * sum(float(self.value(image)) for image in images_of(scaled)) / unit**2

        return Proximal(residual, value, weight / unit)

    def _checked(self, image: NDArray[Any], step: float) -> NDArray[Any]:
        with np.errstate(over="warn"):  # The solver's stricter rule is not for the caller's code.
            found = np.asarray(self.prox(image, step))
        if found.shape != image.shape or found.dtype.kind not in "iufc":
            raise InputError(
                f"prox must return an array of the shape that it is given, {image.shape}, not "
                f"{found.dtype} of shape {found.shape}."
            )
        if not np.isfinite(found).all() or (found.dtype.kind == "c" and image.dtype.kind != "c"):
            raise InputError(f"prox returned NaN, infinite or complex values, for t={step:g}.")
        return found
