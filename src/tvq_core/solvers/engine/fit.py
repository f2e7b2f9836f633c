"""The fidelity, in the form and the scale that the splitting solvers need.

There, an image is of about one, and the operator's norm is one.
"""

import math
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
from ...model.operators.encoding import Encoding
from ...model.operators.fourier import Basis
from ...model.operators.identity import Identity
from ..problem import Problem
from .scaling import fill_holes

_DATA_STEP = 4  # In units of the prior's step, where a multiplier has to enforce exact k-space.


class Point(NamedTuple):
    """An image and its spectrum."""

    image: Array
    spectrum: Array


class Fit:
    """The fidelity of a problem. A caller's image is ``origin + unit * image``.

    K-space is much larger than its image. So it is fitted through the operator's `gram` and
    ``Aᴴf``, and the methods that deal in samples, from `forward` to `costs`, do not apply to it.
    A gradient step of one is `step_length` over the largest eigenvalue of ``AᴴA``.

    Attributes
    ----------
    start
        A first image.
    energy_unit
        What an energy of one is in the problem.
    basis
        The waves in which `curvature` is a good bound.
    """

    def __init__(self, problem: Problem, step_length: float = 1.0) -> None:
        self._term = term = problem.data_term
        self.operator = operator = term.operator or Identity(term.data.shape[1:])
        self._encoding = operator if isinstance(operator, Encoding) else None
        self.origin: Array = 0.0
        self._dual: Array = 0.0
        self._is_whole = self._has_multiplier = True
        samples = term.data if self._encoding else self._centred_samples()
        start = guess = operator.first_guess(samples)
        if term.start is not None:
            start = operator.extended(term.start - self.origin).astype(guess.dtype, copy=False)
        self.unit = step_length * float(abs(guess if self._encoding else start).max()) or 1.0
        self.start = start / self.unit
        self.basis = operator.basis(start)
        gain = float(operator.curvature(self.basis, self.start).max())
        self._root = math.sqrt(gain / step_length) or 1.0
        self.energy_unit = term.fidelity._scale(self.unit * self._root)
        if not self._encoding:
            self._keep_samples(samples)
        elif term.start is None and step_length == 1:
            self._back_projection = self.start
        else:
            self._back_projection = guess * (step_length / self.unit)
        self._measured_waves: Array = None

    def _centred_samples(self) -> Array:
        """Set the `origin`, and return the samples less that, with their gaps filled."""
        samples, floor, operator = self._term.data, self._term.fidelity._floor, self.operator
        xp, dtype = module_of(samples), working_dtype(samples.dtype)
        known, self._lift = xp.isfinite(samples), self._term.fidelity._pedestal
        if floor is not None:
            samples = xp.maximum(samples.astype(dtype) - floor, 0)
            self.origin = floor if operator.keeps_constants else 0.0
            self._lift += self.origin - floor
        elif operator.keeps_constants:  # Then no offset affects a solve.
            self.origin = _means(samples, known)
            samples = samples - self.origin
        else:
            self.origin, samples = operator.without_offset(samples, known)
        samples = samples.astype(dtype)
        fill_holes(samples, known)
        return samples

    def _keep_samples(self, samples: Array) -> None:
        """Scale the samples, and lay them out for the kernels of the fidelity."""
        xp, unit, real = module_of(samples), self.unit * self._root, self.start.real.dtype
        samples = xp.where(xp.isfinite(self._term.data), samples / unit, math.nan)
        samples = samples.astype(self.start.dtype, copy=False)
        self.known, self.data = xp.isfinite(samples), xp.nan_to_num(samples)
        self._is_whole, zero = bool(self.known.all()), np.uint64(0)
        self._dual = xp.zeros_like(self.data)
        counted = xp.zeros(1, real) if self._is_whole else self.known.astype(real, "C").ravel()
        self._model = Misfit(
            (),
            _parts(self.data),
            (),
            (),
            Map(not self._is_whole, counted, zero, zero),
            with_precision(self._term.fidelity._term(unit), real),
            *map(real.type, (1 / self._root, self._lift / unit, 1, 1)),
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

    def costs(self, image: Array) -> Array:
        """Return the fidelity of each sample. A complex one has that of its two parts."""
        return self._run(misfit_cost, self.operator.forward(image), 1, 1)

    def normal(self, image: Array) -> Array:
        """Return ``AᴴA image``."""
        if self._encoding:
            return self.operator.gram.forward(image) / self._root**2
        return self.adjoint(self.forward(image))

    def gradient(self, image: Array) -> Array:
        """Return the gradient of least squares, as a new array."""
        if not self._encoding:
            return self.adjoint(self.forward(image) - self.data)
        gradient = self.operator.gram.forward(image)
        _scale_and_subtract(gradient, self._root**-2, self._back_projection)
        return gradient

    def value(self, image: Array) -> float:
        """Return the fidelity."""
        if self._term.exact:
            return 0.0
        if self._encoding:
            return self._encoding.misfit(image * self.unit, self._term.data) / self.energy_unit
        costs = self.costs(image)
        return float(costs.real.sum(dtype=float) + costs.imag.sum(dtype=float))

    def curvature(self, basis: Basis) -> Array:
        """Return a bound on ``AᴴA`` at each frequency."""
        return self.operator.curvature(basis, self.start) / self._root**2

    def step(self, threshold: float, prior_step: float) -> float:
        """Return a step of the dual ``y`` that goes with the prior's."""
        fidelity, is_exact = self._term.fidelity, self._term.exact
        if self._encoding and is_exact:  # An endless step puts measured frequencies in place.
            return prior_step * (_DATA_STEP if self._encoding.spectrum is None else 1e9)
        if not is_exact and fidelity != L2():
            shown_share = self.operator.shown(self.start).size / self.start.size
            curvature = fidelity._curvature(shown_share * float(abs(self.data).mean()))
            return 0.05 * curvature / threshold or math.pow(threshold, fidelity._degree - 2)
        if self._encoding or not (is_exact or self._has_multiplier):
            return 1.0
        even = 2 * prior_step / (float(self.curvature(self.basis).mean()) or 1.0)
        return even if is_exact else min(even, 1.0)

    def ascend(
        self, basis: Basis, slope: Array, here: Point, ahead: Point, step: float, relaxation: float
    ) -> Array:
        """Update the dual ``y``, and return the spectrum of ``slope + Aᴴy``.

        For k-space, ``Aᴴy`` is kept in the place of ``y``, and only if the data is exact.
        """
        if self._encoding and (seen := self._encoding.spectrum) is not None:
            if self._measured_waves is None:
                self._measured_waves = basis.forward(self._back_projection) * seen
            return basis.forward(slope) + step * (seen * here.spectrum - self._measured_waves)
        if self._encoding and not self._term.exact:
            return basis.forward(slope + self.gradient(here.image))
        if self._encoding:
            self._dual = self._dual + relaxation * step * self.gradient(ahead.image)
            return basis.forward(slope + self._dual)
        if (transfer := self.operator.transfer(basis, self.start)) is None:
            predicted = self.operator.forward(ahead.image)
            self._dual = self._run(misfit_step, predicted, step, relaxation)
            del predicted
            return basis.forward(slope + self.operator.adjoint(self._dual / self._root))
        spectrum = self.ascend_along(transfer * ahead.spectrum, step, relaxation)
        _filter_back_and_add(spectrum, transfer, basis.forward(slope))
        return spectrum

    def ascend_along(self, blurred: Array, step: float, relaxation: float) -> Array:
        """Update the dual by a blurred image's spectrum, which is spent, and return the dual's."""
        predicted = self.basis.inverse(blurred, overwrite=True, corner=self.data.shape[1:])
        self._dual = self._run(misfit_step, predicted, step, relaxation)
        return self.basis.forward(self._dual, 1 / self._root)

    def dual(self) -> Array | None:
        """Return ``y``, if its step may be changed. For k-space, the step is fixed."""
        return None if self._encoding else self._dual

    def forget(self, image: Array) -> None:
        """Set the dual to what the fidelity has without a multiplier."""
        self._has_multiplier = False
        has_residual = self._term.fidelity == L2() and not self._encoding
        self._dual = self.forward(image) - self.data if has_residual else 0 * self._dual

    def projected(self, image: Array) -> Array:
        """Return the image to report: one that meets exact data, if that is easy to find."""
        if self._encoding or not self._term.exact:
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
