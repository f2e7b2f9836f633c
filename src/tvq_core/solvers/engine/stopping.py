"""Stopping rules, of which a solver may combine any."""

import math

from ...backend.memory import Array, squared_norm
from ..problem import can_be_met
from .loop import Algorithm, Rule
from .splitting import Iterates, SplitAlgorithm

_AVERAGED_FROM = 2000  # The iteration from which the mean of the iterates is judged.
_WALK = 4  # The steps in one test for circling.


class FixedCount(Rule[Algorithm]):
    """All the iterations that were allowed have been run."""

    def is_met(self, algorithm: Algorithm) -> bool:
        return algorithm.iterations == algorithm.most


class OwnEnd(Rule[Iterates]):
    """The algorithm ends by itself, after about the `expected` iterations. This is never met."""

    def __init__(self, expected: int) -> None:
        self._expected = expected

    def is_met(self, algorithm: Iterates) -> bool:
        if algorithm.is_checked:
            algorithm.change()  # This raises an error if the image has overflowed.
        self.progress = min(algorithm.iterations / self._expected, 1)
        return False


class SmallChange(Rule[SplitAlgorithm]):
    """After the `least` iterations, the image differs from the last by `tol` of its length."""

    def __init__(self, tol: float, least: int) -> None:
        self._tol, self._least, self._first_change = tol, least, 0.0

    def is_met(self, algorithm: SplitAlgorithm) -> bool:
        tol, count = self._tol, algorithm.iterations
        if not algorithm.is_checked:
            return False
        change = algorithm.change()
        if not can_be_met(tol, algorithm.split.start.dtype):
            return False
        self._first_change = first = self._first_change or change
        closed = math.log(first / max(change, tol), first / tol) if first > tol else 1
        self.progress = min(closed**2, count / max(self._least, 1))
        return change <= tol and (count >= min(self._least, algorithm.most) or not change)


class LevelEnergy(Rule[SplitAlgorithm]):
    """The relative `change` is small, and the energy has moved by less than `level` of itself.

    In an ill-posed problem, the image may drift on long after the energy has stopped falling.
    Iterates that take very long circle about the minimum, so their mean is judged and returned.
    """

    def __init__(self, change: float, level: float) -> None:
        self._change, self._level = change, level
        self._due, self._energy, self._level_checks = 8, math.inf, 0
        self._mean: Array = 0.0
        self._averaged = 0

    def is_met(self, algorithm: SplitAlgorithm) -> bool:
        count = algorithm.iterations
        if count >= _AVERAGED_FROM:
            self._averaged += 1
            self._mean = self._mean + (algorithm.image() - self._mean) / self._averaged
        if count < self._due:
            return False
        self._due, self._averaged = count + max(4, count // 6), 0
        if algorithm.change() > self._change:
            return False
        image = self._mean if count >= _AVERAGED_FROM else algorithm.image()
        earlier, self._energy = self._energy, algorithm.split.solution(image, count, False).energy
        is_level = abs(earlier - self._energy) <= max(self._level, 5e-8 * count) * self._energy
        self._level_checks = self._level_checks + 1 if is_level else 0
        # A wavering energy repeats by chance, so a tight level has to hold three times.
        if self._level_checks < (1 if self._level > 1e-3 else 3):
            return False
        algorithm.final = image
        return True


class Circling(Rule[Iterates]):
    """After the `least` iterations, a few steps go no further than a random walk would."""

    def __init__(self, least: int) -> None:
        self._first_walk, self._walked = least - _WALK, 0.0
        self._start: Array = None

    def is_met(self, algorithm: Iterates) -> bool:
        steps = algorithm.iterations - self._first_walk
        if steps > 0:
            self._walked += algorithm.squared_step()
        if steps < 0 or steps % _WALK:
            return False
        # A straight run would give four times the sum of the squared steps.
        if steps and squared_norm(algorithm.image() - self._start) <= 2 * self._walked:
            return True
        self._start, self._walked = algorithm.image(), 0.0
        return False
