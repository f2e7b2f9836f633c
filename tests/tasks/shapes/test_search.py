from unittest import mock

import numpy as np
import pytest

from tests import meshes
from tvq_core.tasks.shapes import matching, rounding
from tvq_core.tasks.shapes.energy import Energy
from tvq_core.tasks.shapes.levels import levels_of
from tvq_core.tasks.shapes.repair import repaired
from tvq_core.tasks.shapes.search import Search

EFFORT = matching.Effort(np, 3e-3, 3000, lambda: None)


@pytest.fixture(scope="module")
def levels():
    *pair, _ = meshes.sphere_pair(meshes.with_lobes, meshes.with_lobes, 400)
    surfaces = [repaired("", mesh).surface for mesh in pair]
    return [levels_of(each, np.zeros((len(each.vertices), 0)), [60, 150, 400]) for each in surfaces]


def searched(levels, guesses):
    """Return the best matching, and how many relaxations were rounded on the way."""
    search = Search(*levels, 1.0)
    with mock.patch.object(matching, "rounded", wraps=matching.rounded) as rounded:
        search.run(guesses, EFFORT)
    return search.matchings[0], rounded.call_count


def test_a_guess_that_allows_no_matching_is_dropped_before_it_is_rounded(levels):
    best, roundings = searched(levels, [])
    scrambled = best.pairs
    scrambled[:, 1] = np.random.default_rng(0).permutation(scrambled[:, 1])
    found, with_guess = searched(levels, [scrambled])
    assert with_guess == roundings
    assert found.energy == best.energy


def test_a_guess_that_is_edges_off_is_repaired_at_a_coarser_level(levels):
    best, _ = searched(levels, [])
    slid, second = best.pairs, levels[1][-1]
    in_reach = second.distances < 2.5 * second.spacing
    nearer_to_one_vertex = np.where(in_reach, second.distances[0], np.inf).argmin(axis=1)
    slid[:, 1] = nearer_to_one_vertex[slid[:, 1]]
    search = Search(*levels, 1.0)
    assert search._from_guess(slid, [0.0, 0.0, 1.2 * best.energy], EFFORT) is None
    found = search._from_guess(slid, [np.inf, np.inf, 1.2 * best.energy], EFFORT)
    assert found.energy == pytest.approx(best.energy, rel=0.1)


def test_pairs_that_allow_no_matching_give_way_to_those_of_the_coarse_one(levels):
    coarse, _ = searched([each[:2] for each in levels], [])
    best, _ = searched(levels, [])
    energy = Energy(best.levels, 1.0)
    scrambled = best.pairs
    scrambled[:, 1] = np.random.default_rng(0).permutation(scrambled[:, 1])
    may_pair = matching.pairs_near(scrambled, best.levels[0].spacing, best.levels)
    with mock.patch.object(rounding, "Relaxation", wraps=rounding.Relaxation) as relaxations:
        found = matching.matched(energy, may_pair, EFFORT, coarse=coarse)
    assert found.energy <= 1.05 * best.energy
    assert relaxations.call_count < 20
