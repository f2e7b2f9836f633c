"""The adapter that lets a denoiser stand wherever a prior can."""

from ..backend.arrays import ItemLayout
from ..backend.memory import Array
from ..model.priors.base import DirectPrior, Proximal
from .base import Denoiser, Noisy


class PlugAndPlay(Denoiser, DirectPrior):
    """A prior whose proximal map is a denoiser, and whose weight is the level of the noise.

    ``class Named(SomeDenoiser, PlugAndPlay)`` makes a prior of any denoiser. It has the denoiser's
    fields, so a plan prints and stores it as it does any other prior.
    """

    _convex = False

    @property
    def _has_value(self) -> bool:
        return False

    def _value(self, image: Array, weight: float | Array) -> float:
        """Return what stands in for the weighted term of (channel, *space), if it `_has_value`."""
        return 0.0

    def _proximal(
        self, weight: float | Array, unit: float, origin: Array, layout: ItemLayout
    ) -> Proximal:
        sigma = weight / unit  # An offset passes through a denoiser, so the origin plays no part.

        def residual(image: Array, step: float) -> Array:
            return image - self._denoised(Noisy(image[None], sigma * step))[0]

        typical = sigma if isinstance(sigma, float) else float(sigma.mean())
        return Proximal(residual, lambda image: self._value(image, sigma), typical)
