"""An energy as a sum of weighted powers of lengths, for the solvers that smooth those at zero.

The unknown is a stack of real planes: those of the image, then any auxiliary ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...backend.memory import Array, module_of
from ...errors import InputError
from ...model.fidelities import L2, Poisson
from ...model.operators.differences import Differences
from ...model.priors import VariableTV
from ...model.priors.base import DifferencePrior, Geometry
from ...model.priors.potentials import RoundedNorm
from ..problem import Problem, Solution, Stopping, Watcher
from .conjugate_gradients import conjugate_gradients
from .loop import iterate
from .scaling import real_planes
from .splitting import Iterates, Splitting
from .stopping import OwnEnd


@dataclass(frozen=True)
class Norm:
    """``weight * |K x - offset|**exponent`` at each pixel, with Huber's rounding below a `knee`."""

    forward: Callable[[Array], Array]
    add_adjoint: Callable[[Array, Array], None]
    add_diagonal: Callable[[Array, Array], None]
    weight: Array
    exponent: Array
    knee: float = 0.0
    offset: Array = 0.0

    def of(self, planes: Array) -> Array:
        """Return the vectors."""
        return self.forward(planes) - self.offset

    @staticmethod
    def lengths(vectors: Array) -> Array:
        """Return their lengths."""
        return module_of(vectors).sqrt((vectors * vectors).sum(axis=0))

    def stiffness(self, lengths: Array) -> Array:
        """Return the slope of the term over the length, for lengths above zero."""
        floored = module_of(lengths).maximum(lengths, self.knee)
        return self.weight * self.exponent * floored ** (self.exponent - 2)

    def value(self, vectors: Array, knee: float = 0.0) -> float:
        """Return the sum, with a parabola below the larger of the two knees."""
        lengths, knee, p = self.lengths(vectors), max(knee, self.knee), self.exponent
        terms = lengths**p
        if knee:
            inner = p / 2 * knee ** (p - 2) * lengths**2
            terms = module_of(terms).where(lengths > knee, terms - (1 - p / 2) * knee**p, inner)
        return float((self.weight * terms).sum(dtype=float))


def smoothable(problem: Problem, solver: str) -> Problem:
    """Return the problem in double precision, which small smoothing needs, or refuse it."""
    if problem.domain.constraint:
        raise InputError(f"{solver} takes no manifold. Use PrimalDual(), or leave solver out.")
    priors, free = problem.prior._priors, (-math.inf, math.inf)
    is_power = all(
        isinstance(prior, DifferencePrior) and prior._degree and prior.coupling != "nuclear"
        for prior in priors
    )
    is_free = problem.domain.bounds == free and not problem.data_term.exact
    is_mapped = getattr(problem.weight, "shape", (1,))[0] > 1
    if not (is_power and is_free) or is_mapped or isinstance(problem.data_term.fidelity, Poisson):
        raise InputError(
            f"{solver} needs powers of plain differences, with one weight for all channels: no "
            "q=0, nuclear coupling, wavelets, MumfordShah, MeanCurvature, Poisson, "
            "bounds or exact=True. Use ADMM()."
        )
    return problem.with_data_term(
        data=problem.data.astype(np.result_type(problem.data.dtype, float))
    )


class Norms:
    """The norms `of_prior`, and `all` of them, which leave out only a least-squares fidelity."""

    def __init__(self, split: Splitting) -> None:
        self._fit, self._shape = split.fit, split.start.shape
        self._xp, self._is_complex = module_of(split.start), split.start.dtype.kind == "c"
        self._count = self._measured = len(split.start) * (1 + self._is_complex)
        problems = split.denoising_problems()
        self.of_prior = [norm for problem in problems for norm in self._of(problem)]
        self.all, self._is_quadratic = list(self.of_prior), split.problem.data_term.fidelity == L2()
        self._gain = float(self._fit.curvature(self._fit.basis).mean())
        if not self._is_quadratic:
            self.all.append(self._misfit(split.problem.data_term.fidelity._degree))

    def planes(self, image: Array) -> Array:
        """Return an image's planes, and auxiliary ones of zeros."""
        planes = self._xp.zeros((self._count, *self._shape[1:]), image.real.dtype)
        planes[: self._measured] = self._xp.stack(real_planes(image))
        return planes

    def image(self, planes: Array) -> Array:
        """Return the image in some planes."""
        measured = planes[: self._measured]
        return measured[::2] + 1j * measured[1::2] if self._is_complex else measured.copy()

    def value(self, planes: Array, knee: float) -> float:
        """Return the energy, rounded below a knee."""
        smooth = self._fit.value(self.image(planes)) if self._is_quadratic else 0.0
        return smooth + sum(norm.value(norm.of(planes), knee) for norm in self.all)

    def gradient(self, planes: Array, forces: Sequence[Array]) -> Array:
        """Return the energy's gradient, given each norm's with respect to its vectors."""
        return self._gathered(self._fit.gradient, planes, forces)

    def descent(
        self,
        gradient: Array,
        stiffnesses: Sequence[Array],
        responses: Sequence[Callable[[Array], Array]],
        most: int,
    ) -> Array:
        """Return a Newton step by conjugate gradients. Each norm responds to a move by a force."""
        diagonal = self._xp.zeros_like(gradient)
        diagonal[: self._measured] = self._gain * self._is_quadratic
        for norm, stiffness in zip(self.all, stiffnesses, strict=True):
            norm.add_diagonal(stiffness, diagonal)
        inverse = 1 / self._xp.where(diagonal > 0, diagonal, math.inf)

        def hessian_times(direction: Array) -> Array:
            pairs = zip(self.all, responses, strict=True)
            forces = [respond(norm.forward(direction)) for norm, respond in pairs]
            return self._gathered(self._fit.normal, direction, forces)

        return conjugate_gradients(hessian_times, -gradient, most, math.sqrt(1e-3), inverse)

    def _gathered(
        self, quadratic: Callable[[Array], Array], planes: Array, forces: Sequence[Array]
    ) -> Array:
        total = self._xp.zeros_like(planes)
        if self._is_quadratic:
            total = self.planes(quadratic(self.image(planes)))
        for norm, force in zip(self.all, forces, strict=True):
            norm.add_adjoint(force, total)
        return total

    def _of(self, problem: Problem) -> list[Norm]:
        prior, shape, unit = cast(DifferencePrior, problem.prior), self._shape[1:], self._fit.unit
        pixel = min(
            (h for h, n in zip(problem.domain.spacing, shape, strict=True) if n > 1), default=1.0
        )
        spacing, parts = tuple(h / pixel for h in problem.domain.spacing), 1 + self._is_complex
        geometry = Geometry(self._shape[0], parts, spacing, unit / pixel, pixel, problem.prior_axes)
        penalty = prior._penalty(geometry)
        weight = problem.weight if isinstance(problem.weight, float) else problem.weight[0]
        weight, exponent = weight * (penalty.scale / unit**2), prior._degree
        if isinstance(prior, VariableTV):
            exponent = problem.exponents[0].astype(float)
            weight = weight * penalty.scale ** (exponent - 1)
        knee = float(penalty.potential.delta) if isinstance(penalty.potential, RoundedNorm) else 0.0
        norms, shift = [], self._count - self._measured
        for group in penalty.groups:
            components = [
                component._replace(
                    taps=tuple(
                        tap._replace(plane=tap.plane + shift * (tap.plane >= self._measured))
                        for tap in component.taps
                    )
                )
                for component in group.vectors[0]
            ]
            self._count = max(self._count, *(t.plane + 1 for c in components for t in c.taps))
            differences = Differences(components, shape)
            maps = differences.forward, differences.add_adjoint, differences.add_diagonal
            norms.append(Norm(*maps, weight * group.factor, exponent, knee))
        return norms

    def _misfit(self, p: float) -> Norm:
        fit, xp = self._fit, self._xp

        def parts(samples: Array) -> Array:
            return xp.stack([samples.real, samples.imag]) if self._is_complex else samples[None]

        def add_adjoint(force: Array, planes: Array) -> None:
            planes += self.planes(
                fit.adjoint(force[0] + 1j * force[1] if len(force) > 1 else force[0])
            )

        def add_diagonal(stiffness: Array, planes: Array) -> None:
            spread = abs(fit.adjoint(stiffness.astype(fit.data.dtype))) * self._gain
            planes += self.planes(spread * (1 + 1j) if self._is_complex else spread)

        def forward(planes: Array) -> Array:
            return parts(fit.forward(self.image(planes)))

        return Norm(forward, add_adjoint, add_diagonal, 1 / p, p, offset=parts(fit.data))


def iterate_planes(
    split: Splitting,
    norms: Norms,
    iterates: Iterator[Array],
    stopping: Stopping,
    watcher: Watcher | None,
) -> Solution:
    """Take iterates of planes until they end."""
    latest = norms.planes(split.start)

    def images() -> Iterator[Array]:
        for planes in iterates:
            latest[...] = planes
            yield norms.image(planes)

    def prior(_: Array) -> float:
        return sum(norm.value(norm.of(latest)) for norm in norms.of_prior)

    algorithm = Iterates(split, images(), stopping.max_iter or 5000, prior)
    return iterate(algorithm, [OwnEnd(100)], watcher)
