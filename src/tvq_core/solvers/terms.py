"""The terms of a prior, in the form that the splitting solvers need.

A term is ``g(K u)``. Images here are in a solver's own unit, and so are of about one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..fidelities import L2
from ..kernels.marking import HUGE
from ..memory import Array, module_of
from .problem import Problem
from .run import launcher_for
from .saddle import Saddle
from .scaling import real_planes
from .steps import Steps

_INNER_ITERATIONS = 10


class Term(Protocol):
    """One term, with the state that it keeps between iterations.

    Attributes
    ----------
    degree, typical_weight
        ``g`` is about ``typical_weight * t**degree``.
    """

    degree: float
    typical_weight: float

    def removed(self, image: Array) -> Array:
        """Return the image less its prox. It may only approach that over repeated calls."""

    def ascend(self, image: Array, step: float) -> Array:
        """Take a step of the dual ``y`` along ``K image``, and return ``Kᵀy``."""

    def curvature(self, axes: tuple[int, ...]) -> NDArray[Any]:
        """Return a bound on ``KᵀK`` at each frequency along `axes`."""

    def value(self, image: Array) -> float:
        """Return the term."""


class DirectTerm:
    """A term of the image itself, whose prox is known: ``removed(image, step)`` gives the rest."""

    def __init__(
        self,
        removed: Callable[[Array, float], Array],
        value: Callable[[Array], float],
        degree: float,
        typical_weight: float,
    ) -> None:
        self._removed, self._value = removed, value
        self.degree, self.typical_weight = degree, typical_weight
        self._dual: Array = 0.0

    def removed(self, image: Array) -> Array:
        """Return the image less its prox."""
        return self._removed(image, 1.0)

    def ascend(self, image: Array, step: float) -> Array:
        """Update the dual by Moreau's identity, and return it."""
        self._dual = step * self._removed(image + self._dual / step, 1 / step)
        return self._dual

    def curvature(self, axes: tuple[int, ...]) -> NDArray[Any]:
        """Return one."""
        return np.ones(())

    def value(self, image: Array) -> float:
        """Return the term."""
        return self._value(image)


class DifferenceTerm:
    """A prior of finite differences, worked by the primal-dual kernels.

    Its `problem` gives the weight in the data's own units, of which `unit` is the solver's.
    """

    def __init__(self, problem: Problem, unit: float) -> None:
        self._shape, self._dtype = problem.data.shape, problem.data.dtype
        self._saddle = saddle = Saddle(
            replace(problem, fidelity=L2(), bounds=(-math.inf, math.inf))
        )
        saddle.model.limits[:] = -HUGE, HUGE, -HUGE, HUGE  # Later data has another range.
        self._launcher = launcher_for(saddle.model, saddle.grid)
        self._scale, self.degree = unit / saddle.unit, problem.prior._degree
        self.typical_weight = saddle.typical_weight * self._scale ** (self.degree - 2)
        self._auxiliary_bound = float(self._bounds(())[int(saddle.model.measured) :].max(initial=0))
        self._steps, self._is_fresh = Steps(saddle.norm, 0.5, 0.45), True
        if problem.prior._convex:
            self._steps.least, self._steps.relaxation = 0.08, 1.75

    def removed(self, image: Array) -> Array:
        """Go on denoising from where the last call stopped."""
        model = self._saddle.model
        self._store(image, model.data, *(model.primal, model.extrapolated) * self._is_fresh)
        self._is_fresh = False
        self._launcher.iterate(self._steps.take(_INNER_ITERATIONS, land=True))
        return image - self._load(1.0)

    def ascend(self, image: Array, step: float) -> Array:
        """Run one iteration from a blank image, which leaves a multiple of ``Kᵀy`` in its place."""
        model, view = self._saddle.model, self._saddle.grid.view
        self._store(image, model.extrapolated)
        for field in (model.primal, model.data):
            view(field)[: int(model.measured)] = 0
        # Auxiliary planes take this step as their own.
        tau = 1 / (step * self._auxiliary_bound) if self._auxiliary_bound else 1.0
        self._launcher.iterate(np.array([[step, tau, 1, 1]]))
        return self._load(-(1 + tau) / tau)

    def curvature(self, axes: tuple[int, ...]) -> NDArray[Any]:
        """Return the bound that periodic differences give, which is exact for plain TV."""
        return np.asarray(self._bounds(axes)[: int(self._saddle.model.measured)].max(axis=0))

    def value(self, image: Array) -> float:
        """Return the term, with any auxiliary planes as they are."""
        model = self._saddle.model
        kept = model.primal.copy()
        self._store(image, model.data, model.primal)
        energy = self._launcher.measure().energy
        model.primal[:] = kept
        return float(energy) / self._scale**2

    def _bounds(self, axes: tuple[int, ...]) -> NDArray[Any]:
        """Bound each plane's ``KᵀK``: the square of a sum of n taps is at most n times theirs."""
        saddle = self._saddle
        lengths = [length if axis in axes else 1 for axis, length in enumerate(self._shape)]
        waves = np.meshgrid(*(np.arange(n) / n for n in lengths), indexing="ij", sparse=True)
        shares: dict[int | None, NDArray[Any]] = {}
        for component in saddle.components:
            for plane, axis, factor, _ in component.taps:
                own = shares.setdefault(axis, np.zeros(len(saddle.model.adjoint.reach)))
                own[plane] += len(component.taps) * factor**2
        bounds = np.zeros(())
        for axis, own in shares.items():
            gain = np.full([1] * len(lengths), 1.0 if axis is None else 4.0)
            if axis is not None and (along := 1 + saddle.grid.axes[axis]) in axes:
                gain = 4 * np.sin(np.pi * waves[along]) ** 2
            bounds = bounds + np.multiply.outer(own, gain).astype(saddle.grid.dtype)
        return bounds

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
