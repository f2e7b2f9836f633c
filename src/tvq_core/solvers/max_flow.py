"""Continuous max-flow by the multiplier method of Bae, Yuan, Tai and Boykov."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..backend.kernels.flows import Network, sideways_step, upward_step
from ..backend.kernels.grid import Grid
from ..backend.memory import Array, module_of
from .problem import Solution, Stopping, Watcher, can_be_met

_SOURCE = 2.5  # One over the penalty, in typical capacities.


class Flows:
    """Minimize ``cost[label] + Σ_i heights[i] * weight * |∇(label > i)|`` over the pixels.

    The `cost` is zero for each pixel's cheapest label. `gains` are one over each axis's spacing.
    """

    def __init__(
        self,
        cost: Array,
        heights: Sequence[float],
        weight: Array,
        gains: Sequence[float],
        isotropic: bool,
    ) -> None:
        xp, layers = module_of(cost), len(heights)
        self._grid = grid = Grid(cost.shape[1:], np.float32, xp)
        self._axes, steepest = grid.axes, max(gains[axis] for axis in grid.axes) or 1.0
        self._unit = float(weight.mean()) * float(np.mean(heights)) * steepest or 1.0
        relative = np.array([gains[axis] / steepest for axis in grid.axes], np.float32)
        count = len(grid.axes)
        origin, pitch, plane = map(np.uint64, (grid.origin, grid.pitch, grid.plane))
        self._model = model = Network(
            origin,
            pitch,
            plane,
            np.uint64(layers),
            np.uint64(count),
            isotropic,
            np.array(grid.strides, np.uint64),
            relative,
            np.divide(heights, np.mean(heights)).astype(np.float32),
            np.float32(0.32 / max(float(relative @ relative), 1)),
            np.float32(_SOURCE),
            *map(grid.field, (1, count, layers + 1, layers + 1, layers * count, layers, layers)),
        )
        grid.view(model.capacity)[0] = weight / (float(weight.mean()) or 1.0)
        for inside, axis in zip(grid.view(model.inside), grid.axes, strict=True):
            inside.swapaxes(0, axis)[:-1] = 1
        # No label is worth more than all the edges that it could save.
        most = 2.1 * count * layers * float(model.capacity.max()) + 1
        cheapest = cost.argmin(axis=0)
        for index, level_plane in enumerate(grid.view(model.costs)):
            level_plane[...] = xp.minimum(cost[index] / self._unit, most)
        for index, level_plane in enumerate(grid.view(model.multiplier)):
            level_plane[...] = (cheapest > index) * _SOURCE
        model.excess[:] = -model.multiplier

    def iterate(self, count: int) -> None:
        """Run some iterations."""
        grid = self._grid
        if grid.xp is np:
            from ..backend.kernels.cpu import sweep_flows

            sweep_flows(self._model, grid, count)
            return
        from ..backend.kernels.cuda import Launch

        steps = sideways_step, upward_step
        launches = [Launch(step, self._model, grid.xp, grid.rows, grid.pitch) for step in steps]
        for launch in launches * count:
            launch()

    def levels(self) -> Array:
        """Return the multipliers as shares that fall from layer to layer."""
        xp = self._grid.xp
        levels = xp.clip(self._grid.view(self._model.multiplier) / _SOURCE, 0, 1)
        for below, level in itertools.pairwise(levels):
            xp.minimum(below, level, out=level)
        return levels

    def energy(self, levels: Array) -> float:
        """Return the energy of some levels, which may lie between zero and one."""
        xp, model, view = self._grid.xp, self._model, self._grid.view
        cost, capacity, total = view(model.costs), view(model.capacity)[0], 0.0
        below: Array = 1.0
        for index, level in enumerate(levels):
            above, lengths = level.astype(np.float32), xp.zeros(level.shape, np.float32)
            for axis, gain in zip(self._axes, model.gains.tolist(), strict=True):
                slope = gain * abs(xp.diff(above.swapaxes(0, axis), axis=0))
                lengths.swapaxes(0, axis)[:-1] += slope * slope if model.isotropic else slope
            edges = (xp.sqrt(lengths) if model.isotropic else lengths) * float(model.heights[index])
            total += float((cost[index] * (below - above) + capacity * edges).sum(dtype=float))
            below = above
        return (total + float((cost[-1] * below).sum(dtype=float))) * self._unit

    def lower_bound(self) -> float:
        """Return the most flow that the sideways flows let through, which no energy is below."""
        xp, model, view = self._grid.xp, self._model, self._grid.view
        cost, flows = view(model.costs), iter(view(model.sideways))
        least, gained = cost[0].copy(), xp.zeros(cost.shape[1:], np.float32)
        for level_cost in cost[1:]:
            for axis, gain in zip(self._axes, model.gains.tolist(), strict=True):
                gained += (flow := gain * next(flows))
                gained.swapaxes(0, axis)[1:] -= flow.swapaxes(0, axis)[:-1]
            xp.minimum(least, level_cost + gained, out=least)
        return float(least.sum(dtype=float)) * self._unit


def cut(
    flows: Flows, is_exact: bool, stopping: Stopping, watcher: Watcher | None, level: float = 0.0
) -> Solution:
    """Return the labels. The `gap` is how far their energy can be above the least, not a share.

    It stops on the relaxed gap, or on that of the labels themselves where thresholding `is_exact`.
    It also stops once two checks have lowered the labels' energy by less than `level` of itself.
    """
    tol, most = stopping.tol or (2e-6 if is_exact else 1e-3), stopping.max_iter or 50_000
    best, bound, done = Solution(None, 0, False, math.inf, None), 0.0, 0
    energies = [math.inf, math.inf]
    while not best.converged and done < most:
        flows.iterate(count := min(20 + done // 5, 150, most - done))
        done += count
        levels, bound = flows.levels(), max(bound, flows.lower_bound())
        if (energy := flows.energy(above := levels > 0.499)) < best.energy:
            best = best._replace(image=above.sum(axis=0, dtype=np.int32), energy=energy)
        upper = best.energy if is_exact else min(best.energy, flows.energy(levels))
        excess = (upper - bound) / (tol * upper or 1.0) if can_be_met(tol, np.float32) else math.inf
        is_level = energies[-2] - best.energy < level * best.energy
        energies.append(best.energy)
        gap = max(best.energy - bound, 0)
        best = best._replace(iterations=done, converged=excess <= 1 or is_level, gap=gap)
        if watcher and watcher(max(max(excess, 1) ** -0.4, done / most), best):
            break
    return best
