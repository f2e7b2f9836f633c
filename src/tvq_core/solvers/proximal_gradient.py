"""The accelerated proximal-gradient method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..backend.kernels.fusion import fused
from ..backend.memory import Array, squared_norm
from ..denoisers.plug_and_play import PlugAndPlay
from ..errors import InputError
from ..model.fidelities import L2
from ..model.priors import MeanCurvature
from .engine.loop import Rule, iterate
from .engine.splitting import Iterates, Splitting
from .engine.stopping import Circling, LevelEnergy, SmallChange
from .engine.terms import DirectTerm
from .problem import Problem, Solution, Solver, Stopping, Watcher
from .schedules import Continuation

_KSPACE_STEP = 1.25  # With full momentum, steps of up to 4/3 are stable.
_LOOSEST = 2e-3  # The default tolerances, on the relative change, lie between these two.
_TIGHTEST = 1e-4
_FILTER_REST = 0.1  # A filter's tolerance, as a share of the noise that it removes. By trial.
_LEAST_ITERATIONS = 10  # Momentum has to build up.
_SETTLING = 4  # The least iterations at the true weight, after continuation.
_MOST_ITERATIONS = 5000
_MOST_WITH_FILTER = 200
_MOST_WITH_CONTINUATION = 1000


@dataclass(frozen=True)
class ProximalGradient(Solver):
    """Gradient steps on the data, each followed by denoising, with momentum (FISTA).

    It suits operators that are costly but well conditioned, such as those of MRI with coils. It
    needs the `L2` fidelity, and stops on the relative change of the image.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        if not handles(problem):
            raise InputError(
                "ProximalGradient needs the L2() fidelity, without exact=True or MeanCurvature. "
                "Use ADMM() for those."
            )
        split = Splitting(problem, _KSPACE_STEP if problem.data_term.is_kspace else 1.0)
        if isinstance(stopping.schedule, Continuation):
            return _solve_by_continuation(split, stopping.schedule, stopping, watcher)
        most = _MOST_WITH_FILTER if problem.prior._holds(PlugAndPlay) else _MOST_ITERATIONS
        algorithm = Iterates(split, accelerated_iterates(split), stopping.max_iter or most)
        rules = [SmallChange(stopping.tol, 0)] if stopping.tol else _default_rules(split)
        return iterate(algorithm, rules, watcher)


def handles(problem: Problem) -> bool:
    """Return whether the fidelity has a gradient, and each term a prox."""
    return (
        problem.data_term.fidelity == L2()
        and not problem.prior._holds(MeanCurvature)
        and not problem.data_term.exact
    )


def _default_rules(split: Splitting) -> list[Rule[Iterates]]:
    """Return when to stop if the caller gave no tolerance."""
    problem = split.problem
    typical = math.sqrt(squared_norm(split.start) / split.start.size) or 1.0
    if problem.prior._holds(PlugAndPlay):  # A denoiser's iterates never quite come to rest.
        noise = max(term.typical_weight for term in split.terms)
        return [SmallChange(max(_FILTER_REST * noise / typical, _TIGHTEST), _LEAST_ITERATIONS)]
    if problem.data_term.is_kspace:
        # This is a third of what the prior removes in a step, as a weak prior needs longer.
        slope = sum(term.typical_weight * 0.05 ** (term.degree - 1) for term in split.terms)
        tol = min(max(0.32 * slope / typical, 2 * _TIGHTEST), _LOOSEST) if slope else _LOOSEST
        return [SmallChange(tol, _LEAST_ITERATIONS)]
    if problem.data_term.operator and problem.prior._has_value:
        # The steps are short, however far there is to go.
        return [SmallChange(1e-6, 0), LevelEnergy(_LOOSEST, 2e-5)]
    return [SmallChange(_TIGHTEST, 0)]


def _solve_by_continuation(
    split: Splitting, schedule: Continuation, stopping: Stopping, watcher: Watcher | None
) -> Solution:
    most = stopping.max_iter or _MOST_WITH_CONTINUATION
    falling = min(schedule.iterations, 2 * most // 3)

    def images() -> Iterator[Array]:
        terms = [term for term in split.terms if isinstance(term, DirectTerm)]
        iterates = accelerated_iterates(split)
        for left in range(falling, -1, -1):
            for term in terms:
                term.strength = schedule.factor ** (left / max(falling, 1))
            yield next(iterates)
        yield from iterates

    least = max(falling + _SETTLING, _LEAST_ITERATIONS)
    rules: list[Rule[Iterates]] = [SmallChange(stopping.tol or schedule.tol, least)]
    if stopping.tol is None and not split.problem.prior._convex:
        rules.append(Circling(least))
    return iterate(Iterates(split, images(), most), rules, watcher)


def accelerated_iterates(split: Splitting) -> Iterator[Array]:
    """Yield the iterates."""
    image = ahead = split.start
    first, *others = split.terms
    corrections: list[Array] = [0.0 for _ in others]
    pace = 3.0  # Starting with some momentum saves a few iterations.
    while True:
        # Each term denoises what the others leave, which over the iterations gives their joint
        # prox (Dykstra's algorithm).
        new = split.fit.gradient(ahead)
        _descend(new, ahead, *corrections)
        removed = first.prox_residual(new)
        for index, term in enumerate(others):
            _exchange(new, removed, corrections[index])
            corrections[index] = removed = None  # Makes room.
            corrections[index] = removed = term.prox_residual(new)
        step, climbs = _arrive(new, removed, image, ahead)
        del removed
        pace, previous = (1 + math.sqrt(1 + 4 * pace * pace)) / 2, pace
        momentum = climbs.dtype.type((previous - 1) / pace)
        _extrapolate(step, new, momentum, climbs.sum())
        del climbs
        image, ahead = new, step
        yield image


@fused
def _descend(xp: Any, gradient: Array, image: Array, *corrections: Array) -> None:
    """Turn a gradient into the image after a step against it, less the corrections."""
    xp.subtract(image, gradient, out=gradient)
    for correction in corrections:
        gradient -= correction


@fused
def _exchange(xp: Any, image: Array, removed: Array, restored: Array) -> None:
    image -= removed
    image += restored


@fused
def _arrive(xp: Any, new: Array, removed: Array, old: Array, ahead: Array) -> tuple[Array, Array]:
    """Finish the `new` image. Return the step to it, and how much that climbs at each pixel."""
    new -= removed
    step = new - old
    return step, xp.real(xp.conjugate(ahead - new) * step)


@fused
def _extrapolate(xp: Any, step: Array, image: Array, momentum: Array, climb: Array) -> None:
    """Turn a step into the point ahead of the image. Momentum is dropped if it leads uphill."""
    step *= (climb <= 0) * momentum
    step += image
