"""The steps of every task: check, pose the problem, choose the model, solve, and report.

A task says what each step means for it. The driver places it on a device, passes progress and
cancelling on, and warns if it did not converge.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..backend.memory import Array, module_of
from ..result import Callback
from ..solvers.problem import Solution, Solver, Stopping
from . import arguments
from .batch import Reporter, warn_unless_converged
from .devices import run_on

Posed = TypeVar("Posed")
Outcome = TypeVar("Outcome")


class Controls(NamedTuple):
    """The keywords that say how to solve, rather than what."""

    solver: Solver | None
    stopping: Stopping
    device: Any
    callback: Callback | None

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> "Controls":
        """Pick them from a task's keywords, and check them. Any may be absent."""
        stopping = arguments.check_stopping(keywords.get("tol"), keywords.get("max_iter"))
        solver = arguments.check_solver(keywords.get("solver"))
        arguments.check_callback(keywords.get("callback"))
        return cls(solver, stopping, keywords.get("device", "auto"), keywords.get("callback"))


class Task(ABC, Generic[Posed, Outcome]):
    """One call, whose constructor has checked its arguments.

    What one step leaves for the next is `Posed`, and is never kept in the task: if a GPU fails,
    all the steps are taken again on the CPU.

    Attributes
    ----------
    data
        The caller's main array. Its size decides the device, and results go back to its kind.
    items
        The number of parts of `data` that are solved one by one.
    streams
        Whether a batch is posed and chosen for where it lies, and only `solve` moves its items to
        a GPU, one at a time.
    """

    data: Array
    controls: Controls
    items: int = 1
    streams = False

    @property
    def home(self) -> Any:
        """The caller's array module."""
        return module_of(self.data)

    def posed_for(self, xp: Any) -> Posed:
        """Return the problem that is to be solved in this array module."""
        return self.pose(np if self.streams and self.items > 1 and self.home is np else xp)

    @abstractmethod
    def pose(self, xp: Any) -> Posed:
        """Return the problem, with its arrays in this array module."""

    def choose(self, posed: Posed, reporter: Reporter) -> Posed:
        """Fill in from the data whatever the caller left open, such as the weight."""
        return posed

    @abstractmethod
    def solve(self, posed: Posed, reporter: Reporter, xp: Any) -> Solution:
        """Minimize in the array module `xp`, until the `reporter` says to stop."""

    @abstractmethod
    def result(self, posed: Posed, solution: Solution) -> Outcome:
        """Return what the caller gets, with its arrays at `home`."""

    def shown(self, posed: Posed, image: Array) -> Array:
        """Return a solver's image of one item as a callback is to see it."""
        return image

    def energy(self, posed: Posed, energy: float) -> float:
        """Return a solver's energy in the caller's units."""
        return energy


def run(task: Task[Posed, Outcome]) -> Outcome:
    """Take all the steps."""
    reporter = Reporter(task.controls.callback, home=task.home)

    def work(xp: Any) -> Outcome:
        posed = task.posed_for(xp)
        reporter.restore = functools.partial(task.shown, posed)
        reporter.energy = functools.partial(task.energy, posed)
        posed = task.choose(posed, reporter)
        solution = task.solve(posed, reporter, xp)
        if not reporter.cancelled:
            warn_unless_converged(solution)
        return task.result(posed, solution)

    return run_on(task.controls.device, task.data, task.items, work)


def settle(task: Task[Posed, Any]) -> Posed:
    """Stop before solving. That gives the model of a sample, for all tiles to share."""

    def work(xp: Any) -> Posed:
        return task.choose(task.posed_for(xp), Reporter(None))

    return run_on(task.controls.device, task.data, task.items, work)
