"""Solve a matching's program with fractions allowed, by a first-order method on either device.

The method is Chambolle and Pock's with diagonal steps, reflected and anchored as by Halpern, and
restarted in rounds. Nearly all variables stay at zero, so a round moves only those of the least
reduced cost. The lower bound is taken over all of them, and holds for any multipliers.

References
----------
Lu and Yang, Restarted Halpern PDHG for linear programming, 2024.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...backend.kernels.linear_program import step_multiplier, step_variable
from ...backend.kernels.pixels import run_loops
from ...backend.memory import to_host
from ...solvers.problem import can_be_met
from .product import NO_FACE
from .program import Program, Vector

_FIRST_ROUND = 20  # In iterations. While the multipliers are far off, the wrong variables move.
_LONGEST_ROUND = 200
_MOVING_PER_FACE = 40  # Variables that move in a round, for each face of either mesh.
_MOVING_SHARE = 0.05  # And at least this share of them all.
_BALANCE = 2.5  # The ratio of the dual step to the primal one, for costs of about one a face.
_LOOSE = 5  # The constraints may be missed by so many times `tol` for each face.
_RUNAWAY = 1.5  # A bound so many times the cost of the variables is rising without end.
_SHARED_ENTRIES = 1_000_000  # With fewer in the matrix, waking a thread costs what it saves.
_WIDTH = 1024  # Kernels see a list as rows of this length.


class Relaxation:
    """The variables `x` and the `multipliers` of one program, as they get better.

    Attributes
    ----------
    bound
        What no solution costs less than.
    """

    def __init__(
        self, program: Program, xp: Any, start: tuple[Vector, Vector] | None = None
    ) -> None:
        self.program, self._xp = program, xp
        cheapest = _cheapest_covers(program)
        self.x, self.multipliers = start or (np.zeros(len(program.costs), np.float32), cheapest)
        self.bound, self.iterations = -np.inf, 0
        self._faces = len(np.unique(program.covers[program.covers != NO_FACE]))
        self._balance = _BALANCE * (1 + float(cheapest.sum()) / self._faces)
        self._price()

    def solve(
        self, tol: float, most: int, check_cancel: Callable[[], None], ceiling: float = math.inf
    ) -> bool:
        """Run up to `most` iterations, and return whether the relative gap is within `tol`.

        Stop once the bound is above the `ceiling`. It rises without end if there is no solution.
        """
        while self.iterations < most and self.bound <= ceiling:
            count = min(_FIRST_ROUND + self.iterations // 2, _LONGEST_ROUND)
            self._run_round(min(count, most - self.iterations))
            check_cancel()
            if can_be_met(tol, self.x.dtype) and self._is_within(tol):
                return True
        return False

    @property
    def seems_unsolvable(self) -> bool:
        """Whether, after a solve, the constraints appear to contradict each other."""
        return self.bound > _RUNAWAY * max(float(self.program.costs @ self.x), 0.1 * self._faces)

    def _is_within(self, tol: float) -> bool:
        matrix, targets, costs, _ = self.program
        support = np.flatnonzero(self.x)
        value = float(costs[support] @ self.x[support])
        missed = float(abs(matrix[:, support] @ self.x[support] - targets).sum())
        is_tight = abs(value - self.bound) <= tol * max(value, 0.1 * self._faces)
        return is_tight and missed <= _LOOSE * tol * self._faces

    def _run_round(self, count: int) -> None:
        wanted = max(_MOVING_PER_FACE * self._faces, int(_MOVING_SHARE * len(self.x)))
        is_moving = self.x > 0
        cheapest = np.argpartition(self._reduced_costs, min(wanted, len(self.x) - 1))[:wanted]
        is_moving[cheapest] = True
        columns = np.flatnonzero(is_moving)
        moving, rows = self.program.part(columns)
        state = self.x[columns], self.multipliers[rows]
        state = iterate(moving, *state, self._balance, count, self._xp)
        self.x[columns], self.multipliers[rows] = state
        # A row with no moving variable may still miss its target, and has to call one in.
        is_idle = np.ones(len(self.multipliers), bool)
        is_idle[rows] = False
        self.multipliers[is_idle] += self._balance * self.program.targets[is_idle]
        self.iterations += count
        self._price()

    def _price(self) -> None:
        """Find the reduced costs, and the bound. Of the triangles on one face, one is taken."""
        matrix, targets, costs, covers = self.program
        self._reduced_costs = costs - matrix.T @ self.multipliers
        savings = np.zeros(len(targets), np.float32)
        np.minimum.at(savings, covers.max(axis=1), self._reduced_costs)
        bound = float(targets.astype(float) @ self.multipliers + savings.sum(dtype=float))
        self.bound = max(self.bound, bound)


def iterate(
    program: Program, x: Vector, multipliers: Vector, balance: float, count: int, xp: Any
) -> tuple[Vector, Vector]:
    """Return the variables and the multipliers after `count` iterations that are anchored here."""
    by_column, by_row = program.matrix, program.matrix.tocsr()
    primal_steps = (0.99 / balance / np.diff(by_column.indptr)).astype(np.float32)
    dual_steps = (balance / np.diff(by_row.indptr)).astype(np.float32)

    def placed(*vectors: Vector, matrix: Any) -> list[Any]:
        places = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        return [xp.asarray(each) for each in (*vectors, *places, matrix.data)]

    primal, reflected, dual = (xp.asarray(each.copy()) for each in (x, x, multipliers))
    of_primal = placed(x, primal_steps, program.costs, matrix=by_column)
    of_dual = placed(multipliers, dual_steps, program.targets, matrix=by_row)
    run = functools.partial(run_loops, on_threads=by_row.nnz >= _SHARED_ENTRIES)
    for done in range(count):
        options = np.float32(1 / (done + 2)), np.uint64(_WIDTH)
        arguments = primal, reflected, dual, *of_primal, *options
        run(step_variable, arguments, -(-len(primal) // _WIDTH), _WIDTH)
        arguments = dual, reflected, *of_dual, *options
        run(step_multiplier, arguments, -(-len(dual) // _WIDTH), _WIDTH)
    # A reflected variable may lie beyond 0 and 1. One plain step brings it back.
    multipliers = to_host(dual)
    reduced_costs = program.costs - by_column.T @ multipliers
    return np.clip(to_host(primal) - primal_steps * reduced_costs, 0, 1), multipliers


def _cheapest_covers(program: Program) -> Vector:
    """Return first multipliers, by which each face pays for about half its cheapest triangle."""
    multipliers = np.zeros(len(program.targets), np.float32)
    for rows, share in zip(program.covers.T, (0.5, 1.0), strict=True):
        reduced_costs = program.costs - program.matrix.T @ multipliers
        least = np.full(len(multipliers), np.inf, np.float32)
        np.minimum.at(least, rows[rows != NO_FACE], reduced_costs[rows != NO_FACE])
        multipliers += share * np.where(np.isfinite(least), least, 0)
    return multipliers
