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
from .engine.splitting import Splitting
from .problem import Problem, Solution, Solver, Stopping, Watcher

STEP = 1.25  # With full momentum, steps of up to 4/3 are stable.
_LOOSEST = 2e-3  # The default tolerances, on the relative change, lie between these two.
_TIGHTEST = 1e-4
_FILTER_REST = 0.1  # By trial.
_MOST_ITERATIONS = 5000
_MOST_WITH_FILTER = 200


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
        split = Splitting(problem, STEP if problem.data_term.observation else 1.0)
        tol = stopping.tol or (_default_tol(split) if problem.data_term.observation else _TIGHTEST)
        least = (
            10 if problem.data_term.observation and not stopping.tol else 0
        )  # Momentum has to build up.
        iterates = accelerated_iterates(split)
        if problem.prior._holds(PlugAndPlay) and not stopping.tol:
            tol, least = _filter_tol(split), 10
        elif problem.data_term.operator and not stopping.tol and problem.prior._has_value:
            # Its steps are short, however far it has to go.
            iterates, tol = split.until_level(iterates, _LOOSEST, 2e-5), 1e-6
        most = _MOST_WITH_FILTER if problem.prior._holds(PlugAndPlay) else _MOST_ITERATIONS
        return split.drive(iterates, least, stopping.max_iter or most, tol, watcher)


def handles(problem: Problem) -> bool:
    """Return whether the fidelity has a gradient, and each term a prox."""
    return (
        problem.data_term.fidelity == L2()
        and not problem.prior._holds(MeanCurvature)
        and not problem.data_term.exact
    )


def _default_tol(split: Splitting) -> float:
    """Return a third of what the prior removes in a step, as a weak one needs longer."""
    slope = sum(term.typical_weight * 0.05 ** (term.degree - 1) for term in split.terms)
    typical = math.sqrt(squared_norm(split.start) / split.start.size) or 1.0
    return min(max(0.32 * slope / typical, 2 * _TIGHTEST), _LOOSEST) if slope else _LOOSEST


def _filter_tol(split: Splitting) -> float:
    """Return a share of the noise that a filter removes. Its iterates never quite come to rest."""
    noise = max(term.typical_weight for term in split.terms)
    typical = math.sqrt(squared_norm(split.start) / split.start.size) or 1.0
    return max(_FILTER_REST * noise / typical, _TIGHTEST)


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
