"""Sums of priors, as ``+`` and ``*`` make them."""

from dataclasses import dataclass, replace
from typing import Self

from .base import Prior


@dataclass(frozen=True, repr=False)
class Sum(Prior):
    """Each prior times its factor."""

    terms: tuple[tuple[float, Prior], ...]

    def __post_init__(self) -> None:
        # The tuner goes by how the channels are coupled, if the terms agree on that.
        ways = {(own.coupling, own.mix) for _, own in self.terms}
        coupling, mix = ways.pop() if len(ways) == 1 else ("frobenius", None)
        self._set(coupling=coupling, mix=mix)

    def __repr__(self) -> str:
        return " + ".join(
            f"{factor!r} * " * (factor != 1) + repr(own) for factor, own in self.terms
        )

    @property
    def _terms(self) -> tuple[tuple[float, Prior], ...]:
        return self.terms

    @property
    def _degree(self) -> float:
        return sum(own._degree for _, own in self.terms) / len(self.terms)

    @property
    def _convex(self) -> bool:
        return all(own._convex for _, own in self.terms)

    @property
    def _complete(self) -> bool:
        return all(own._complete for _, own in self.terms)

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        terms = ((factor, own._completed(noise_slope, shape)) for factor, own in self.terms)
        return replace(self, terms=tuple(terms))

    def _split(self, channels: int) -> list[tuple[slice, Self]]:
        if len(parts := super()._split(channels)) == 1:
            return parts
        split = [(factor, own._split(channels)) for factor, own in self.terms]
        return [
            (run, replace(self, terms=tuple((factor, own[index][1]) for factor, own in split)))
            for index, (run, _) in enumerate(parts)
        ]

    def _size(self, step: float, pixel: float) -> float:
        return sum(factor * own._size(step, pixel) for factor, own in self.terms)
