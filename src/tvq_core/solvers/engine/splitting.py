"""What the solvers for any operator and any sum of priors have in common."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator

from ...backend.forks import cached_property
from ...backend.memory import Array, module_of, squared_norm
from ...errors import InputError, out_of_range
from ...model.penalties import L1Penalty
from ...model.priors.base import DifferencePrior, DirectPrior
from ..problem import UNBOUNDED, DataTerm, Domain, Problem, Solution
from .curvature import CurvatureTerm
from .fit import Fit
from .loop import Algorithm
from .terms import BoundsTerm, DifferenceTerm, DirectTerm, L1Term, PriorTerm
from .total_light import with_recorded_light

_CHECK_EVERY = 4  # Iterations between two measurements of the change.
_LARGE = 2_000_000  # With more samples, every iteration is long enough to be reported.


class Splitting:
    """A problem as its `fit` and its `terms`, in the fit's scale. See `Fit` for `step_length`."""

    def __init__(self, problem: Problem, step_length: float = 1.0) -> None:
        if problem.domain.constraint:
            raise InputError(
                "A field on a manifold needs the PrimalDual solver, and so one prior of finite "
                "differences, such as TV(), TGV() or Hessian()."
            )
        self.problem, self.fit = problem, Fit(problem, step_length)
        self.start, low = self.fit.start, problem.domain.bounds[0]
        is_counted = problem.data_term.fidelity._floor is not None
        self.bounds = max(low, self.fit.origin) if is_counted else low, problem.domain.bounds[1]
        self._l1_shares = [each.share for each in problem.penalties if isinstance(each, L1Penalty)]

    def denoising_problems(self) -> list[Problem]:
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
        """The terms of the prior, and then one for any bounds and L1 penalty."""
        terms = [_term(denoising, self.fit) for denoising in self.denoising_problems()]
        return [*terms, *self.bounds_terms(terms[0])]

    @property
    def has_l1_penalty(self) -> bool:
        """Whether the problem has one, and also the lower bound that it counts from."""
        return bool(self._l1_shares) and math.isfinite(self.bounds[0])

    def bounds_terms(self, first: PriorTerm) -> list[BoundsTerm]:
        """Return the term of the bounds, if any. An L1 penalty goes by the `first` one's weight."""
        if self.bounds == UNBOUNDED:
            return []
        low, high = ((each - self.fit.origin) / self.fit.unit for each in self.bounds)
        if not self.has_l1_penalty:
            return [BoundsTerm(low, high)]
        slope = sum(self._l1_shares) * first.typical_weight
        return [L1Term(low, high, slope, self.fit.operator)]

    def solution(
        self,
        scaled: Array,
        iterations: int,
        converged: bool,
        prior: Callable[[Array], float] | None = None,
    ) -> Solution:
        """Return an iterate in the caller's units. `prior` gives the value of all the terms."""
        fit, xp = self.fit, module_of(scaled)
        scaled = fit.projected(scaled)
        image = scaled * fit.unit
        image += fit.origin
        if self.bounds != UNBOUNDED:
            image = xp.clip(image, *self.bounds)
            scaled = (image - fit.origin) / fit.unit
        energy = prior(scaled) if prior else sum(term.value(scaled) for term in self.terms)
        energy = (energy + fit.value(scaled)) * fit.energy_unit
        return Solution(fit.operator.shown(image), iterations, converged, energy, None)


class SplitAlgorithm(Algorithm):
    """An iteration on a `split` problem, whose images are in the fit's scale.

    Attributes
    ----------
    final
        An image to end with, in the place of the last iterate.
    """

    final: Array = None

    def __init__(
        self, split: Splitting, most: int, prior: Callable[[Array], float] | None = None
    ) -> None:
        super().__init__(most)
        self.split, self._prior = split, prior

    @abstractmethod
    def image(self) -> Array:
        """Return the iterate."""

    @abstractmethod
    def _change(self) -> float:
        """Return the length of the last step over the length of the iterate."""

    @property
    def is_checked(self) -> bool:
        """Whether the `change` is worth measuring after this iteration."""
        return True

    def change(self) -> float:
        """Return the relative change of the image in the last iteration."""
        if math.isnan(change := self._change()):  # A kernel overflows without a word.
            raise out_of_range()
        return change

    def solution(self, converged: bool) -> Solution:
        return self.split.solution(self.image(), self.iterations, converged, self._prior)

    def finish(self, converged: bool) -> Solution:
        split, fit = self.split, self.split.fit
        image = self.image() if self.final is None else self.final
        if split.has_l1_penalty:
            self.final = None
            image = with_recorded_light(fit, image, (split.bounds[0] - fit.origin) / fit.unit)
        return split.solution(image, self.iterations, converged, self._prior)


class Iterates(SplitAlgorithm):
    """An algorithm that is written as a generator of images. If they end, it has converged."""

    def __init__(
        self,
        split: Splitting,
        images: Iterator[Array],
        most: int,
        prior: Callable[[Array], float] | None = None,
    ) -> None:
        super().__init__(split, most, prior)
        self._images, self._image = images, split.start
        self._every = 1 if split.start.size > _LARGE or prior else _CHECK_EVERY
        self._previous: Array = None
        self._squared_step = 0.0

    def advance(self) -> bool:
        self._previous = None  # This makes room for the next image.
        if (image := next(self._images, None)) is not None:
            self._previous, self._image = self._image, image
        return image is not None

    def image(self) -> Array:
        return self._image

    def squared_step(self) -> float:
        """Return the squared length of the last step."""
        if self._previous is not None:
            self._squared_step, self._previous = squared_norm(self._image - self._previous), None
        return self._squared_step

    def _change(self) -> float:
        return math.sqrt(self.squared_step() / (squared_norm(self._image) or 1.0))

    @property
    def is_checked(self) -> bool:
        return self.iterations % self._every == 0 or self.iterations in (2, self.most)

    @property
    def is_reported(self) -> bool:
        return self.is_checked


def _term(problem: Problem, fit: Fit) -> PriorTerm:
    """Return the term of a plain prior, in the fit's scale."""
    prior = problem.prior
    if isinstance(prior, DifferencePrior):
        return DifferenceTerm(problem, fit.unit)
    if not isinstance(prior, DirectPrior):
        return CurvatureTerm(problem, fit.unit)
    proximal = prior._proximal(problem.weight, fit.unit, fit.origin, problem.domain.layout)
    return DirectTerm(proximal.residual, proximal.value, prior._degree, proximal.typical_weight)
