"""The loop that drives an `Algorithm` until one of its stopping rules is met."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from ..problem import Solution, Watcher


class Algorithm(ABC):
    """The state of a solve, which has run so many `iterations` and may run `most`."""

    iterations = 0

    def __init__(self, most: int) -> None:
        self.most = most

    @abstractmethod
    def advance(self) -> bool:
        """Run one iteration. Return false instead if the algorithm has come to its own end."""

    @abstractmethod
    def solution(self, converged: bool) -> Solution:
        """Return the iterate in the caller's units, without disturbing the iteration."""

    def finish(self, converged: bool) -> Solution:
        """Return the last solution. The algorithm cannot go on afterwards."""
        return self.solution(converged)

    @property
    def is_reported(self) -> bool:
        """Whether a watcher is to see this iteration."""
        return True


_Judged = TypeVar("_Judged", bound=Algorithm, contravariant=True)


class Rule(ABC, Generic[_Judged]):
    """A reason to stop one solve. It is asked after each iteration, and may set its `progress`."""

    progress = 0.0

    @abstractmethod
    def is_met(self, algorithm: _Judged) -> bool:
        """Return whether the algorithm has converged."""


def iterate(
    algorithm: _Judged, rules: Sequence[Rule[_Judged]], watcher: Watcher | None
) -> Solution:
    """Advance until any rule is met, the iterations run out, or the watcher cancels."""
    while algorithm.iterations < algorithm.most:
        if not algorithm.advance():
            return algorithm.finish(True)
        algorithm.iterations += 1
        if any(rule.is_met(algorithm) for rule in rules):
            return algorithm.finish(True)
        if watcher and algorithm.is_reported:
            counted = algorithm.iterations / algorithm.most
            fraction = max([counted, *(rule.progress for rule in rules)])
            if watcher(fraction, algorithm.solution(False)):
                return algorithm.solution(False)
    return algorithm.finish(False)
