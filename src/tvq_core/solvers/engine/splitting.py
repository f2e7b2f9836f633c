"""What the solvers for any operator and any sum of priors have in common."""

import itertools
import math
from collections.abc import Callable, Iterator

from ...backend.forks import cached_property
from ...backend.memory import Array, module_of, squared_norm
from ...errors import InputError, out_of_range
from ...model.priors.base import DifferencePrior, DirectPrior
from ..problem import UNBOUNDED, DataTerm, Domain, Problem, Solution, Watcher, can_be_met
from .curvature import CurvatureTerm
from .fits import Fit, Measured, Observed
from .terms import BoundsTerm, DifferenceTerm, DirectTerm, PriorTerm

_CHECK_EVERY = 4  # Iterations between two measurements of the change.
_CIRCLING = 2000  # Those after which the mean of the iterates is judged.
_LARGE = 2_000_000  # With more samples, every iteration is long enough to be reported.


class Splitting:
    """A problem as its `fit` and its `terms`, in the fit's scale. `reach` is that of `Observed`."""

    def __init__(self, problem: Problem, reach: float = 1.0) -> None:
        if problem.domain.constraint:
            raise InputError(
                "A field on a manifold needs the PrimalDual solver, and so one prior of finite "
                "differences, such as TV(), TGV() or Hessian()."
            )
        self.problem = problem
        self.fit: Fit = (
            Observed(problem, reach) if problem.data_term.observation else Measured(problem)
        )
        self.start, low = self.fit.start, problem.domain.bounds[0]
        is_counted = problem.data_term.fidelity._floor is not None
        self.bounds = max(low, self.fit.origin) if is_counted else low, problem.domain.bounds[1]

    def posed(self) -> list[Problem]:
        """Return the denoising of the first image, in the caller's units, for each plain prior."""
        problem, fit = self.problem, self.fit
        weight, exponents = (
            fit.operator.extended(pixel_map) if getattr(pixel_map, "ndim", 0) else pixel_map
            for pixel_map in (problem.weight, problem.exponents)
        )
        image, factor = self.start * fit.unit, fit.unit**2 / fit.energy_unit
        domain = Domain(problem.domain.spacing, layout=problem.domain.layout)
        return [
            Problem(DataTerm(image), prior, weight * (k * factor), domain, exponents)
            for k, prior in problem.prior._terms
        ]

    @cached_property
    def terms(self) -> list[PriorTerm]:
        """Those of the prior, then any bounds."""
        terms = [_term(denoising, self.fit) for denoising in self.posed()]
        if self.bounds != UNBOUNDED:
            low, high = ((each - self.fit.origin) / self.fit.unit for each in self.bounds)
            terms.append(BoundsTerm(low, high))
        return terms

    def drive(
        self,
        iterates: Iterator[Array],
        least: int,
        most: int,
        tol: float,
        watcher: Watcher | None,
        prior: Callable[[Array], float] | None = None,
    ) -> Solution:
        """Take iterates until, after the `least`, one differs from the last by `tol` of itself.

        Iterates that end have converged. `prior` gives its value, in the place of the terms.
        """
        every = 1 if self.start.size > _LARGE or prior else _CHECK_EVERY
        image, first, may_end = self.start, None, can_be_met(tol, self.start.dtype)
        for count in range(1, most + 1):
            previous, image = image, next(iterates, None)
            if image is None:
                return self.solution(previous, count - 1, True, prior)
            if count % every and count < most and count != 2:
                continue
            change = math.sqrt(squared_norm(image - previous) / (squared_norm(image) or 1.0))
            del previous
            if math.isnan(change):  # A kernel overflows without a word.
                raise out_of_range()
            if may_end and change <= tol and (count >= min(least, most) or not change):
                return self.solution(image, count, True, prior)
            first, closed = first or change, 0.0
            if may_end:
                closed = math.log(first / max(change, tol), first / tol) if first > tol else 1
            fraction = min(closed**2, count / max(least, 1)) if tol > 0 else min(count / least, 1)
            state = watcher and self.solution(image, count, False, prior)
            if watcher and state and watcher(max(fraction, count / most), state):
                break
        return self.solution(image, count, False, prior)

    def until_level(
        self, iterates: Iterator[Array], change: float, level: float
    ) -> Iterator[Array]:
        """End when the relative `change` is small, and the energy has moved by less than `level`.

        In an ill-posed problem, the image may drift on long after the energy has stopped falling.
        Iterates that take very long circle about the minimum, so their mean is judged instead.
        """
        due, energy, image, calm = 8, math.inf, self.start, 0
        mean, count = image, 0
        for done in itertools.count(1):
            previous, image = image, next(iterates)
            yield image
            count += 1
            mean = image if done < _CIRCLING else mean + (image - mean) / count
            if done < due:
                continue
            due, count = due + max(4, done // 6), 0
            if squared_norm(image - previous) <= change**2 * squared_norm(image):
                earlier, energy = energy, self.solution(mean, done, False).energy
                is_level = abs(earlier - energy) <= max(level, 5e-8 * done) * energy
                calm = calm + 1 if is_level else 0
                if calm >= (1 if level > 1e-3 else 3):  # A wavering energy repeats by chance.
                    break
        if done >= _CIRCLING:
            yield mean

    def solution(
        self,
        scaled: Array,
        iterations: int,
        converged: bool,
        prior: Callable[[Array], float] | None = None,
    ) -> Solution:
        """Return an iterate in the caller's units, with its energy."""
        fit, xp = self.fit, module_of(scaled)
        scaled = fit.settled(scaled)
        image = scaled * fit.unit
        image += fit.origin
        if self.bounds != UNBOUNDED:
            image = xp.clip(image, *self.bounds)
            scaled = (image - fit.origin) / fit.unit
        energy = prior(scaled) if prior else sum(term.value(scaled) for term in self.terms)
        energy = (energy + fit.value(scaled)) * fit.energy_unit
        return Solution(fit.operator.shown(image), iterations, converged, energy, None)


def _term(problem: Problem, fit: Fit) -> PriorTerm:
    """Return the term of a plain prior, in the fit's scale."""
    prior = problem.prior
    if isinstance(prior, DifferencePrior):
        return DifferenceTerm(problem, fit.unit)
    if not isinstance(prior, DirectPrior):
        return CurvatureTerm(problem, fit.unit)
    proximal = prior._proximal(problem.weight, fit.unit, fit.origin, problem.domain.layout)
    return DirectTerm(proximal.residual, proximal.value, prior._degree, proximal.typical_weight)
