"""Search from coarse to fine, and follow rival matchings until one is plainly the best.

A coarse mesh cannot tell a shape's front from its back if only a small feature does. So the
coarsest level is matched again, with a price on repeating an earlier answer.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .energy import Energy
from .levels import Level
from .matching import Effort, Matching, matched, pairs_near

_COARSEST = 140  # Faces. Two meshes of so many have 430,000 product triangles.
_PER_HANDLE = 20  # Further faces.
_MOST_UNDIVIDED = 1.4  # Times the coarsest count. A smaller mesh is matched in one go.
_REFINEMENT = 2.5  # The most by which the faces multiply from one level to the next.
_MOST_RIVALS = 3
_NOISE = 0.25  # By how much of itself the coarsest energy may be off. It falls as the edges do.
_NEAR = 0.2  # Matches within this of each other are alike, in units of the root of the area.
_DISTINCT = 0.2  # The share of pairs in which a rival is not like any other matching.
_LOOSE_GAP = 0.1  # A relaxation that far below its rounding is a blend of many matchings.


def face_counts(finest: int, genus: int) -> list[int]:
    """Return the faces of each level, from the coarsest."""
    coarsest = _COARSEST + _PER_HANDLE * genus
    if finest <= _MOST_UNDIVIDED * coarsest:
        return [finest]
    steps = math.ceil(math.log(finest / coarsest, _REFINEMENT))
    return [round(count) for count in np.geomspace(coarsest, finest, steps + 1)]


class Search:
    """The best `matchings` so far, from the best on, at the finest level that was reached.

    Attributes
    ----------
    fraction
        An estimate of how much is done.
    """

    def __init__(self, first: Sequence[Level], second: Sequence[Level], bending: float) -> None:
        self._energies = [Energy(pair, bending) for pair in zip(first, second, strict=True)]
        self.matchings: list[Matching] = []
        self.fraction, self.is_done, self._is_blend = 0.0, False, False

    @property
    def is_ambiguous(self) -> bool:
        """Whether a matching that is far from the best one is about as good."""
        return self._is_blend or len(self.matchings) > 1

    def run(self, effort: Effort) -> None:
        """Go through all levels. If rounding fails at one, `matchings` stay those of the last."""
        coarsest, *finer = self._energies
        self._find_rivals(coarsest, effort)
        for done, energy in enumerate(finer, 1):
            self.fraction = done / len(self._energies)
            found = [
                matched(energy, pairs_near(coarse, energy.levels), effort)
                for coarse in self.matchings
            ]
            if not any(found):
                return
            self.matchings = self._contenders([each for each in found if each])
        self.is_done = bool(self.matchings)

    def _find_rivals(self, energy: Energy, effort: Effort) -> None:
        every_pair = np.ones(energy.mismatch.shape, bool)
        if (best := matched(energy, every_pair, effort)) is None:
            return
        self.matchings = [best]
        price = _NOISE * best.energy
        self._is_blend = best.energy - best.bound > _LOOSE_GAP * max(best.energy, 0.1)
        is_known = _like(best)
        for _ in range(0 if self._is_blend or price < 1e-3 else _MOST_RIVALS):
            priced = copy.copy(energy)
            priced.mismatch = energy.mismatch + price / 2 * is_known  # Both meshes pay it.
            rival = matched(priced, every_pair, effort)
            if rival is None or _share_outside(is_known, rival) < _DISTINCT:
                break
            rival = rival._replace(energy=energy.of(rival.triangles), bound=best.bound)
            self.matchings.append(rival)
            is_known |= _like(rival)
        self.matchings = self._contenders(self.matchings)

    def _contenders(self, matchings: list[Matching]) -> list[Matching]:
        """Return the best, and those unlike it whose energy is within the level's noise of it."""
        best, *others = sorted(matchings, key=lambda matching: matching.energy)
        fineness = best.levels[0].spacing / self._energies[0].levels[0].spacing
        limit, is_known = best.energy * (1 + _NOISE * fineness), _like(best)
        contenders = [best]
        for rival in others:
            if rival.energy <= limit and _share_outside(is_known, rival) >= _DISTINCT:
                contenders.append(rival)
                is_known |= _like(rival)
        return contenders


def _like(matching: Matching) -> NDArray[np.bool_]:
    """Return which pairs of vertices are near one of a matching's."""
    first, second = matching.levels
    is_paired = np.zeros((len(first.vertices), len(second.vertices)), np.float32)
    is_paired[matching.triangles.corners[..., 0], matching.triangles.corners[..., 1]] = 1
    return np.asarray(is_paired @ (second.distances < _NEAR) > 0)


def _share_outside(is_known: NDArray[np.bool_], matching: Matching) -> float:
    corners = matching.triangles.corners
    return float(1 - is_known[corners[..., 0], corners[..., 1]].mean())
