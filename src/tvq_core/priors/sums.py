"""Sums of priors, as ``+`` and ``*`` make them."""

from dataclasses import dataclass, replace
from typing import Self

from .base import Prior


@dataclass(frozen=True, repr=False)
class Sum(Prior):
    """Each prior times its factor."""

    terms: tuple[tuple[float, Prior], ...]
    coupling = "frobenius"
    mix = None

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
    def _complete(self) -> bool:
        return all(own._complete for _, own in self.terms)

    def _completed(self, noise_slope: float, shape: tuple[int, ...]) -> Self:
        terms = ((factor, own._completed(noise_slope, shape)) for factor, own in self.terms)
        return replace(self, terms=tuple(terms))

    def _size(self, step: float, pixel: float) -> float:
        return sum(factor * own._size(step, pixel) for factor, own in self.terms)
