"""Solve the independent parts of an image one by one, and gather them in one result."""

import contextlib
import math
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from ..backend.arrays import Axes, broadcast, working_dtype
from ..backend.memory import Array, module_of, move
from ..errors import ConvergenceWarning, warn
from ..result import Callback, Progress
from ..solvers.choice import fastest
from ..solvers.engine.scaling import fill_holes
from ..solvers.problem import Problem, Solution, Solver, Stopping


class CallbackFailed(Exception):
    """Carries a callback's own `error` past the handling of a GPU's."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class Reporter:
    """Passes progress on to a callback, as a share of the whole call that never falls.

    `restore` lays a solver's image out as the caller does, and `home` is the caller's array module.
    """

    def __init__(self, callback: Callback | None, home: Any = np) -> None:
        self._callback, self._home = callback, home
        self.restore: Callable[[Array], Array] = lambda image: image
        self.start = self._fraction = 0.0  # Where solving starts, after the weight was chosen.
        self.energy: Callable[[float], float] = float  # Gives the caller's for a solver's.
        self.cancelled = False
        self._callers_errors = np.geterr()  # The solve has its own, which are not the callback's.

    @property
    def listening(self) -> bool:
        """Whether anybody would see a report."""
        return self._callback is not None

    @contextlib.contextmanager
    def choosing(
        self, first: Callable[[], Array], share: float
    ) -> Iterator[Callable[[float], bool]]:
        """Yield what a tuner tells its progress to, which takes this `share` of the whole call.

        Meanwhile the callback is shown the image that `first` gives.
        """
        image = first() if self.listening else None

        def keep_going(fraction: float) -> bool:
            if image is None:
                return True
            state = Solution(image.astype(working_dtype(image.dtype)), 0, False, math.nan, None)
            return not self(share * fraction, state)

        yield keep_going
        self.start = share

    def __call__(self, fraction: float, state: Solution) -> bool:
        """Report the state of one item, and return whether to stop."""
        if self._callback and not self.cancelled:
            self._fraction = min(max(self._fraction, self.start + (1 - self.start) * fraction), 1)
            progress = Progress(
                fraction=self._fraction,
                iteration=state.iterations,
                energy=self.energy(state.energy),
                # An image leaves the GPU only if the callback looks at it.
                _fetch=lambda: move(self.restore(state.image), self._home),
            )
            try:
                with np.errstate(**self._callers_errors):
                    self.cancelled = bool(self._callback(progress))
            except Exception as error:
                raise CallbackFailed(error) from None
        return self.cancelled


def solve_batch(
    whole: Problem,
    axes: Axes,
    solver: Solver | None,
    stopping: Stopping,
    reporter: Reporter,
    xp: Any = None,
) -> Solution:
    """Solve a problem whose data and weight are arranged, and return it in the image's layout.

    Each item goes to the array module `xp` for its turn, if one is named. What a cancelled solve
    did not reach is returned as it came.
    """
    items = axes.each_item()
    batch = whole.data.shape[: len(axes.batch)]
    whole = whole.with_maps(lambda array: broadcast(array, batch + array.shape[len(batch) :]))
    home = module_of(whole.data)
    image = home.empty(axes.shape, working_dtype(whole.data.dtype))
    outcomes = []
    for done, index in enumerate(items):
        problem, out = whole.with_maps(itemgetter(index)), axes.arrange(image)[index]
        span = (done / len(items), (done + 1) / len(items))
        if xp in (None, home) or reporter.cancelled:
            outcome = _solve_item(problem, out, solver, stopping, reporter, span)
        else:
            away = xp.empty(out.shape, out.dtype)
            outcome = _solve_item(problem.moved(xp), away, solver, stopping, reporter, span)
            out[...] = move(away, home)
            del away
        outcomes.append(outcome._replace(image=None))
    return gather(image, outcomes, max)


def first_image(problem: Problem) -> Array:
    """Return what stands for the result of one item before it is solved."""
    if (operator := problem.data_term.operator) is None:
        return problem.data if problem.data_term.start is None else problem.data_term.start
    samples = problem.data.astype(working_dtype(problem.data.dtype))
    fill_holes(samples, module_of(samples).isfinite(samples))
    return operator.shown(operator.first_guess(samples))


def warn_unless_converged(solution: Solution) -> None:
    """Say so if the solver ran out of iterations."""
    if not solution.converged:
        gap = "" if solution.gap is None else f", with a relative gap of {solution.gap:.1e}"
        warn(
            f"The solver had not converged after {solution.iterations} iterations{gap}. "
            "Raise max_iter or tol.",
            ConvergenceWarning,
        )


def _solve_item(
    problem: Problem,
    out: Array,
    solver: Solver | None,
    stopping: Stopping,
    reporter: Reporter,
    span: tuple[float, float],
) -> Solution:
    """Solve one item into `out`. Channels that share nothing each get their own tolerance."""
    parts = problem.independent_parts()
    if reporter.cancelled or (len(parts) > 1 and reporter.listening):
        out[...] = first_image(problem)
    outcomes: list[Solution] = []

    def report(fraction: float, state: Solution) -> bool:
        image = state.image
        if len(parts) > 1:
            image = out.copy()
            image[parts[len(outcomes)][0]] = state.image
        _mark_missing(image, problem)
        share = (len(outcomes) + fraction) / len(parts)
        whole = gather(image, [*outcomes, state], sum)
        return reporter(span[0] + share * (span[1] - span[0]), whole)

    for channels, part in parts:
        if reporter.cancelled:
            outcomes.append(Solution(out, 0, False, math.nan, None))
            continue
        solution = (solver or fastest(part))._solve(
            part, stopping, report if reporter.listening else None
        )
        out[channels] = solution.image
        if reporter.listening:
            report(1.0, solution)
        outcomes.append(solution._replace(image=out))
    _mark_missing(out, problem)
    return gather(out, outcomes, sum)


def gather(image: Array, parts: list[Solution], energy: Callable[..., float]) -> Solution:
    """Return the worst diagnostics of some parts, with their energies combined by `energy`."""
    gaps = [part.gap for part in parts if part.gap is not None]
    return Solution(
        image,
        max(part.iterations for part in parts),
        all(part.converged for part in parts),
        energy(part.energy for part in parts),
        max(gaps) if len(gaps) == len(parts) else None,
    )


def _mark_missing(image: Array, problem: Problem) -> None:
    """Put NaN where the data has none, unless the problem is one that fills it in."""
    data = problem.data
    if problem.domain.constraint or problem.data_term.start is not None:
        return
    if data.dtype.kind not in "fc" or (known := module_of(data).isfinite(data)).all():
        return
    if problem.data_term.operator:  # It fills gaps, but cannot fill a channel without any sample.
        image[~known.reshape(len(known), -1).any(axis=1)] = np.nan
    else:
        image[~known] = np.nan
