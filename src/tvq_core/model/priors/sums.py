"""Sums of priors, as ``+`` and ``*`` make them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, cast

from ... import checks
from ...errors import InputError
from .base import Calibration, DifferencePrior, Footprint, Geometry, Penalty, Prior


@dataclass(frozen=True, repr=False)
class Sum(Prior):
    """Each prior times its factor."""

    terms: tuple[tuple[float, Prior], ...]

    def __post_init__(self) -> None:
        if not self.terms or any(f <= 0 or isinstance(prior, Sum) for f, prior in self.terms):
            raise InputError("A sum needs plain priors with factors above 0. Make it with + and *.")
        # The automatic weight goes by how the channels are coupled, if the terms agree on that.
        if len({(prior.coupling, prior.mix) for prior in self._priors}) == 1:
            checks.set_fields(self, coupling=self._priors[0].coupling, mix=self._priors[0].mix)

    def __repr__(self) -> str:
        return self._written(repr)

    def __str__(self) -> str:
        return self._written(str)

    def _written(self, write: Callable[[Prior], str]) -> str:
        return " + ".join(
            write(prior) if factor == 1 else f"{factor!r} * {write(prior)}"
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
    def _has_value(self) -> bool:
        return all(prior._has_value for prior in self._priors)

    def _mapped(self, change: Callable[[Prior], Prior]) -> Prior:
        return Sum(tuple((factor, change(prior)) for factor, prior in self.terms))

    def _completed(self, calibration: Calibration) -> Prior:
        return self._mapped(lambda prior: prior._completed(calibration))

    def _footprint(self, dimensions: int) -> Footprint:
        each = [prior._footprint(dimensions) for prior in self._priors]
        planes, supports, periods = zip(*each, strict=True)
        return Footprint(sum(planes), max(supports), math.lcm(*periods))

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


@dataclass(frozen=True)
class Joined(DifferencePrior):
    """A sum of norms of differences, such as `TV` and `Hessian`, as a single plain prior.

    One pass of the kernels serves all its terms, which share their arrays and their step.
    """

    whole: Prior
    _order = _reach = 2

    def __post_init__(self) -> None:
        checks.set_fields(self, coupling=self.whole.coupling, mix=self.whole.mix)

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
