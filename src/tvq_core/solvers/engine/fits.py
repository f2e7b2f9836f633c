"""The fidelity, in the form and the scale that the splitting solvers need.

There, an image is of about one, and the operator's norm is one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...backend.arrays import working_dtype
from ...backend.kernels.fusion import fused
from ...backend.kernels.misfit import Misfit, misfit_cost, misfit_step
from ...backend.kernels.model import Map, with_precision
from ...backend.kernels.pixels import run_pixels
from ...backend.memory import Array, module_of
from ...model.fidelities import L2
from ...model.operators.base import Operator
from ...model.operators.fourier import Basis
from ...model.operators.identity import Identity
from ..problem import Problem
from .scaling import fill_holes

_DATA_STEP = 4  # Of the prior's, where a multiplier has to enforce the data.


class Point(NamedTuple):
    """An image and its spectrum."""

    image: Array
    spectrum: Array


class Fit(ABC):
    """The fidelity of a problem. A caller's image is ``origin + unit * image``.

    Attributes
    ----------
    start
        A first image.
    energy_unit
        What an energy of one is in the problem.
    operator
        That which says where the image has a margin.
    basis
        The waves in which `curvature` is a good bound.
    """

    start: Array
    unit: float
    energy_unit: float
    operator: Operator
    basis: Basis
    origin: Array = 0.0

    @abstractmethod
    def normal(self, image: Array) -> Array:
        """Return ``AᴴA image``."""

    @abstractmethod
    def gradient(self, image: Array) -> Array:
        """Return the gradient of least squares, as a new array."""

    @abstractmethod
    def value(self, image: Array) -> float:
        """Return the fidelity."""

    @abstractmethod
    def curvature(self, basis: Basis) -> Array:
        """Return a bound on ``AᴴA`` at each frequency."""

    @abstractmethod
    def step(self, threshold: float, prior_step: float) -> float:
        """Return a dual step that goes with the prior's."""

    @abstractmethod
    def ascend(
        self, basis: Basis, slope: Array, here: Point, ahead: Point, step: float, relaxation: float
    ) -> Array:
        """Update the dual ``y``, and return the spectrum of ``slope + Aᴴy``."""

    def dual(self) -> Array | None:
        """Return ``y``, if its step may be changed."""
        return None

    def settled(self, image: Array) -> Array:
        """Return the image to report: one that meets exact data, if that is easy to find."""
        return image


class Observed(Fit):
    """The least squares of an `Observation`. A gradient step of one is `reach` over its gain."""

    def __init__(self, problem: Problem, reach: float) -> None:
        assert problem.data_term.observation is not None
        self._encoding, self._kspace = problem.data_term.observation
        self._is_exact, data = problem.data_term.exact, problem.data
        self._gain = (self._encoding.gain or 1.0) / reach
        self.unit = float(abs(data).max()) / self._gain or 1.0
        self.energy_unit, self.operator = self.unit**2 * self._gain, Identity(data.shape[1:])
        self._target = data / (self.unit * self._gain)
        self.start = self._target if reach == 1 else self._target / reach
        if problem.data_term.start is not None:
            self.start = problem.data_term.start / self.unit
        self.basis = Basis(data.shape, self._encoding.fourier_axes, False)
        self._measured: Array = None
        self._multiplier: Array = 0.0

    def normal(self, image: Array) -> Array:
        normal = self._encoding.gram.forward(image)
        if self._gain != 1:
            normal /= self._gain
        return normal

    def gradient(self, image: Array) -> Array:
        gradient = self._encoding.gram.forward(image)
        _scale_and_subtract(gradient, 1 / self._gain, self._target)
        return gradient

    def value(self, image: Array) -> float:
        misfit = 0.0 if self._is_exact else self._encoding.misfit(image * self.unit, self._kspace)
        return misfit / self.energy_unit

    def curvature(self, basis: Basis) -> Array:
        seen, real = self._encoding.spectrum, self.start.real.dtype
        return module_of(self.start).ones((), real) if seen is None else seen.astype(real)

    def step(self, threshold: float, prior_step: float) -> float:
        if not self._is_exact:
            return 1.0
        # A step without end puts the measured frequencies in place.
        return prior_step * (_DATA_STEP if self._encoding.spectrum is None else 1e9)

    def ascend(
        self, basis: Basis, slope: Array, here: Point, ahead: Point, step: float, relaxation: float
    ) -> Array:
        if (seen := self._encoding.spectrum) is not None:
            if self._measured is None:
                self._measured = basis.forward(self._target) * seen
            return basis.forward(slope) + step * (seen * here.spectrum - self._measured)
        if not self._is_exact:
            return basis.forward(slope + self.gradient(here.image))
        self._multiplier = self._multiplier + relaxation * step * self.gradient(ahead.image)
        return basis.forward(slope + self._multiplier)


class Measured(Fit):
    """Any fidelity of the samples that an operator predicts."""

    def __init__(self, problem: Problem) -> None:
        fidelity, xp = problem.data_term.fidelity, module_of(problem.data)
        self._problem, self.operator = (
            problem,
            problem.data_term.operator or Identity(problem.data.shape[1:]),
        )
        operator, known, floor = self.operator, xp.isfinite(problem.data), fidelity._floor
        samples, lift = problem.data, fidelity._pedestal
        if floor is not None:
            samples = xp.maximum(samples.astype(working_dtype(samples.dtype)) - floor, 0)
            self.origin = floor if operator.keeps_constants else 0.0
            lift += self.origin - floor
        elif operator.keeps_constants:  # Then no offset affects a solve.
            self.origin = _means(samples, known)
            samples = samples - self.origin
        else:
            self.origin, samples = operator.without_offset(samples, known)
        samples = samples.astype(working_dtype(problem.data.dtype))
        fill_holes(samples, known)
        start = operator.first_guess(samples)
        if problem.data_term.start is not None:
            start = operator.extended(problem.data_term.start - self.origin).astype(start.dtype)
        self.unit = float(abs(start).max()) or 1.0
        self.start = start / self.unit
        self.basis = operator.basis(start)
        self._root = math.sqrt(float(operator.curvature(self.basis, self.start).max())) or 1.0
        unit, real = self.unit * self._root, start.real.dtype
        self.energy_unit = fidelity._scale(unit)

        samples = xp.where(known, samples / unit, math.nan).astype(start.dtype)
        self.known, self.data = xp.isfinite(samples), xp.nan_to_num(samples)
        self._is_whole, zero = bool(self.known.all()), np.uint64(0)
        self._dual, self._has_memory = xp.zeros_like(self.data), True
        counted = xp.zeros(1, real) if self._is_whole else self.known.astype(real, "C").ravel()
        self._model = Misfit(
            (),
            _parts(self.data),
            (),
            (),
            Map(not self._is_whole, counted, zero, zero),
            with_precision(fidelity._term(unit), real),
            *map(real.type, (1 / self._root, lift / unit, 1, 1)),
        )

    def forward(self, image: Array) -> Array:
        """Return ``A image``, and zero for what is missing."""
        return self._scaled(self.operator.forward(image))

    def adjoint(self, samples: Array) -> Array:
        """Return ``Aᴴ samples``."""
        return self.operator.adjoint(self._scaled(samples.copy()))

    def residual(self, image: Array) -> Array:
        """Return what an image predicts less the data, with any stray light that is known."""
        return self.forward(image) + self._model.lift * self.known - self.data

    def normal(self, image: Array) -> Array:
        return self.adjoint(self.forward(image))

    def gradient(self, image: Array) -> Array:
        return self.adjoint(self.forward(image) - self.data)

    def value(self, image: Array) -> float:
        if self._problem.data_term.exact:
            return 0.0
        costs = self.costs(image)
        return float(costs.real.sum(dtype=float) + costs.imag.sum(dtype=float))

    def costs(self, image: Array) -> Array:
        """Return the fidelity of each sample. A complex one has that of its two parts."""
        return self._run(misfit_cost, self.operator.forward(image), 1, 1)

    def curvature(self, basis: Basis) -> Array:
        return self.operator.curvature(basis, self.start) / self._root**2

    def step(self, threshold: float, prior_step: float) -> float:
        fidelity = self._problem.data_term.fidelity
        if self._problem.data_term.exact or fidelity == L2():
            even = 2 * prior_step / (float(self.curvature(self.basis).mean()) or 1.0)
            return (
                even
                if self._problem.data_term.exact
                else min(even, 1.0)
                if self._has_memory
                else 1.0
            )
        shown_share = self.operator.shown(self.start).size / self.start.size
        curvature = fidelity._curvature(shown_share * float(abs(self.data).mean()))
        return 0.05 * curvature / threshold or math.pow(threshold, fidelity._degree - 2)

    def ascend(
        self, basis: Basis, slope: Array, here: Point, ahead: Point, step: float, relaxation: float
    ) -> Array:
        transfer = self.operator.transfer(basis, self.start)
        if transfer is None:
            self._dual = self._run(
                misfit_step, self.operator.forward(ahead.image), step, relaxation
            )
            return basis.forward(slope + self.operator.adjoint(self._dual / self._root))
        spectrum = self.ascend_along(transfer * ahead.spectrum, step, relaxation)
        _filter_back_and_add(spectrum, transfer, basis.forward(slope))
        return spectrum

    def ascend_along(self, blurred: Array, step: float, relaxation: float) -> Array:
        """Update the dual by a blurred image's spectrum, which is spent, and return the dual's."""
        predicted = self.basis.inverse(blurred, overwrite=True, corner=self.data.shape[1:])
        self._dual = self._run(misfit_step, predicted, step, relaxation)
        return self.basis.forward(self._dual, 1 / self._root)

    def dual(self) -> Array:
        return self._dual

    def forget(self, image: Array) -> None:
        """Set the dual to what the fidelity has without a multiplier."""
        self._has_memory, is_smooth = False, self._problem.data_term.fidelity == L2()
        self._dual = self.forward(image) - self.data if is_smooth else 0 * self._dual

    def settled(self, image: Array) -> Array:
        if not self._problem.data_term.exact:
            return image
        xp, slack = module_of(image), getattr(self._model.term, "slack", 0.0)
        wanted = xp.where(self.known, self.data, math.nan).astype(image.dtype)
        if slack:
            wanted = xp.clip(self.forward(image), wanted - slack, wanted + slack)
        return self.operator.project_onto_samples(image, wanted * self._root)

    def _scaled(self, samples: Array) -> Array:
        if self._root != 1:
            samples /= self._root
        if not self._is_whole:
            samples *= self.known
        return samples

    def _run(self, pixel: Callable[..., None], raw: Array, step: float, relaxation: float) -> Array:
        xp, real = module_of(raw), raw.real.dtype
        targets = tuple(xp.empty(raw.size, real) for _ in self._model.data)
        model = self._model._replace(raw=_parts(raw), duals=_parts(self._dual), targets=targets)
        model = model._replace(step=real.type(step), relaxation=real.type(relaxation))
        run_pixels(pixel, model, 1, raw.size)
        return (targets[0] + 1j * targets[1] if targets[1:] else targets[0]).reshape(raw.shape)


@fused
def _scale_and_subtract(xp: Any, image: Array, factor: float, other: Array) -> None:
    image *= factor
    image -= other


@fused
def _filter_back_and_add(xp: Any, spectrum: Array, transfer: Array, other: Array) -> None:
    spectrum *= xp.conjugate(transfer)
    spectrum += other


def _parts(samples: Array) -> tuple[Array, ...]:
    parts = (samples.real, samples.imag) if samples.dtype.kind == "c" else (samples,)
    return tuple(module_of(samples).ascontiguousarray(part).ravel() for part in parts)


def _means(data: Array, known: Array) -> Array:
    xp, axes, dtype = module_of(data), tuple(range(1, data.ndim)), working_dtype(data.dtype)
    sums = xp.where(known, data, 0).sum(axes, xp.result_type(dtype, float), keepdims=True)
    return (sums / xp.maximum(known.sum(axes, keepdims=True), 1)).astype(dtype)
