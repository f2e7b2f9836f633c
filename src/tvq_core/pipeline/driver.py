"""The steps of every task: state the problem, choose a plan, follow it, solve, and report.

A task says what each step means for it. The driver places it on a device, passes progress and
cancelling on, and warns if it did not converge.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from ..backend.memory import Array, module_of
from ..errors import InputError
from ..result import Progress
from ..solvers.problem import Solution, Stopping
from . import arguments
from .batch import Reporter, warn_unless_converged
from .devices import run_on
from .plan import Plan
from .request import Context

State = TypeVar("State")
Outcome = TypeVar("Outcome")


class Task(ABC, Generic[State, Outcome]):
    """One call, whose constructor has checked its arguments and corrected its data.

    What one step leaves for the next is a `State`, and is never kept in the task: if a GPU fails,
    all the steps are taken again on the CPU.

    Attributes
    ----------
    data
        The caller's main array. Its size decides the device, and results go back to its kind.
    plan
        What the caller asked for, parts of which may be open.
    items
        The number of parts of `data` that are solved one by one.
    streams
        Whether a batch is stated and chosen for where it lies, and only `solve` moves its items to
        a GPU, one at a time.
    """

    items: int = 1
    streams = False

    def __init__(self, data: Array, plan: Plan, context: Context) -> None:
        self.data, self.plan, self.context = data, plan, context

    @property
    def home(self) -> Any:
        """The caller's array module."""
        return module_of(self.data)

    @property
    def stopping(self) -> Stopping:
        """The caller's tolerance and limit on the iterations."""
        return arguments.check_stopping(self.plan.tol, self.plan.max_iter)

    @abstractmethod
    def state(self, xp: Any) -> State:
        """Return the problem as far as the data gives it, with its arrays in this array module."""

    def choose(self, state: State, reporter: Reporter) -> Plan:
        """Return the plan, with whatever was left open filled in from the data."""
        return self.plan

    def follow(self, state: State, plan: Plan, reporter: Reporter) -> State:
        """Return the problem with the prior and the weight that a complete plan gives it."""
        return state

    @abstractmethod
    def solve(self, state: State, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        """Minimize in the array module `xp`, until the `reporter` says to stop."""

    @abstractmethod
    def result(self, state: State, plan: Plan, solution: Solution) -> Outcome:
        """Return what the caller gets, with its arrays at `home`."""

    def shown(self, state: State, image: Array) -> Array:
        """Return a solver's image of one item as a callback is to see it."""
        return image

    def energy(self, state: State, energy: float) -> float:
        """Return a solver's energy in the caller's units."""
        return energy


def run(task: Task[State, Outcome], restore: Callable[[Plan], Plan] = lambda plan: plan) -> Outcome:
    """Take all the steps. `restore` makes the caller's plan of one for rearranged data."""
    if task.context.callback is _only_choosing:
        raise _Chosen(_with_own_map(restore(settle(task))))
    reporter = Reporter(task.context.callback, home=task.home)

    def work(xp: Any) -> Outcome:
        state = _state_for(task, xp)
        reporter.restore = functools.partial(task.shown, state)
        reporter.energy = functools.partial(task.energy, state)
        plan = task.choose(state, reporter)
        state = task.follow(state, plan, reporter)
        solution = task.solve(state, plan, reporter, xp)
        if not reporter.cancelled:
            warn_unless_converged(solution)
        return task.result(state, _with_own_map(restore(plan)), solution)

    return run_on(task.context.device, task.data, task.items, work)


def settle(task: Task[State, Any]) -> Plan:
    """Stop before solving. That gives the plan of a sample, for all tiles to share."""

    def work(xp: Any) -> Plan:
        return task.choose(_state_for(task, xp), Reporter(None))

    return run_on(task.context.device, task.data, task.items, work)


def _with_own_map(plan: Plan) -> Plan:
    """Copy a weight map that the caller could change later. A mapped file is left where it is."""
    if type(plan.weight) is np.ndarray and plan.weight.flags.writeable:
        return replace(plan, weight=plan.weight.copy())
    return plan


def _state_for(task: Task[State, Any], xp: Any) -> State:
    return task.state(np if task.streams and task.items > 1 and task.home is np else xp)


def choose(task: Callable[..., Any], *arguments: Any, **keywords: Any) -> Plan:
    """Return the plan that a task would follow with these arguments, without solving.

    Parameters
    ----------
    task
        Any task, such as `denoise` or `mri.reconstruct`.
    arguments, keywords
        The task's own arguments, but for its ``callback``.

    Examples
    --------
    >>> from tvq_core import denoise
    >>> print(choose(denoise, [0, 1000], weight=100).prior)
    TV(q=1.0, coupling='frobenius', isotropic=True, mix=None)
    """
    try:
        task(*arguments, **keywords, callback=_only_choosing)
    except _Chosen as chosen:
        return chosen.plan
    raise InputError(f"task must be one of this package's, such as denoise, not {task!r}.")


def stop_if_only_choosing(context: Context, plan: Plan) -> None:
    """End a call of `choose`, if this is one."""
    if context.callback is _only_choosing:
        raise _Chosen(plan)


class _Chosen(Exception):
    """Carries a `plan` out of a task, to `choose`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan


def _only_choosing(progress: Progress) -> None:
    """Stand in for a callback, to tell the driver that only the plan is wanted."""
