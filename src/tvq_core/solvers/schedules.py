"""Options of a solver that change its path, and so the image that it ends at."""

from dataclasses import dataclass

from .. import checks


@dataclass(frozen=True)
class Continuation:
    """`ProximalGradient` starts with a raised weight, for frequencies that no sample holds.

    A step removes no more aliasing than its threshold, so the first thresholds are large. The
    weight starts at `factor` times its own, and falls to that over some `iterations`. `tol` is the
    default tolerance. Unless the caller gives another, a nonconvex prior has also converged once
    its iterates circle.
    """

    factor: float
    iterations: int
    tol: float

    def __post_init__(self) -> None:
        checks.number("factor", self.factor, 1)
        checks.number("iterations", self.iterations, 0)
        checks.positive("tol", self.tol)

    def __str__(self) -> str:
        if not self.iterations:
            return f"a default tolerance of {self.tol:g}"
        return f"continuation from {self.factor:g} times the weight, in {self.iterations} steps"


@dataclass(frozen=True)
class EarlyStop:
    """`ADMM` stops after some `rounds`, on its way from the band-limited image to the minimizer.

    On texture, the minimizer is flatter than the truth, and a point on the way there is nearer to
    it. Data that is complex, inexact or has gaps is solved to the end all the same.
    """

    rounds: int = 6

    def __post_init__(self) -> None:
        checks.count("rounds", self.rounds)

    def __str__(self) -> str:
        return f"early stopping after {self.rounds} rounds"


Schedule = Continuation | EarlyStop
