"""ADMM for the model that `deconvolve` chooses for a stack, in the least time and memory.

The iteration is that of `engine.alternation`. But the terms of the prior share one pass and one
step, the steps follow from the weight and the PSF and never change, and the iterate is kept as a
spectrum alone, which is updated in place.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend.arrays import working_dtype
from ..backend.kernels.fusion import fused
from ..backend.kernels.threads import in_pieces
from ..backend.memory import Array, module_of, to_host
from ..errors import out_of_range
from ..model.penalties import Sparsity
from ..model.priors.sums import Joined
from .engine.fits import Measured
from .engine.splitting import Splitting
from .engine.terms import DifferenceTerm
from .engine.total_light import with_recorded_light
from .problem import UNBOUNDED, Problem, Solution, Solver, Stopping, Watcher, can_be_met

_RELAXATION = 1.7
# The steps were chosen by trial, on the stacks of `benchmarks/stacks.py` that it marks as fitted.
_THRESHOLD = 0.15  # That of the prior's prox, as a share of the image's peak.
_DATA_STEP = 6.0  # Of the prior's step, over the length of the PSF as a vector.
_BOUNDS_STEP = 1.5  # Of the prior's step.
_CHANGE = 2e-2  # The relative change at which to stop.
_LEAST_ITERATIONS = 10
_REPORT_EVERY = 4  # A report costs most of an iteration.


@dataclass(frozen=True)
class StackADMM(Solver):
    """Takes real data, a narrow `Blur`, a convex fidelity, and a prior that can be `Joined`."""

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        state, most = _State(problem), stopping.max_iter or 20_000
        # One step is far shorter than the way that is left, but cannot fall below rounding.
        tol = _CHANGE if stopping.tol is None else min(stopping.tol, max(stopping.tol / 8, 1e-6))
        may_end = can_be_met(tol, working_dtype(problem.data.dtype))
        for count in range(1, most + 1):
            change = state.advance()
            if math.isnan(change):
                raise out_of_range()
            if may_end and change <= tol and (count >= min(_LEAST_ITERATIONS, most) or not change):
                return state.finished(count, True)
            if watcher and count % _REPORT_EVERY == 1:
                # The change falls about as one over the count.
                fraction = max(min(tol / (change or 1.0), count / _LEAST_ITERATIONS), count / most)
                if watcher(fraction, solution := state.solution(count, False)):
                    return solution
                del solution
        return state.finished(most, False)


class _State:
    """The spectra of the iterate and of its extrapolation, and the duals."""

    def __init__(self, problem: Problem) -> None:
        self._split = split = Splitting(replace(problem, prior=Joined(problem.prior)))
        assert isinstance(split.fit, Measured)
        self._fit = fit = split.fit
        xp, basis, operator = module_of(fit.start), fit.basis, fit.operator
        self._term = term = DifferenceTerm(split.posed()[0], fit.unit, keeps_prox=False)
        split.terms = [term]

        self._prior_step = term.step(_THRESHOLD) * _share_where_bright(problem, fit) or 1e-3
        self._data_step = _DATA_STEP * self._prior_step / (operator.column_norm or 1.0)
        is_bounded = split.bounds != UNBOUNDED
        self._bounds_step = _BOUNDS_STEP * self._prior_step * is_bounded
        self._bounds_dual: Array = xp.zeros_like(fit.start) if is_bounded else None
        origins = np.broadcast_to(to_host(fit.origin).ravel(), len(fit.start)).tolist()
        self._bounds = [
            [(bound - origin) / fit.unit for bound in split.bounds] for origin in origins
        ]
        price = sum(each.share for each in problem.penalties if isinstance(each, Sparsity))
        self._price = price * term.typical_weight * math.isfinite(split.bounds[0])

        self._here = basis.forward(fit.start)
        self._ahead = self._here.copy()
        stiffness = self._data_step * fit.curvature(basis)
        stiffness += self._prior_step * xp.asarray(term.curvature(basis), stiffness.dtype)
        self._stiffness, self._transfer = (
            xp.ascontiguousarray(xp.broadcast_to(factor, self._here.shape))
            for factor in (stiffness, operator.transfer(basis, fit.start))
        )

    def advance(self) -> float:
        """Run one iteration, and return the relative change of the image."""
        fit, xp = self._fit, module_of(self._here)
        image = xp.ascontiguousarray(fit.basis.inverse(self._ahead))
        slope = self._term.ascend(image, self._prior_step, _RELAXATION)
        if self._bounds_dual is not None:
            self._ascend_bounds(image, slope)
            fit.operator.shown(slope)[...] += self._price
        del image
        prior_slope = xp.ascontiguousarray(fit.basis.forward(slope))
        del slope
        in_pieces(xp.multiply, self._ahead, self._transfer, self._ahead)
        data_dual = fit.ascend_along(self._ahead, self._data_step, _RELAXATION)
        spectra = (prior_slope, xp.ascontiguousarray(data_dual), self._here, self._ahead)
        sums = in_pieces(self._descend, *spectra, self._transfer, self._stiffness)
        moved, size = (sum(column) for column in zip(*sums, strict=True))
        return _RELAXATION * math.sqrt(moved / (size or 1.0))

    def solution(self, iterations: int, converged: bool) -> Solution:
        """Return the iterate in the caller's units."""
        return self._split.solution(self._fit.basis.inverse(self._here), iterations, converged)

    def finished(self, iterations: int, converged: bool) -> Solution:
        """Return the iterate with as much light as was recorded. The state is spent."""
        fit, low = self._fit, self._split.bounds[0]
        image = fit.basis.inverse(self._here, overwrite=True)
        self._here = self._ahead = self._stiffness = self._bounds_dual = None
        if math.isfinite(low) and self._split.problem.penalties:
            image = with_recorded_light(fit, image, (low - fit.origin) / fit.unit)
        return self._split.solution(image, iterations, converged)

    def _ascend_bounds(self, image: Array, slope: Array) -> None:
        """Update the dual of the bounds, and add it to `slope`. The image is spent."""
        step = self._bounds_step
        for channel, (low, high) in enumerate(self._bounds):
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


def _share_where_bright(problem: Problem, fit: Measured) -> float:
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
