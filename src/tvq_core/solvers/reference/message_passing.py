"""Raise a lower bound on an energy of levels, by sequential reweighted message passing.

That is block ascent on the dual of the relaxation in which each pixel, and each clique, has a
probability for its levels. Along a line, one iteration finds the minimum, as dynamic programming
does.

References
----------
Kolmogorov, A new look at reweighted message passing, 2015.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.grid import SPAN
from ...backend.kernels.messages import cheapest_completion, exchange_messages, settle_pixel
from ...backend.kernels.pixels import run_loops
from ...backend.memory import Array, module_of, to_host
from .cliques import Lattice

_WORK_PER_REPORT = 500_000_000  # The entries of tables that take about a tenth of a second.


class _Sweep(NamedTuple):
    """The waves in one order, the links that are collected from, and the share that each gets."""

    waves: list[Array]
    collects: Array
    shares: Array


class MessagePassing:
    """Minimizes the `costs`, as (pixel, level), plus the lattice's terms times pixels' `weights`.

    A long sweep calls `check_cancelled` now and then, which may raise an exception to end it.
    """

    def __init__(
        self,
        costs: Array,
        lattice: Lattice,
        weights: NDArray[Any],
        check_cancelled: Callable[[], None],
    ) -> None:
        self._xp, self._costs, self._check_cancelled = module_of(costs), costs, check_cancelled
        xp, (pixels, levels) = self._xp, costs.shape
        pitch = max(levels, SPAN)  # The CPU takes a whole span of levels at once.
        self._sizes = np.uint64(lattice.slots), np.uint64(levels), np.uint64(pitch)
        self._work_per_pixel = 2 * max(cliques.table.size for cliques in lattice.cliques)
        # The last message stays zero. It stands for the third member of a pair.
        self._messages = xp.zeros((pixels * lattice.slots + 1, levels), costs.dtype)
        *terms, has_earlier, has_later = _linked(lattice, weights, levels, pitch, costs.dtype)
        self._terms = [xp.asarray(each) for each in terms]

        order = xp.asarray(np.argsort(lattice.waves, kind="stable").astype(np.uint64))
        ends = np.cumsum(np.bincount(lattice.waves)).tolist()
        waves = [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        self._least = xp.zeros(max(map(len, waves)) * lattice.slots * pitch, costs.dtype)
        is_linked = has_earlier | has_later
        self._forward = self._sweep_for(waves, has_earlier, has_later, is_linked)
        self._backward = self._sweep_for(waves[::-1], has_later, has_earlier, is_linked)

    def iterate(self) -> None:
        """Sweep forward and back. Then no clique has a least value other than zero."""
        self._messages -= self._messages.min(axis=1, keepdims=True)  # Or they would drift.
        for sweep in (self._forward, self._backward):
            self._run(self._messages, sweep, lambda _: None)

    def lower_bound(self) -> float:
        """Return what no image's energy is below, once `iterate` has run to its end."""
        sent = self._messages[:-1].reshape(len(self._costs), -1, self._costs.shape[1])
        return float((self._costs - sent.sum(axis=1)).min(axis=1).sum(dtype=float))

    def rounded(self) -> NDArray[Any]:
        """Return the number of each pixel's level: the best one, given those before it."""
        messages, chosen = self._messages.copy(), self._xp.zeros(len(self._costs), np.uint64)

        def settle(wave: Array) -> None:
            arguments = messages.ravel(), wave, self._costs.ravel(), chosen, *self._sizes[:2]
            run_loops(settle_pixel, arguments, len(wave), 1)

        self._run(messages, self._forward._replace(shares=0 * self._forward.shares), settle)
        return to_host(chosen).astype(np.intp)

    def _run(self, messages: Array, sweep: _Sweep, after_wave: Callable[[Array], None]) -> None:
        flat, costs, work = messages.ravel(), self._costs.ravel(), 0
        slots, levels, pitch = map(int, self._sizes)
        for wave in sweep.waves:
            arguments = self._least, wave, flat, sweep.collects, *self._terms, *self._sizes
            run_loops(
                cheapest_completion,
                arguments,
                len(wave) * slots,
                pitch,
                in_step=True,
                on_threads=False,
            )
            arguments = flat, wave, self._least, sweep.collects, sweep.shares, costs, *self._sizes
            run_loops(exchange_messages, arguments, len(wave), levels)
            after_wave(wave)
            work += len(wave) * self._work_per_pixel
            if work > _WORK_PER_REPORT:
                work = 0
                self._check_cancelled()

    def _sweep_for(
        self, waves: list[Array], behind: NDArray[Any], ahead: NDArray[Any], is_linked: NDArray[Any]
    ) -> _Sweep:
        """Go by whether each link's clique has a member `behind` it, and one `ahead`."""
        onward = ahead.sum(axis=1, keepdims=True)
        parts = np.maximum(onward, is_linked.sum(axis=1, keepdims=True) - onward)
        shares = (ahead / np.maximum(parts, 1)).astype(self._costs.dtype)
        return _Sweep(waves, self._xp.asarray(behind.ravel()), self._xp.asarray(shares.ravel()))


def _linked(
    lattice: Lattice, weights: NDArray[Any], levels: int, pitch: int, dtype: Any
) -> list[NDArray[Any]]:
    """Return the tables, links, counts and weights that `cheapest_completion` takes.

    After them comes whether each link's clique has an earlier member, and a later one, as (pixel,
    slot).
    """
    count = len(weights) * lattice.slots
    links, counts = np.zeros((count, 3), np.uint64), np.zeros(count, np.uint64)
    link_weights, (has_earlier, has_later) = np.zeros(count, dtype), np.zeros((2, count), bool)
    tables: list[NDArray[Any]] = []
    for members, slots, table in lattice.cliques:
        all_links = members * lattice.slots + np.array(slots)[:, None]
        for member, link in enumerate(all_links):
            *first, second = np.delete(all_links, member, axis=0)
            links[link, 0] = sum(map(len, tables))
            links[link, 1] = (first[0] if first else count) * levels
            links[link, 2] = second * levels
            counts[link], link_weights[link] = levels if first else 1, weights[members[0]]
            has_earlier[link], has_later[link] = member > 0, member + 1 < len(members)
            lines = np.moveaxis(table, member, -1).astype(dtype).reshape(-1, levels)
            tables.append(np.pad(lines, ((0, 0), (0, pitch - levels))).ravel())
    order = [each.reshape(len(weights), -1) for each in (has_earlier, has_later)]
    return [np.concatenate(tables), links, counts, link_weights, *order]
