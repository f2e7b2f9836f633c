"""Sums of priors, as ``+`` and ``*`` make them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from numpy.typing import NDArray

from ...backend.arrays import ItemLayout
from .base import DifferencePrior, Geometry, Penalty, Prior


@dataclass(frozen=True, repr=False)
class Sum(Prior):
    """Each prior times its factor."""

    terms: tuple[tuple[float, Prior], ...]

    def __post_init__(self) -> None:
        # The tuner goes by how the channels are coupled, if the terms agree on that.
        ways = {(prior.coupling, prior.mix) for prior in self._priors}
        coupling, mix = ways.pop() if len(ways) == 1 else ("frobenius", None)
        self._set(coupling=coupling, mix=mix)

    def __repr__(self) -> str:
        return " + ".join(
            repr(prior) if factor == 1 else f"{factor!r} * {prior!r}"
            for factor, prior in self.terms
        )

    @property
    def _terms(self) -> tuple[tuple[float, Prior], ...]:
        return self.terms

    @property
    def _degree(self) -> float:
        return sum(prior._degree for prior in self._priors) / len(self.terms)

    @property
    def _convex(self) -> bool:
        return all(prior._convex for prior in self._priors)

    @property
    def _complete(self) -> bool:
        return all(prior._complete for prior in self._priors)

    @property
    def _has_value(self) -> bool:
        return all(prior._has_value for prior in self._priors)

    @property
    def _exponent(self) -> Any:
        return next((prior._exponent for prior in self._priors if prior._takes_exponents), None)

    def _with_exponent(self, exponent: Any) -> Self:
        return self._with_each(lambda prior: prior._with_exponent(exponent))

    def _laid_out(self, layout: ItemLayout) -> Self:
        return self._with_each(lambda prior: prior._laid_out(layout))

    def _shifted(self, count: int) -> Self:
        return self._with_each(lambda prior: prior._shifted(count))

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        return self._with_each(lambda prior: prior._completed(noise_slope, shape))

    def _for_noise(self, autocorrelations: Sequence[NDArray[Any]]) -> Self:
        return self._with_each(lambda prior: prior._for_noise(autocorrelations))

    def _within(self, plane: tuple[int, int]) -> Self:
        return self._with_each(lambda prior: prior._within(plane))

    def _split(self, channels: int) -> list[tuple[slice, Self]]:
        if len(parts := super()._split(channels)) == 1:
            return parts
        split = [(factor, prior._split(channels)) for factor, prior in self.terms]
        return [
            (run, replace(self, terms=tuple((factor, runs[index][1]) for factor, runs in split)))
            for index, (run, _) in enumerate(parts)
        ]

    def _size(self, step: float, pixel: float) -> float:
        return sum(factor * prior._size(step, pixel) for factor, prior in self.terms)

    def _with_each(self, change: Callable[[Prior], Prior]) -> Self:
        changed = Sum(tuple((factor, change(prior)) for factor, prior in self.terms))
        return self._with(**vars(changed))


@dataclass(frozen=True)
class Joined(DifferencePrior):
    """A sum of norms of differences, such as `TV` and `Hessian`, as a single plain prior.

    One pass of the kernels serves all its terms, which share their arrays and their step.
    """

    whole: Prior
    _reach = 2

    def __post_init__(self) -> None:
        self._set(coupling=self.whole.coupling, mix=self.whole.mix)

    @property
    def _degree(self) -> float:
        return 1.0

    @property
    def _keeps_range(self) -> bool:
        return False

    def _penalty(self, geometry: Geometry) -> Penalty:
        terms = [
            (factor, cast(DifferencePrior, prior)._penalty(geometry))
            for factor, prior in self.whole._terms
        ]
        first = terms[0][1]
        groups = [
            group._replace(factor=group.factor * factor * penalty.scale / first.scale)
            for factor, penalty in terms
            for group in penalty.groups
        ]
        return first._replace(groups=groups)
