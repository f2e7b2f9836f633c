"""The term of `MeanCurvature`, by the augmented Lagrangian of Zhu, Tai and Chan.

With the image in units of the scale, ``p = (∇u, 1)`` is the graph's normal, ``m`` and ``n`` are
copies of its direction, and ``q = div n`` is the curvature. Each has a multiplier. The image's own
update, which ties ``∇u`` to ``p``, is the solver's.
"""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ...backend.memory import Array, module_of
from ...errors import InputError
from ...model.operators.differences import Component, Differences, Tap, gain_bound
from ...model.operators.fourier import Basis
from ...model.priors import TV
from ..problem import Problem
from .terms import DifferenceTerm, PriorTerm

# The paper's penalties r1 to r4, over the weight.
_ALIGNING = 0.1
_SLOPE = 0.1
_CURVATURE = 10.0
_DIRECTION = 500.0
_START = 0.8  # The weight of TV, over the root of this one.


class CurvatureTerm(PriorTerm):
    """The `problem` is one of least squares, in units of which `unit` is the solver's."""

    degree = 0.0

    def __init__(self, problem: Problem, unit: float) -> None:
        data, xp = problem.data, module_of(problem.data)
        scale: float = vars(problem.prior)["scale"]  # Any prior of this form has one.
        if data.dtype.kind == "c":
            raise InputError("MeanCurvature needs real data. Use another prior, or the magnitude.")
        self._axes = [axis for axis in range(1, data.ndim) if data.shape[axis] > 1] or [1]
        pixel = min(problem.domain.spacing[axis - 1] for axis in self._axes)
        self._components = [
            Component((Tap(0, axis, pixel / problem.domain.spacing[axis - 1]),), (axis,), 0)
            for axis in self._axes
        ]
        self._gradient = Differences(self._components, data.shape)
        self._scale, self._weight = scale * pixel / unit, problem.weight / (pixel * unit**2)
        self.typical_weight = float(xp.asarray(self._weight).mean())
        self._relative = self._weight / (self.typical_weight or 1.0)
        self._xp, self._shape, self._dtype = xp, data.shape, data.dtype
        self.forget()
        # The directions hardly move once they are set, so they start from what TV leaves.
        plain = replace(problem, prior=TV(), weight=_START * (problem.weight * pixel) ** 0.5)
        term = DifferenceTerm(plain, unit)
        for _ in range(8):
            residual = term.prox_residual(data / unit)
        normal = self._normal(data / unit - residual)
        self._m[...] = self._n[...] = normal / _lengths(normal)

    def forget(self) -> None:
        count, zeros = len(self._axes) + 1, self._xp.zeros
        self._m, self._n, self._slope_dual, self._direction_dual = (
            zeros((count, *self._shape), self._dtype) for _ in range(4)
        )
        self._aligning_dual, self._curvature_dual = (zeros(self._shape, self._dtype) for _ in "ab")

    def step(self, threshold: float) -> float:
        return _SLOPE * self.typical_weight / self._scale**2

    def ascend(self, image: Array, step: float, relaxation: float) -> Array:
        xp, m, n = self._xp, self._m, self._n
        normal, alignment = self._normal(image), _ALIGNING + self._aligning_dual
        p = normal + (self._slope_dual + alignment * m) / _SLOPE
        length = _lengths(p)
        kept = xp.maximum(length - alignment / _SLOPE, 0)
        p *= kept / xp.maximum(length, 1e-12)

        bend = self._divergence(n)
        q = bend - self._curvature_dual / _CURVATURE
        q -= xp.clip(q, -self._relative / _CURVATURE, self._relative / _CURVATURE)
        # One sweep for n is enough, as its equation's diagonal is dominant.
        force = self._gradient.forward((_CURVATURE * (q - bend) + self._curvature_dual)[None])
        move = _DIRECTION * (m - n) - self._direction_dual
        move[:-1] -= force
        n += move / (_DIRECTION + 2 * len(self._axes) * _CURVATURE)
        m[...] = n + (self._direction_dual + alignment * p) / _DIRECTION
        m /= xp.maximum(_lengths(m), 1)

        self._aligning_dual += _ALIGNING * (kept - (p * m).sum(axis=0))
        self._slope_dual += _SLOPE * (normal - p)
        self._curvature_dual += _CURVATURE * (q - self._divergence(n))
        self._direction_dual += _DIRECTION * (n - m)
        return self._divergence(self._slope_dual) * (-self.typical_weight / self._scale)

    def prox_residual(self, image: Array) -> Array:
        raise NotImplementedError  # It has no prox.

    def dual(self) -> Array:
        return None

    def curvature(self, basis: Basis) -> NDArray[Any]:
        return gain_bound(self._components, basis.frequencies, range(1))

    def value(self, image: Array) -> float:
        normal = self._normal(image)
        bend = self._divergence(normal / _lengths(normal))
        return float((self._weight * abs(bend)).sum(dtype=float))

    def _normal(self, image: Array) -> Array:
        slopes = self._gradient.forward(image[None] / self._scale)
        return self._xp.concatenate([slopes, self._xp.ones_like(slopes[:1])])

    def _divergence(self, vectors: Array) -> Array:
        adjoint = self._xp.zeros((1, *self._shape), self._dtype)
        self._gradient.add_adjoint(vectors, adjoint)
        return -adjoint[0]


def _lengths(vectors: Array) -> Array:
    return module_of(vectors).sqrt((vectors * vectors).sum(axis=0))
