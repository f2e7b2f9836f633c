"""The terms of TV^q on a grid of pixels that each take one of some levels, as tables.

A *clique* is a pixel with its next neighbours along one axis or, for isotropic TV, along two.
Pixels are numbered as in a flat array. All that is here lives on the host.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Cliques(NamedTuple):
    """Cliques of one form.

    Attributes
    ----------
    members
        As (member, clique). The first is the pixel whose term it is, and waves reach them in turn.
    slots
        For each member, which of its links this kind of clique takes.
    table
        The term without its weight, with an axis of levels for each member.
    """

    members: NDArray[Any]
    slots: list[int]
    table: NDArray[Any]


class Lattice:
    """The `cliques` of an image. Each group of axes is measured by one norm.

    Attributes
    ----------
    slots
        The most cliques that a pixel belongs to.
    waves
        For each pixel, when its turn comes. The members of a clique have different turns.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        groups: Sequence[Sequence[int]],
        spacing: Sequence[float],
        levels: NDArray[Any],
        q: float,
    ) -> None:
        self._pixels = np.arange(math.prod(shape)).reshape(shape)
        self._spacing, self._levels, self._q = spacing, levels, q
        self.cliques: list[Cliques] = []
        self.slots, waves = 0, np.zeros(shape, np.int64)
        for group in groups:
            self.cliques += self._cliques_of(group)
            self.slots += 1 + len(group)
            for delay, axis in enumerate(group, 1):
                waves += delay * np.indices(shape, sparse=True)[axis]
        self.waves = waves.ravel()

    def value(self, chosen: NDArray[Any], weights: NDArray[Any]) -> float:
        """Return the weighted prior, given each pixel's level by its number, and its weight."""
        return sum(
            float(weights[members[0]] @ table[tuple(chosen[members])])
            for members, _, table in self.cliques
        )

    def _cliques_of(self, group: Sequence[int]) -> Iterator[Cliques]:
        """Yield those inside the image, and those at a border, which no difference crosses."""
        for count in range(1, len(group) + 1):
            for axes in itertools.combinations(group, count):
                box = [slice(None)] * self._pixels.ndim
                for axis in group:
                    box[axis] = slice(-1) if axis in axes else slice(-1, None)
                steps = [0, *(math.prod(self._pixels.shape[axis + 1 :]) for axis in axes)]
                members = np.add.outer(steps, self._pixels[tuple(box)].ravel())
                slots = [self.slots, *(self.slots + 1 + group.index(axis) for axis in axes)]
                yield Cliques(members, slots, self._table(axes))

    def _table(self, axes: Sequence[int]) -> NDArray[Any]:
        here, *beyond = np.meshgrid(*[self._levels] * (1 + len(axes)), indexing="ij", sparse=True)
        slopes = (
            (level - here) / self._spacing[axis] for level, axis in zip(beyond, axes, strict=True)
        )
        squares: Any = sum(slope**2 for slope in slopes)
        return np.where(squares > 0, squares ** (self._q / 2), 0.0)
