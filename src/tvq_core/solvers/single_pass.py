"""Plain denoising with a plug-and-play prior, which needs no iterations."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of, squared_norm
from ..denoisers.base import Advance, Noisy, TensorField
from ..denoisers.plug_and_play import PlugAndPlay
from ..denoisers.priors import Neighbourhood
from ..model.fidelities import L2
from .engine.run import Cancelled
from .engine.scaling import fill_holes
from .problem import UNBOUNDED, Problem, Solution, Solver, Stopping, Watcher

_SAMPLES_PER_REPORT = 100_000  # The slowest denoiser takes a few tenths of a second for them.


@dataclass(frozen=True)
class SinglePass(Solver):
    """Applies the denoiser, and then any bounds."""

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        prior, xp = cast(PlugAndPlay, problem.prior), module_of(problem.data)
        noisy, known = _noisy(problem)
        data, energy = noisy.items[0], math.nan
        try:
            image = prior._denoised(noisy, _reporting(watcher, data))[0]
        except Cancelled:
            return _unsolved(data)
        if problem.domain.bounds != UNBOUNDED:
            image = xp.clip(image, *problem.domain.bounds)
        if prior._has_value:
            energy = squared_norm((image - data) * known) / 2 + prior._value(image, problem.weight)
        return Solution(image, 1, True, energy, None)


def suffices(problem: Problem) -> bool:
    """Return whether the problem is plain denoising with one denoiser. On a manifold, any is."""
    term = problem.data_term
    is_plain = term.is_direct and term.fidelity == L2() and term.start is None and not term.exact
    return isinstance(problem.prior, PlugAndPlay) and (is_plain or bool(problem.domain.constraint))


def first_pass(problem: Problem, keep_going: Callable[[float], bool]) -> Array:
    """Return a rough estimate of tensors under `Neighbourhood`, which can be a `start`."""
    noisy, _ = _noisy(problem)
    try:
        advance = _reporting(lambda done, _: not keep_going(done), problem.data)
        return cast(Neighbourhood, problem.prior)._first_pass(noisy, advance)
    except Cancelled:
        return problem.data


def _noisy(problem: Problem) -> tuple[Noisy, Array]:
    """Return what a denoiser is given, with its holes filled, and where there were no holes."""
    term, domain, tensors = problem.data_term, problem.domain, None
    data = problem.data.astype(working_dtype(problem.data.dtype), copy=False)
    if not (known := module_of(data).isfinite(data)).all():
        data = data.copy()
        fill_holes(data, known, domain.mask)
    if domain.constraint and domain.constraint.is_cone:
        tensors = TensorField(domain.spacing, known, domain.mask, term.precision, term.start)
    return Noisy(data[None], problem.weight, tensors), known


def _reporting(watcher: Watcher | None, data: Array) -> Advance:
    """Return what tells a watcher of the progress now and then, and cancels if it asks to."""
    done = reported = 0.0

    def advance(share: float) -> None:
        nonlocal done, reported
        done += share
        if watcher and (done - reported) * data.size >= _SAMPLES_PER_REPORT:
            reported = done
            if watcher(min(done, 1.0), _unsolved(data)):
                raise Cancelled

    return advance


def _unsolved(data: Array) -> Solution:
    return Solution(data, 0, False, math.nan, None)
