"""An image that is measured directly."""

from ...backend.memory import Array, module_of
from .base import Operator
from .fourier import Basis


class Identity(Operator):
    """The operator of denoising."""

    keeps_constants = True

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def forward(self, image: Array) -> Array:
        return image.copy()

    def adjoint(self, samples: Array) -> Array:
        return samples.copy()

    def curvature(self, basis: Basis, like: Array) -> Array:
        return module_of(like).ones((), like.real.dtype)

    def first_guess(self, samples: Array) -> Array:
        return samples

    def project_onto_samples(self, image: Array, samples: Array) -> Array:
        xp = module_of(image)
        return xp.where(xp.isfinite(samples), samples, image)
