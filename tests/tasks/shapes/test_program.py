"""The linear program, and our solver of it against HiGHS."""

import numpy as np
import pytest
from scipy import optimize

from tests import meshes
from tvq_core.tasks.shapes.energy import Energy
from tvq_core.tasks.shapes.levels import levels_of
from tvq_core.tasks.shapes.matching import Effort, matched
from tvq_core.tasks.shapes.product import NO_FACE, product_triangles
from tvq_core.tasks.shapes.program import program_of
from tvq_core.tasks.shapes.relaxation import Relaxation
from tvq_core.tasks.shapes.repair import repaired
from tvq_core.tasks.shapes.rounding import completed

EFFORT = Effort(np, 1e-4, 20_000, lambda: None)


def posed(seed, counts=(10, 12)):
    surfaces = [repaired("", meshes.irregular(count, seed + count)).surface for count in counts]
    levels = [levels_of(each, np.zeros((len(each.vertices), 0)), [20])[0] for each in surfaces]
    energy, faces = Energy(tuple(levels), 1.0), tuple(level.faces for level in levels)
    products = product_triangles(faces, np.ones(counts, bool))
    return energy, products, program_of(products, energy.costs(products), tuple(map(len, faces)))


def by_highs(program, is_whole):
    constraints = optimize.LinearConstraint(program.matrix, program.targets, program.targets)
    integrality = np.full(len(program.costs), is_whole)
    return optimize.milp(
        program.costs, integrality=integrality, bounds=(0, 1), constraints=constraints
    ).fun


def test_two_faces_have_the_papers_45_product_triangles():
    face = np.array([[0, 1, 2]])
    products = product_triangles((face, face), np.ones((3, 3), bool))
    assert len(np.unique(products.corners, axis=0)) == len(products.corners) == 45
    assert (products.faces != NO_FACE).all(axis=1).sum() == 3


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_agrees_with_highs_and_its_bound_always_holds(seed):
    _, _, program = posed(seed)
    least, relaxation, bounds = by_highs(program, False), Relaxation(program, np), []
    assert relaxation.solve(1e-4, 20_000, lambda: bounds.append(relaxation.bound))
    assert max(bounds) <= least * (1 + 1e-6)
    assert relaxation.bound == pytest.approx(least, rel=1e-3)
    assert program.costs @ relaxation.x == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_comes_near_the_best_matching(seed):
    energy, _, program = posed(seed)
    best = by_highs(program, True) * energy.unit
    found = matched(energy, np.ones(energy.mismatch.shape, bool), EFFORT)
    assert found.bound <= best * (1 + 1e-5)
    assert best * (1 - 1e-4) <= found.energy <= 1.05 * best


def test_pairs_that_allow_no_matching_are_widened_and_the_bound_follows():
    energy, *_ = posed(0)
    pairs = matched(energy, np.ones(energy.mismatch.shape, bool), EFFORT).pairs
    may_pair = np.zeros(energy.mismatch.shape, bool)
    may_pair[pairs[2:, 0], pairs[2:, 1]] = True
    found = matched(energy, may_pair, EFFORT._replace(max_iter=1000))
    assert 0.5 * found.energy < found.bound <= found.energy
    assert completed(found.triangles, may_pair, energy, np, lambda: None) is found.triangles
