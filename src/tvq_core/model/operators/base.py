"""Linear operators, which compose with ``@``, and have an adjoint ``.H`` and a ``.gram``."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...backend.memory import Array, module_of, squared_norm
from .fourier import Basis

_POWER_ITERATIONS = 14
_MARGIN = 1.15  # By which so few iterations may fall short of the largest eigenvalue.


class Operator(ABC):
    """A linear map from an image to its samples. Both have their channels first.

    It needs `forward` and `adjoint`, and a `shape` if it is to be solved for. The other members
    tell the solvers what they can exploit, and their defaults assume nothing.

    Attributes
    ----------
    shape
        The shape of one channel of the image, with any margin that is solved for but not shown.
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

    def __matmul__(self, inner: Operator) -> Operator:
        return Product(self, inner)

    @property
    def H(self) -> Operator:
        """The adjoint, as an operator."""
        return Adjoint(self)

    @property
    def gram(self) -> Operator:
        """``AᴴA``. An operator that knows a faster form overrides this."""
        return self.H @ self

    def curvature(self, basis: Basis, like: Array) -> Array:
        """Return a bound on ``AᴴA`` at each frequency, for images `like` this one."""
        return scaled_to_bound(self, np.ones(()), basis, like)

    def first_guess(self, samples: Array) -> Array:
        """Return an image of the right size to start from, given samples without a gap."""
        image = self.adjoint(samples)
        return image * (squared_norm(image) / (squared_norm(self.forward(image)) or 1.0))

    def without_offset(self, samples: Array, known: Array) -> tuple[Array, Array]:
        """Return a constant image that would drown the rest, if any, and the samples without it."""
        return 0.0, samples

    def basis(self, like: Array) -> Basis:
        """Return the waves in which `curvature` is a good bound."""
        return Basis(like.shape, range(1, like.ndim), like.dtype.kind != "c")

    def transfer(self, basis: Basis, like: Array) -> Array | None:
        """Return what each frequency is multiplied by, if the samples are a corner of that."""
        return None

    def of_channels(self, channels: slice) -> Operator:
        """Return the operator for some of the channels."""
        return self

    def extended(self, shown: Array) -> Array:
        """Continue a map over the margin."""
        return shown

    def shown(self, image: Array) -> Array:
        """Cut the margin off."""
        return image

    def project_onto_samples(self, image: Array, samples: Array) -> Array:
        """Return the nearest image with these samples, if that is easy to find."""
        return image


class Product(Operator):
    """Some operators, of which the last is applied first."""

    def __init__(self, *factors: Operator) -> None:
        self._factors = factors
        if hasattr(factors[-1], "shape"):
            self.shape = factors[-1].shape

    def forward(self, image: Array) -> Array:
        for factor in reversed(self._factors):
            image = factor.forward(image)
        return image

    def adjoint(self, samples: Array) -> Array:
        for factor in self._factors:
            samples = factor.adjoint(samples)
        return samples


class Adjoint(Operator):
    """An operator with its two directions swapped."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def forward(self, image: Array) -> Array:
        return self._operator.adjoint(image)

    def adjoint(self, samples: Array) -> Array:
        return self._operator.forward(samples)


class SelfAdjoint(Operator):
    """A function that is its own adjoint, as the fast form of a `gram` is."""

    def __init__(self, apply: Callable[[Array], Array]) -> None:
        self._apply = apply

    def forward(self, image: Array) -> Array:
        return self._apply(image)

    def adjoint(self, samples: Array) -> Array:
        return self._apply(samples)


def scaled_to_bound(operator: Operator, profile: Array, basis: Basis, like: Array) -> Array:
    """Return the least multiple of a guess at ``AᴴA`` that bounds it, by power iteration."""
    xp, generator = module_of(like), np.random.default_rng(0)
    root = xp.asarray(np.asarray(profile) ** -0.5, like.real.dtype)
    image = xp.asarray(1 + generator.standard_normal((1, *operator.shape)), like.dtype)
    for _ in range(_POWER_ITERATIONS):
        image = basis.inverse(root * basis.forward(image / (math.sqrt(squared_norm(image)) or 1)))
        image = basis.inverse(root * basis.forward(operator.gram.forward(image)))
    return _MARGIN * math.sqrt(squared_norm(image)) / root**2
