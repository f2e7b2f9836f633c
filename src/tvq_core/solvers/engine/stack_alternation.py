"""The strategy of ADMM for a blurred stack, which takes the least time and memory.

The terms of the prior share one pass and one step. The steps follow from the weight and the PSF,
and never change. The iterate is kept as a spectrum alone, which is updated in place.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...backend.kernels.fusion import fused
from ...backend.kernels.threads import in_pieces
from ...backend.memory import Array, module_of, to_host
from ...model.fidelities import Fidelity
from ...model.operators.blur import Blur
from ...model.priors import TV, Hessian, Huber, Prior
from ...model.priors.sums import Joined
from ..problem import Problem, Solution
from .fit import Fit
from .splitting import SplitAlgorithm, Splitting
from .terms import DifferenceTerm

_RELAXATION = 1.7
# The steps were chosen by trial, on the stacks of `benchmarks/stacks.py` that it marks as fitted.
_THRESHOLD = 0.15  # The threshold of the prior's prox, as a share of the image's peak.
_DATA_STEP = 6.0  # In units of the prior's step over the length of the PSF as a vector.
_BOUNDED_DATA_STEP = 1.0  # The data step with bounds, but without an L1 penalty.
_FREE_DATA_STEP = 0.5  # The data step with neither.
_MOST_DATA_STEP = 2.0  # In units of the fidelity's curvature.
_CURVATURE_THRESHOLD = 0.05  # The threshold for which `Fit.step` gives that curvature.
_BOUNDS_STEP = 1.5  # In units of the prior's step.
_REPORT_EVERY = 4  # A report costs most of an iteration.


def suits_stack(prior: Prior, fidelity: Fidelity) -> bool:
    """Return whether the fixed steps suit a model, and the terms of its prior can be `Joined`.

    They do not suit `TGV`, whose auxiliary unknowns converge much faster with steps that adapt.
    """
    terms = prior._priors
    # Joined terms share one potential, so `Huber` has to stand alone.
    kinds = (TV, Hessian, Huber) if len(terms) == 1 else (TV, Hessian)
    are_norms = all(isinstance(term, kinds) and term.axes is None for term in terms)
    are_alike = len({(term.coupling, term.mix) for term in terms}) == 1
    return are_norms and are_alike and prior._convex and not fidelity._resists_outliers


def is_blurred_stack(problem: Problem) -> bool:
    """Return whether `StackAlternation` is to solve a problem."""
    term = problem.data_term
    is_stack = (
        isinstance(term.operator, Blur) and problem.ndim == 3 and 1 not in term.data.shape[-3:]
    )
    is_plain = term.data.dtype.kind != "c" and not term.exact
    return is_stack and is_plain and suits_stack(problem.prior, term.fidelity)


class StackAlternation(SplitAlgorithm):
    """The spectra of the iterate and of its extrapolation, and the duals."""

    def __init__(self, problem: Problem, most: int) -> None:
        split = Splitting(replace(problem, prior=Joined(problem.prior)))
        super().__init__(split, most)
        self._fit = fit = split.fit
        xp, basis, operator = module_of(fit.start), fit.basis, fit.operator
        self._term = term = DifferenceTerm(split.denoising_problems()[0], fit.unit, False)
        self._bounds = split.bounds_terms(term)
        split.terms = [term, *self._bounds]

        self._prior_step = term.step(_THRESHOLD) * _share_where_bright(problem, fit) or 1e-3
        ratio = _BOUNDED_DATA_STEP if self._bounds else _FREE_DATA_STEP
        ratio = _DATA_STEP if split.has_l1_penalty else ratio
        self._data_step = ratio * self._prior_step / (operator.column_norm or 1.0)
        if not split.has_l1_penalty:  # A large weight would give a step that hardly moves the fit.
            curvature = fit.step(_CURVATURE_THRESHOLD, math.inf)
            self._data_step = min(self._data_step, _MOST_DATA_STEP * curvature)
        self._bounds_step = _BOUNDS_STEP * self._prior_step if self._bounds else 0.0
        self._bounds_dual: Array = xp.zeros_like(fit.start) if self._bounds else None
        origins = np.broadcast_to(to_host(fit.origin).ravel(), len(fit.start)).tolist()
        self._channel_bounds = [
            [(bound - origin) / fit.unit for bound in split.bounds] for origin in origins
        ]

        self._here = basis.forward(fit.start)
        self._ahead, self._last_change = self._here.copy(), math.inf
        stiffness = self._data_step * fit.curvature(basis)
        stiffness += self._prior_step * xp.asarray(term.curvature(basis), stiffness.dtype)
        self._stiffness, self._transfer = (
            xp.ascontiguousarray(xp.broadcast_to(factor, self._here.shape))
            for factor in (stiffness, operator.transfer(basis, fit.start))
        )

    def advance(self) -> bool:
        fit, xp = self._fit, module_of(self._here)
        image = xp.ascontiguousarray(fit.basis.inverse(self._ahead))
        slope = self._term.ascend(image, self._prior_step, _RELAXATION)
        for bounds in self._bounds:
            self._ascend_bounds(image, slope)
            bounds.with_gradient(slope)
        del image
        prior_slope = xp.ascontiguousarray(fit.basis.forward(slope))
        del slope
        in_pieces(xp.multiply, self._ahead, self._transfer, self._ahead)
        data_dual = fit.ascend_along(self._ahead, self._data_step, _RELAXATION)
        spectra = (prior_slope, xp.ascontiguousarray(data_dual), self._here, self._ahead)
        sums = in_pieces(self._descend, *spectra, self._transfer, self._stiffness)
        moved, size = (sum(column) for column in zip(*sums, strict=True))
        self._last_change = _RELAXATION * math.sqrt(moved / (size or 1.0))
        return True

    def image(self) -> Array:
        return self._fit.basis.inverse(self._here)

    def _change(self) -> float:
        return self._last_change

    @property
    def is_reported(self) -> bool:
        return self.iterations % _REPORT_EVERY == 1

    def finish(self, converged: bool) -> Solution:
        """Free the spectra first, so that the result adds nothing to the peak of memory."""
        if self.final is None:
            self.final = self._fit.basis.inverse(self._here, overwrite=True)
        self._here = self._ahead = self._stiffness = self._bounds_dual = None
        return super().finish(converged)

    def _ascend_bounds(self, image: Array, slope: Array) -> None:
        """Update the dual of the bounds, and add it to `slope`. The image is spent."""
        step = self._bounds_step
        for channel, (low, high) in enumerate(self._channel_bounds):
            ascend = functools.partial(_ascend_within, step * low, step * high, step)
            in_pieces(ascend, image[channel], self._bounds_dual[channel], slope[channel])

    def _descend(
        self, move: Array, dual: Array, here: Array, ahead: Array, transfer: Array, stiffness: Array
    ) -> tuple[float, float]:
        """Move the spectra, and return the squared lengths of the move and of the iterate.

        `move` comes as the slope of the prior and the bounds, and `dual` is the fidelity's.
        """
        _move_spectra(move, dual, here, ahead, transfer, stiffness, self._bounds_step)
        return _squares(move), _squares(here)


def _share_where_bright(problem: Problem, fit: Fit) -> float:
    """Return the weight where the light is, over its mean, if it is less: as it is for counts."""
    if isinstance(problem.weight, float) or problem.weight.shape[1:] != fit.data.shape[1:]:
        return 1.0
    weight, light = (each[..., ::3, ::3] for each in (problem.weight, fit.data))
    light = (light - light.min()) ** 2
    whole = float(weight.mean(dtype=float)) * float(light.sum(dtype=float))
    return min(float((weight * light).sum(dtype=float)) / whole, 1.0) if whole else 1.0


@fused
def _move_spectra(
    xp: Any,
    move: Array,
    dual: Array,
    here: Array,
    ahead: Array,
    transfer: Array,
    stiffness: Array,
    bounds_step: float,
) -> None:
    dual *= xp.conjugate(transfer)
    move += dual
    move *= 1 / (stiffness + bounds_step)
    xp.subtract(here, 2 * move, out=ahead)
    here -= _RELAXATION * move


@fused
def _ascend_within(
    xp: Any, low: float, high: float, step: float, image: Array, dual: Array, slope: Array
) -> None:
    """Update a piece of the dual of the bounds, which come times the step. Add it to `slope`."""
    image *= step
    image += dual
    image -= xp.clip(image, low, high)
    image -= dual
    image *= _RELAXATION
    dual += image
    slope += dual


def _squares(spectrum: Array) -> float:
    parts = spectrum.view(spectrum.real.dtype)
    return float((parts * parts).sum())
