"""The terms of a prior, in the form that the splitting solvers need.

A term is ``g(K u)``. Images here are in a solver's own unit, and so are of about one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.fusion import fused
from ...backend.kernels.marking import HUGE
from ...backend.memory import Array, module_of
from ...model.operators.base import Operator
from ...model.operators.differences import gain_bound
from ...model.operators.fourier import Basis
from ..problem import Problem
from .run import launcher_for
from .saddle import Saddle
from .scaling import real_planes
from .step_sizes import Steps

_INNER_ITERATIONS = 10


class PriorTerm(ABC):
    """One term, with the state that it keeps between iterations.

    Attributes
    ----------
    degree, typical_weight
        ``g`` is about ``typical_weight * t**degree``.
    """

    degree: float
    typical_weight: float

    def step(self, threshold: float) -> float:
        """Return the dual step with which the prox removes what is below a threshold."""
        return self.typical_weight * math.pow(threshold, self.degree - 2)

    @abstractmethod
    def prox_residual(self, image: Array) -> Array:
        """Return the image less its prox. It may only approach that over repeated calls."""

    @abstractmethod
    def ascend(self, image: Array, step: float, relaxation: float) -> Array:
        """Take a step of the dual ``y`` along ``K image``, and return ``Kᵀy``."""

    @abstractmethod
    def dual(self) -> Array:
        """Return ``y``, in an array that later steps leave alone."""

    def auxiliary(self) -> Array:
        """Return a copy of any unknowns that the term has of its own."""
        return 0.0

    @abstractmethod
    def forget(self) -> None:
        """Set ``y`` to zero."""

    @abstractmethod
    def curvature(self, basis: Basis) -> NDArray[Any]:
        """Return a bound on ``KᵀK`` at each frequency."""

    @abstractmethod
    def value(self, image: Array) -> float:
        """Return the term."""


class DirectTerm(PriorTerm):
    """A term of the image itself. ``prox_residual(image, step)`` is the image less its prox."""

    def __init__(
        self,
        prox_residual: Callable[[Array, float], Array],
        value: Callable[[Array], float],
        degree: float,
        typical_weight: float,
    ) -> None:
        self._prox_residual, self._value = prox_residual, value
        self.degree, self.typical_weight = degree, typical_weight
        self._dual: Array = 0.0
        self.strength = 1.0  # A solver may raise this for a while.

    def prox_residual(self, image: Array) -> Array:
        """Return the image less its prox."""
        return self._prox_residual(image, self.strength)

    def ascend(self, image: Array, step: float, relaxation: float) -> Array:
        """Update the dual by Moreau's identity, and return it."""
        new = self._prox_residual(_plus_multiple(image, self._dual, 1 / step), 1 / step)
        if relaxation == 1:
            new *= step
        else:
            _blend(new, relaxation * step, self._dual, 1 - relaxation)
        self._dual = new
        return new

    def dual(self) -> Array:
        """Return the dual."""
        return self._dual

    def forget(self) -> None:
        """Drop the dual."""
        self._dual = 0.0

    def curvature(self, basis: Basis) -> NDArray[Any]:
        """Return one."""
        return np.ones(())

    def value(self, image: Array) -> float:
        """Return the term."""
        return self._value(image)


class BoundsTerm(DirectTerm):
    """Keeps the image between `low` and `high`, which are numbers or have one for each channel."""

    def __init__(self, low: Array, high: Array) -> None:
        super().__init__(lambda image, _: _beyond(image, low, high), lambda _: 0, 1, 0)
        self.low, self.high = low, high

    def ascend(self, image: Array, step: float, relaxation: float) -> Array:
        """Do as any direct term does, in one pass."""
        self._dual = _dual_of_bounds(image, self._dual, self.low, self.high, step, relaxation)
        return self._dual

    def with_gradient(self, image: Array, factor: float = 1.0) -> Array:
        """Add a multiple of the term's gradient within the bounds to an image, and return that."""
        return image


class L1Term(BoundsTerm):
    """The bounds, and `slope` times the sum above the lower one of what the `operator` shows."""

    def __init__(self, low: Array, high: Array, slope: float, operator: Operator) -> None:
        super().__init__(low, high)
        self._slope, self._shown = slope, operator.shown

    def prox_residual(self, image: Array) -> Array:
        """Return the image less its prox."""
        lowered = self.with_gradient(image.copy(), -1)
        return image - module_of(image).clip(lowered, self.low, self.high)

    def ascend(self, image: Array, step: float, relaxation: float) -> Array:
        """Update the dual of the bounds, and return it with the gradient added."""
        return self.with_gradient(super().ascend(image, step, relaxation).copy())

    def with_gradient(self, image: Array, factor: float = 1.0) -> Array:
        """Add a multiple of the slope in place."""
        self._shown(image)[...] += factor * self._slope
        return image

    def value(self, image: Array) -> float:
        """Return the term."""
        return self._slope * float((self._shown(image) - self.low).sum(dtype=float))


@fused
def _beyond(xp: Any, image: Array, low: Array, high: Array) -> Array:
    return image - xp.clip(image, low, high)


@fused
def _dual_of_bounds(
    xp: Any, image: Array, dual: Array, low: Array, high: Array, step: float, relaxation: float
) -> Array:
    new = image + dual / step
    new -= xp.clip(new, low, high)
    new *= relaxation * step
    new += (1 - relaxation) * dual
    return new


@fused
def _store_and_blank(xp: Any, plane: Array, target: Array, blank: Array, scale: float) -> None:
    xp.multiply(plane, scale, out=target)
    blank[...] = 0


@fused
def _plus_multiple(xp: Any, image: Array, other: Array, factor: float) -> Array:
    return image + factor * other


@fused
def _blend(xp: Any, image: Array, share: float, other: Array, other_share: float) -> None:
    image *= share
    image += other_share * other


class DifferenceTerm(PriorTerm):
    """A prior of finite differences, worked by the primal-dual kernels.

    Its `problem` is one of least squares, in units of which `unit` is the solver's. Unless it
    `keeps_prox`, it needs less memory, and has no `prox_residual`.
    """

    def __init__(self, problem: Problem, unit: float, keeps_prox: bool = True) -> None:
        self._shape, self._dtype = problem.data.shape, problem.data.dtype
        self._saddle = saddle = Saddle(problem)
        saddle.model.limits[:] = -HUGE, HUGE, -HUGE, HUGE  # Later data has another range.
        if not (keeps_prox or saddle.has_auxiliary):  # Steps and values need no data of its own.
            saddle.model = saddle.model._replace(data=saddle.model.primal)
        self._holds_data = True  # Until `ascend` has blanked it.
        self._launcher = launcher_for(saddle.model, saddle.grid)
        self._scale, self.degree = unit / saddle.unit, problem.prior._degree
        self.typical_weight = saddle.typical_weight * self._scale ** (self.degree - 2)
        auxiliary = range(int(saddle.model.measured), len(saddle.model.adjoint.reach))
        self._auxiliary_bound = float(self._bounds(Basis(self._shape, (), False), auxiliary).max())
        self._steps, self._is_fresh = Steps(saddle.norm, 0.5, 0.45), True
        if problem.prior._convex:
            self._steps.least, self._steps.relaxation = 0.08, 1.75

    def prox_residual(self, image: Array) -> Array:
        """Go on denoising from where the last call stopped."""
        model = self._saddle.model
        self._store(image, model.data, *(model.primal, model.extrapolated) * self._is_fresh)
        self._is_fresh, self._holds_data = False, True
        self._launcher.iterate(self._steps.take(_INNER_ITERATIONS, land=True))
        return image - self._load(1.0)

    def ascend(self, image: Array, step: float, relaxation: float) -> Array:
        """Run one iteration from a blank image, which leaves a multiple of ``Kᵀy`` in its place."""
        model, view = self._saddle.model, self._saddle.grid.view
        for planes in zip(
            real_planes(image), view(model.extrapolated), view(model.primal), strict=False
        ):
            _store_and_blank(*planes, self._scale)
        if self._holds_data and model.data is not model.primal:
            view(model.data)[:] = 0
        self._holds_data = False
        # Auxiliary planes take this step as their own.
        tau = 1 / (step * self._auxiliary_bound) if self._auxiliary_bound else 1.0
        self._launcher.iterate(np.array([[step, tau, 1, relaxation]]))
        return self._load(-(1 + tau) / (tau * relaxation))

    def dual(self) -> Array:
        """Return a copy of the dual."""
        return self._saddle.model.dual / self._scale

    def forget(self) -> None:
        """Zero the dual."""
        self._saddle.model.dual[:] = 0

    def auxiliary(self) -> Array:
        """Return the auxiliary planes."""
        if not self._saddle.has_auxiliary:
            return 0.0
        model = self._saddle.model
        return self._saddle.grid.view(model.primal)[int(model.measured) :] / self._scale

    def reweight(self, weight: Array) -> None:
        """Put another map in the place of the problem's, which has to have one channel."""
        self._saddle.model.weight.values[:] = self._saddle.grid.pack(weight)

    def curvature(self, basis: Basis) -> NDArray[Any]:
        """Return the bound that periodic differences give, which is exact for plain TV."""
        return self._bounds(basis, range(int(self._saddle.model.measured)))

    def value(self, image: Array) -> float:
        """Return the term, with any auxiliary planes as they are."""
        model = self._saddle.model
        kept = model.primal.copy()
        self._store(image, model.data, model.primal)
        self._holds_data = True
        energy = self._launcher.measure().energy
        model.primal[:] = kept
        return float(energy) / self._scale**2

    def _bounds(self, basis: Basis, planes: range) -> NDArray[Any]:
        saddle = self._saddle
        frequencies = [basis.frequencies[1 + axis] for axis in saddle.grid.axes]
        return gain_bound(saddle.components, frequencies, planes)

    def _store(self, image: Array, *fields: Array) -> None:
        grid = self._saddle.grid
        for field in fields:
            for plane, target in zip(real_planes(image), grid.view(field), strict=False):
                grid.xp.multiply(plane, self._scale, out=target)

    def _load(self, factor: float) -> Array:
        xp = module_of(self._saddle.model.primal)
        image = xp.empty(self._shape, self._dtype)
        for plane, source in zip(real_planes(image), self._saddle.planes(), strict=True):
            xp.multiply(source, factor / self._scale, out=plane)
        return image
