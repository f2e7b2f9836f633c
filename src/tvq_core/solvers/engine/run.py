"""The bookkeeping of one primal-dual solve: iterations, measures, progress and cancelling."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...backend.kernels.gap import Measures
from ...backend.kernels.grid import Grid
from ...backend.kernels.model import Model
from ...errors import out_of_range
from ..problem import Problem, Solution, Watcher, can_be_met
from .saddle import Saddle
from .step_sizes import FixedSteps, Steps

if TYPE_CHECKING:
    from ...backend.kernels.cpu import CpuLauncher
    from ...backend.kernels.cuda import CudaLauncher

_UPDATES_PER_REPORT = 300_000_000  # About a tenth of a second.


class Cancelled(Exception):
    """The watcher asked to stop."""


def launcher_for(model: Model, grid: Grid) -> "CpuLauncher | CudaLauncher":
    """Return the launcher of the grid's device. The CPU's launcher imports Numba."""
    if grid.xp is np:
        from ...backend.kernels.cpu import CpuLauncher

        return CpuLauncher(model, grid)
    from ...backend.kernels.cuda import CudaLauncher

    return CudaLauncher(model, grid)


def solve_by(
    iterate: Callable[["Run"], bool], problem: Problem, max_iter: int, watcher: Watcher | None
) -> Solution:
    """Solve a problem whose prior has one term. `iterate` returns whether it has converged."""
    ((factor, prior),) = problem.prior._terms
    if prior is not problem.prior:
        problem = replace(problem, prior=prior, weight=factor * problem.weight)
    run = Run(problem, max_iter, watcher)
    try:
        converged = iterate(run)
    except Cancelled:
        converged = False
    return run.finish(converged)


class Run:
    """Advances a `Saddle`, and lets a watcher look on without changing the result."""

    def __init__(self, problem: Problem, max_iter: int, watcher: Watcher | None) -> None:
        self.problem, self.saddle = problem, Saddle(problem)
        self.iterations = 0
        self._max_iter, self._watcher, self._fraction = max_iter, watcher, 0.0
        self._launcher = self._exact = launcher_for(self.saddle.model, self.saddle.grid)
        self._measures: Measures | None = None

    @property
    def left(self) -> int:
        """How many more iterations are allowed."""
        return self._max_iter - self.iterations

    def advance(self, steps: Steps | FixedSteps, count: int) -> bool:
        """Run up to `count` iterations, and return whether any were still allowed."""
        if not self.left:
            return False
        stop = min(self.iterations + count, self._max_iter)
        chunk = (
            max(_UPDATES_PER_REPORT // self.saddle.model.dual.size, 2) if self._watcher else count
        )
        while True:
            taken = min(chunk, stop - self.iterations)
            self._launcher.iterate(steps.take(taken, land=self.iterations + taken == stop))
            self.iterations += taken
            self._measures = None
            if self.iterations == stop:
                return True
            try:
                self.report(self._fraction + (1 - self._fraction) * taken / (4 * stop))
            except Cancelled:
                self.advance(steps, 1)  # The gap holds only once the iterates have landed.
                raise

    def measure(self, holes: bool = True, fresh: bool = False) -> Measures:
        """Return the current measures; `fresh` ones if the image was changed from outside."""
        if self._launcher is not self._exact or (self.saddle.has_holes and not holes):
            return self._launcher.measure(holes)
        return self._exact_measures(fresh)

    def excess(self, error: float, tol: float) -> float:
        """Return a relative error over its tolerance. At one or less, that has been met."""
        return error / tol if can_be_met(tol, self.saddle.grid.dtype) else math.inf

    def relative_change(self, is_strict: bool) -> float:
        """Return the length of the last step over that of the residual.

        Rounding is taken off the step, unless the measure `is_strict` and there is a residual.
        """
        change, residual = self._launcher.change()
        rounding = self.problem.data.size * float(np.finfo(self.saddle.grid.dtype).eps) ** 2
        allowance = 0.0 if is_strict and residual > rounding else rounding
        return math.sqrt(max(change - allowance, 0.0) / max(residual, rounding))

    def allowance(self, energy: float, is_strict: bool) -> float:
        """Return the part of the gap that is put down to rounding.

        If the measure `is_strict` there is none, unless the energy is itself nothing but rounding.
        No energy is below zero, so that is the minimum, and a relative gap would be 0 / 0.
        """
        saddle = self.saddle
        is_zero = energy * max(saddle.typical_weight, 1.0) <= saddle.rounding
        return saddle.rounding if is_zero or not is_strict else 0.0

    def gap(self) -> float:
        """Return the duality gap of the problem itself, as a share of its energy."""
        measures = self._exact_measures()
        gap = max(measures.prior_gap + measures.data_gap - self.saddle.rounding, 0.0)
        return gap / max(measures.energy, 1e-300)

    @contextlib.contextmanager
    def working_on(self, model: Model) -> Iterator[None]:
        """Iterate and measure another model on the same arrays, for a while."""
        self._launcher = launcher_for(model, self.saddle.grid)
        try:
            yield
        finally:
            self._launcher = self._exact

    def report(self, fraction: float) -> None:
        """Show the watcher the current state, and raise `Cancelled` if it asks to stop."""
        self._fraction = max(self._fraction, fraction, self.iterations / self._max_iter)
        if self._watcher and self._watcher(self._fraction, self._solution(converged=False)):
            raise Cancelled

    def finish(self, converged: bool) -> Solution:
        """Return the solution, after freeing the solver's arrays to make room for it."""
        self._exact_measures()
        del self._launcher, self._exact
        self.saddle.release()
        return self._solution(converged)

    def _exact_measures(self, fresh: bool = False) -> Measures:
        if fresh or self._measures is None:
            self._measures = self._exact.measure()
            if math.isnan(self._measures.energy):  # A kernel overflows without a word.
                raise out_of_range()
        return self._measures

    def _solution(self, converged: bool) -> Solution:
        saddle, measures = self.saddle, self._exact_measures()
        relative = self.gap() if saddle.certified else None
        energy = measures.energy * saddle.energy_unit
        return Solution(saddle.image(), self.iterations, converged, energy, relative)
