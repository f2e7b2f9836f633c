"""Search from coarse to fine, and follow rival matchings until one is plainly the best.

A coarse mesh cannot tell a shape's front from its back if only a small feature does. So the
coarsest level is matched again, with a penalty for repeating an earlier answer. Where the energies
of the finest level are too close to decide, a matching that needs only a turn is preferred.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .energy import Energy
from .levels import Level
from .matching import Effort, Matching, matched, pairs_near
from .mesh import Indices

_COARSEST = 140  # Faces. Two meshes of so many have 430,000 product triangles.
_PER_HANDLE = 20  # Further faces.
_MOST_UNDIVIDED = 1.4  # Times the coarsest count. A smaller mesh is matched in one go.
_REFINEMENT = 2.5  # The most by which the faces multiply from one level to the next.
_MOST_RIVALS = 3
_NOISE = 0.25  # By how much of itself the coarsest energy may be off. It falls as the edges do.
_NEGLIGIBLE = 1e-3  # An energy below this is as good as zero.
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
        self.fraction, self.is_done, self._has_untried_rivals = 0.0, False, False

    @property
    def is_ambiguous(self) -> bool:
        """Whether a matching that is far from the best one is about as good."""
        return self._has_untried_rivals or len(self.matchings) > 1

    def run(self, guesses: Sequence[Indices], effort: Effort) -> None:
        """Go through all levels, and then try the `guesses`, which are pairs at the finest one.

        If rounding fails at a level, `matchings` stay those of the one before.
        """
        coarsest, *finer = self._energies
        self._find_rivals(coarsest, effort)
        if not self.matchings:
            return
        ceilings = [self._limit(self.matchings[0])]
        for done, energy in enumerate(finer, 1):
            self.fraction = done / (len(self._energies) + 1)
            coarse = self.matchings
            refined = (_refined(each, energy, effort) for each in coarse)
            found = [matching for matching in refined if matching]
            if not found:
                return
            self.matchings = self._contenders(found)
            ceilings.append(self._limit(self.matchings[0]))
            if done == 1 and len(coarse) > len(self.matchings) == 1:
                self._has_untried_rivals = False  # The best of them have fallen behind at once.
        self.fraction = len(self._energies) / (len(self._energies) + 1)
        guessed = (self._from_guess(pairs, ceilings, effort) for pairs in guesses)
        self._prefer(list(filter(None, guessed)))
        self.is_done = True

    def _from_guess(self, pairs: Indices, ceilings: list[float], effort: Effort) -> Matching | None:
        """Return a matching near a guess, at the last of the levels that have `ceilings`.

        Where a shape has changed, nearest neighbours fold over, and no matching lies within an edge
        of them. A coarser level has longer edges, and so more room to unfold them.
        """
        *coarser, ceiling = ceilings
        energy, finest = self._energies[len(coarser)], self._energies[-1].levels
        landmarks = _snapped(pairs, finest, energy.levels)
        may_pair = pairs_near(landmarks, energy.levels[0].spacing, energy.levels)
        if (found := matched(energy, may_pair, effort, ceiling)) or not coarser:
            return found
        coarse = self._from_guess(pairs, coarser, effort)
        return coarse and _refined(coarse, energy, effort, ceiling)

    def _prefer(self, guessed: list[Matching]) -> None:
        """Let guesses whose energy is as good as any take the place of the other matchings."""
        best = min([*self.matchings, *guessed], key=lambda each: each.energy)
        if good := _distinct([each for each in guessed if each.energy <= self._limit(best)]):
            is_alike = _share_outside(_like(good[0]), best) < _DISTINCT
            self.matchings = [best if is_alike else good[0], *good[1:]]
            self._has_untried_rivals = False
        bound = min(each.bound for each in (*self.matchings, best))
        self.matchings[0] = self.matchings[0]._replace(bound=bound)

    def _find_rivals(self, energy: Energy, effort: Effort) -> None:
        every_pair = np.ones(energy.mismatch.shape, bool)
        if (best := matched(energy, every_pair, effort)) is None:
            return
        self.matchings = [best]
        penalty = _NOISE * best.energy
        is_blend = best.energy - best.bound > _LOOSE_GAP * max(best.energy, 0.1)
        is_known = _like(best)
        for _ in range(0 if is_blend or penalty < _NEGLIGIBLE else _MOST_RIVALS):
            penalized = copy.copy(energy)
            penalized.mismatch = energy.mismatch + penalty / 2 * is_known  # Both meshes pay it.
            rival = matched(penalized, every_pair, effort)
            if rival is None or _share_outside(is_known, rival) < _DISTINCT:
                break
            rival = rival._replace(energy=energy.of(rival.triangles), bound=best.bound)
            self.matchings.append(rival)
            is_known |= _like(rival)
        self.matchings = self._contenders(self.matchings)
        self._has_untried_rivals = is_blend or len(self.matchings) > _MOST_RIVALS

    def _contenders(self, matchings: list[Matching]) -> list[Matching]:
        """Return the best, and those unlike it whose energy is within the level's noise of it."""
        ranked = sorted(matchings, key=lambda matching: matching.energy)
        return _distinct([each for each in ranked if each.energy <= self._limit(ranked[0])])

    def _limit(self, best: Matching) -> float:
        """Return the most energy that may be as good as this matching's, but for the meshing."""
        fineness = best.levels[0].spacing / self._energies[0].levels[0].spacing
        return best.energy * (1 + _NOISE * fineness) + _NEGLIGIBLE


def _refined(
    coarse: Matching, energy: Energy, effort: Effort, ceiling: float = math.inf
) -> Matching | None:
    may_pair = pairs_near(coarse.pairs, coarse.levels[0].spacing, energy.levels)
    return matched(energy, may_pair, effort, ceiling, coarse)


def _snapped(pairs: Indices, finest: tuple[Level, Level], levels: tuple[Level, Level]) -> Indices:
    """Return pairs of the `finest` vertices, each moved to the nearest one that `levels` have."""
    moved = [
        level.vertices[fine.nearest_in(level)[vertices]]
        for vertices, fine, level in zip(pairs.T, finest, levels, strict=True)
    ]
    return np.unique(np.stack(moved, axis=1), axis=0)


def _distinct(matchings: list[Matching]) -> list[Matching]:
    """Leave out those that are like earlier ones."""
    kept = matchings[:1]
    for rival in matchings[1:]:
        if _share_outside(np.any([_like(each) for each in kept], axis=0), rival) >= _DISTINCT:
            kept.append(rival)
    return kept


def _like(matching: Matching) -> NDArray[np.bool_]:
    """Return which pairs of vertices are near one of a matching's."""
    is_near = matching.levels[1].distances < _NEAR
    return np.asarray(matching.is_paired @ is_near > 0)


def _share_outside(is_known: NDArray[np.bool_], matching: Matching) -> float:
    corners = matching.triangles.corners
    return float(1 - is_known[corners[..., 0], corners[..., 1]].mean())
