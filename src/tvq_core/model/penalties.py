"""Terms of the energy that a task adds to the weighted prior."""

from dataclasses import dataclass

from .. import checks


class Penalty:
    """The base of such terms, which are frozen dataclasses. Each prints as a few words."""


@dataclass(frozen=True)
class L1Penalty(Penalty):
    """The sum of the image above its lower bound, times a `share` of the mean weight.

    A blur hardly tells haze from beyond the border from a faint veil inside it, and this term
    decides against the veil. It dims the result, so the result is scaled back to the recorded
    light. Without a lower bound, it is left out.
    """

    share: float

    def __post_init__(self) -> None:
        checks.number("share", self.share, 0)

    def __str__(self) -> str:
        return f"an L1 penalty on light, at {self.share:g} of the weight"


@dataclass(frozen=True)
class SmoothPhase(Penalty):
    """The square of what departs from a first image's slow phase, in partial Fourier scans."""

    def __str__(self) -> str:
        return "a smooth phase, if only a part of k-space's second half was sampled"
