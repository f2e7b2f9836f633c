"""What a linear operator tells the solvers: alone, or together with its measurements."""

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from ..memory import Array, module_of, squared_norm
from .fourier import Basis

_POWER_ITERATIONS, _MARGIN = 14, 1.15


class Operator(ABC):
    """A linear map from an image to its samples. Both have their channels first.

    Attributes
    ----------
    shape
        That of one channel of the image, with any margin that is solved for but not shown.
    keeps_constants
        Whether a constant image gives that constant in every sample.
    column_norm
        The length of a column of the matrix, if that is known.
    """

    shape: tuple[int, ...]
    keeps_constants = False
    column_norm: float | None = None

    @abstractmethod
    def forward(self, image: Array) -> Array:
        """Return the samples of an image, as a new array."""

    @abstractmethod
    def adjoint(self, samples: Array) -> Array:
        """Return the adjoint, as a new array."""

    @abstractmethod
    def curvature(self, basis: Basis, like: Array) -> Array:
        """Return a bound on ``AᴴA`` at each frequency, for images `like` this one."""

    def first_guess(self, samples: Array) -> Array:
        """Return an image of the right size to start from, given samples without a gap."""
        image = self.adjoint(samples)
        return image * (squared_norm(image) / (squared_norm(self.forward(image)) or 1.0))

    def basis(self, like: Array) -> Basis:
        """Return the waves in which `curvature` is a good bound."""
        return Basis(like.shape, range(1, like.ndim), like.dtype.kind != "c")

    def transfer(self, basis: Basis, like: Array) -> Array | None:
        """Return what each frequency is multiplied by, if that is all that the operator does."""
        return None

    def extended(self, shown: Array) -> Array:
        """Continue a map over the margin."""
        return shown

    def shown(self, image: Array) -> Array:
        """Cut the margin off."""
        return image

    def laid_out(self, samples: Array) -> Array:
        """Return the samples as `forward` does, with NaN for any that it adds."""
        return samples

    def meeting(self, image: Array, samples: Array) -> Array:
        """Return the nearest image with these samples, if that is easy to find."""
        return image


def scaled_to_bound(operator: Operator, profile: Array, basis: Basis, like: Array) -> Array:
    """Return the least multiple of a guess at ``AᴴA`` that bounds it, by power iteration."""
    xp, generator = module_of(like), np.random.default_rng(0)
    root = xp.asarray(np.asarray(profile) ** -0.5, like.real.dtype)
    image = xp.asarray(1 + generator.standard_normal((1, *operator.shape)), like.dtype)
    for _ in range(_POWER_ITERATIONS):
        image = basis.inverse(root * basis.forward(image / (math.sqrt(squared_norm(image)) or 1)))
        image = basis.inverse(root * basis.forward(operator.adjoint(operator.forward(image))))
    return _MARGIN * math.sqrt(squared_norm(image)) / root**2


class Observation(Protocol):
    """The least-squares term ``|A u - f|**2 / 2``, for images that have their channels first.

    Attributes
    ----------
    gain
        An upper bound on the largest eigenvalue of ``AᴴA``.
    spectrum, fourier_axes
        Ones and zeros, if ``AᴴA`` is the projection onto some frequencies of the FFT along those
        axes. Else `spectrum` is ``None``.
    """

    gain: float
    spectrum: Array | None
    fourier_axes: tuple[int, ...]

    def normal(self, image: Array) -> Array:
        """Return ``AᴴA image`` as a new array."""

    def misfit(self, image: Array) -> float:
        """Return the term."""
