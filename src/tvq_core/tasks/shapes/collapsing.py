"""Make a closed surface coarser and more even, and never change its topology.

The shortest edge is collapsed into one of its ends, again and again. So a coarse mesh keeps some of
the fine one's vertices, and no vertex moves.
"""

import heapq
from collections.abc import Callable, Iterable

import numpy as np

from .mesh import Indices, followed

Length = Callable[[int, int], float]


class Collapsing:
    """A closed surface that gets coarser, by the `length` between any two of its vertices."""

    def __init__(self, faces: Indices, length: Length) -> None:
        self._length = length
        # Each face (a, b, c) is kept in three places: as fans[a][b] = c, and so on around it.
        self._fans: dict[int, dict[int, int]] = {vertex: {} for vertex in np.unique(faces).tolist()}
        self._count = 0
        for face in faces.tolist():
            self._add(*face)
        self._heirs = np.arange(faces.max() + 1)
        self._queue: list[tuple[float, int, int]] = []

    @property
    def faces(self) -> Indices:
        """The faces as they are now."""
        corners = ((a, b, c) for a, fan in self._fans.items() for b, c in fan.items())
        return np.array([face for face in corners if face[0] == min(face)], np.intp)

    @property
    def heirs(self) -> Indices:
        """For each vertex that there was at first, the one that it is now a part of."""
        return followed(self._heirs)

    def reduce_to(self, count: int) -> None:
        """Go on until so many faces are left, or until no edge can be collapsed."""
        self._queue = sorted((self._length(a, b), a, b) for a, b in self._edges())
        while self._count > count and self._queue:
            _, a, b = heapq.heappop(self._queue)
            if b in self._fans.get(a, ()) and self._may_collapse(a, b):
                self._collapse(*sorted((a, b), key=self._room))
        self._flip_long(self._edges())

    def _edges(self) -> list[tuple[int, int]]:
        return [(a, b) for a, fan in self._fans.items() for b in fan if a < b]

    def _room(self, vertex: int) -> float:
        """Return how far a vertex is from its neighbours. The more crowded end of an edge goes."""
        fan = self._fans[vertex]
        return sum(self._length(vertex, neighbour) for neighbour in fan) / len(fan)

    def _may_collapse(self, a: int, b: int) -> bool:
        """Return whether the ends share just two neighbours. A third would be pinched off."""
        return len(self._fans) > 4 and len(self._fans[a].keys() & self._fans[b].keys()) == 2

    def _collapse(self, gone: int, heir: int) -> None:
        rim = list(self._fans[gone].items())
        for b, c in rim:
            self._remove(gone, b, c)
        for b, c in rim:
            if heir not in (b, c):
                self._add(heir, b, c)
        del self._fans[gone]
        self._heirs[gone] = heir
        spokes = [(heir, b) for b, _ in rim if b != heir]
        for a, b in spokes:
            heapq.heappush(self._queue, (self._length(a, b), a, b))
        self._flip_long(spokes + rim)

    def _flip_long(self, edges: Iterable[tuple[int, int]]) -> None:
        """Swap an edge for the other diagonal of its two faces, where that gives plumper ones."""
        pending = list(edges)
        while pending:
            a, b = pending.pop()
            if b not in self._fans[a]:
                continue
            c, d = self._fans[a][b], self._fans[b][a]
            if d in self._fans[c] or self._length(c, d) >= self._length(a, b):
                continue
            if self._cosine(c, a, b) + self._cosine(d, a, b) >= 0:  # Delaunay's condition holds.
                continue
            self._remove(a, b, c)
            self._remove(b, a, d)
            self._add(c, a, d)
            self._add(d, b, c)
            heapq.heappush(self._queue, (self._length(c, d), c, d))
            pending += [(a, c), (c, b), (b, d), (d, a)]

    def _cosine(self, corner: int, a: int, b: int) -> float:
        to_a, to_b = self._length(corner, a), self._length(corner, b)
        return (to_a**2 + to_b**2 - self._length(a, b) ** 2) / (2 * to_a * to_b or 1.0)

    def _add(self, a: int, b: int, c: int) -> None:
        self._fans[a][b], self._fans[b][c], self._fans[c][a] = c, a, b
        self._count += 1

    def _remove(self, a: int, b: int, c: int) -> None:
        del self._fans[a][b], self._fans[b][c], self._fans[c][a]
        self._count -= 1
