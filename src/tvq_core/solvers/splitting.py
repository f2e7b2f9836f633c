"""What the solvers for a least-squares observation and any sum of priors have in common."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..arrays import working_dtype
from ..errors import InputError
from ..fidelities import L2
from ..memory import Array, module_of, squared_norm
from ..operators.base import Observation
from ..operators.identity import Identity
from ..priors import Prior, Wavelet
from .problem import Problem, Solution, Watcher
from .scaling import fill_holes
from .terms import DifferenceTerm, DirectTerm, Term

_CHECK_EVERY = 4
_LARGE = 2_000_000  # With more samples, every iteration is long enough to be reported.


class Splitting:
    """A problem, scaled so that its image is of about one and a gradient step is one.

    That step is `step` times the inverse of the fidelity's Lipschitz constant.

    Attributes
    ----------
    target, start
        ``Aᴴ f`` in that scale, and a first image.
    terms
        Those of the prior, then any bounds.
    """

    def __init__(self, problem: Problem, step: float = 1.0) -> None:
        if problem.constraint:
            raise InputError(
                "A field on a manifold needs the PrimalDual solver, and so one prior of finite "
                "differences, such as TV(), TGV() or Hessian()."
            )
        if problem.fidelity != L2():
            raise InputError(
                f"fidelity {problem.fidelity} needs the PrimalDual solver, and so one prior of "
                "finite differences. Use such a prior, or L2()."
            )
        self._problem, data = problem, problem.data
        self._origin: Array = 0.0
        if problem.observation is None:
            data, self._origin = _centred(data)
            identity = Identity(data)
            target, data = identity.data, identity.data.copy()
            fill_holes(data, identity.spectrum)
        self.observation: Observation = problem.observation or identity
        self._gain = (self.observation.gain or 1.0) / step
        self._unit = float(abs(data).max()) / self._gain or 1.0
        self.start = data / (self._unit * self._gain)
        self.target = self.start if problem.observation else target / self._unit
        self.start = self.start if step == 1 else self.start / step
        weights = ((own, problem.weight * (k / self._gain)) for k, own in problem.prior._terms)
        self.terms = [self._term(own, weight) for own, weight in weights]
        if problem.bounds != (-math.inf, math.inf):
            xp = module_of(data)
            low, high = ((each - self._origin) / self._unit for each in problem.bounds)
            self.terms.append(DirectTerm(lambda u, _: u - xp.clip(u, low, high), lambda _: 0, 1, 0))

    def gradient(self, image: Array) -> Array:
        """Return the gradient of the fidelity."""
        gradient = self.observation.normal(image)
        if self._gain != 1:
            gradient /= self._gain
        gradient -= self.target
        return gradient

    def drive(
        self, iterates: Iterator[Array], least: int, most: int, tol: float, watcher: Watcher | None
    ) -> Solution:
        """Take iterates until, after the `least`, one differs from the last by `tol` of itself."""
        every = 1 if self.start.size > _LARGE else _CHECK_EVERY
        image, first = self.start, None
        for count in range(1, most + 1):
            previous, image = image, next(iterates)
            if count % every and count < most and count != 2:
                continue
            change = math.sqrt(squared_norm(image - previous) / (squared_norm(image) or 1.0))
            del previous
            if change <= tol and (count >= min(least, most) or not change):
                return self._solution(image, count, True)
            first = first or change
            closed = (
                math.log(first / max(change, tol)) / math.log(first / tol) if first > tol else 1
            )
            fraction = max(min(closed**2, count / max(least, 1)), count / most)
            if watcher and watcher(fraction, self._solution(image, count, False)):
                break
        return self._solution(image, count, False)

    def _term(self, prior: Prior, weight: float | Array) -> Term:
        if not isinstance(prior, Wavelet):
            own = replace(self._problem, data=self.start * self._unit, prior=prior, weight=weight)
            return DifferenceTerm(own, self._unit)
        scaled = weight * self._unit ** (prior.q - 2)
        return DirectTerm(
            lambda image, step: prior._removed(image, scaled * step),
            lambda image: prior._value(image, scaled),
            prior.q,
            scaled if isinstance(scaled, float) else float(scaled.mean()),
        )

    def _solution(self, scaled: Array, iterations: int, converged: bool) -> Solution:
        problem, image = self._problem, scaled * self._unit
        energy = sum(term.value(scaled) for term in self.terms) * self._unit**2 * self._gain
        energy += 0.0 if problem.exact else self.observation.misfit(image)
        image += self._origin
        if problem.bounds != (-math.inf, math.inf):
            image = module_of(image).clip(image, *problem.bounds)
        return Solution(image, iterations, converged, energy, None)


def _centred(data: Array) -> tuple[Array, Array]:
    """Return the data less each channel's mean, and those, so that no offset affects a solve."""
    xp, axes = module_of(data), tuple(range(1, data.ndim))
    known, dtype = xp.isfinite(data), working_dtype(data.dtype)
    sums = xp.where(known, data, 0).sum(axes, xp.result_type(dtype, float), keepdims=True)
    means = (sums / xp.maximum(known.sum(axes, keepdims=True), 1)).astype(dtype)
    return (data - means).astype(dtype, copy=False), means
