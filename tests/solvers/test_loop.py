"""The loop of the solvers, its stopping rules, and the schedules of a plan."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core import mri
from tvq_core.solvers.engine.loop import iterate
from tvq_core.solvers.engine.splitting import Iterates, Splitting
from tvq_core.solvers.engine.stopping import Circling, FixedCount, LevelEnergy, SmallChange
from tvq_core.solvers.problem import DataTerm, Domain, Problem
from tvq_core.solvers.schedules import Continuation, EarlyStop

RAMP = np.linspace(-1, 1, 12, dtype=np.float32).reshape(1, 3, 4)


def scaling_by(factors, most=100):
    """Return an algorithm whose iterates are multiples of the data."""
    split = Splitting(Problem(DataTerm(RAMP), tvq.TV(), 0.1, Domain((1.0, 1.0))))
    return Iterates(split, (factor * RAMP for factor in factors), most)


def outcome(factors, *rules):
    solution = iterate(scaling_by(factors), rules, None)
    return solution.iterations, solution.converged


def halving():
    return (1 + 0.5**n for n in itertools.count(1))


def test_the_first_rule_that_is_met_ends_the_loop():
    assert outcome(halving()) == (100, False)
    assert outcome(halving(), FixedCount()) == (100, True)
    assert outcome(halving(), SmallChange(1e-4, 0)) == (16, True)
    assert outcome(halving(), SmallChange(1e-4, 0), LevelEnergy(0.1, 0.1)) == (12, True)
    assert outcome(halving(), SmallChange(1e-2, 0), LevelEnergy(0.1, 0.1)) == (8, True)


def test_an_algorithm_that_ends_has_converged():
    assert outcome([3, 2, 1], SmallChange(1e-4, 0)) == (3, True)


def test_circling_is_told_from_a_straight_run():
    assert outcome(itertools.cycle([1, 2]), Circling(10)) == (10, True)
    assert outcome(itertools.count(), Circling(10)) == (100, False)


def test_a_watcher_cancels():
    solution = iterate(scaling_by(halving()), [], lambda _, state: state.iterations >= 8)
    assert (solution.iterations, solution.converged) == (8, False)


def test_an_early_stop_is_stored_and_followed():
    image = np.random.default_rng(0).random((12, 12), np.float32)
    plan = replace(tvq.choose(tvq.zoom, image, 2), schedule=EarlyStop(2))
    stored = tvq.Plan.from_json(plan.to_json())
    assert stored == plan
    assert "early stopping after 2 rounds" in str(stored)
    assert tvq.zoom(image, 2, plan=stored).iterations == 32
    image[3, 3] = np.nan
    assert np.isfinite(tvq.zoom(image, 2, plan=stored).image).all()


def test_a_series_gets_a_continuation():
    frames = np.stack([mri.simulate(mri.shepp_logan((24, 24)), noise=0.01)] * 2)
    found = mri.reconstruct(frames, fft_axes=(1, 2))
    assert found.plan.solver == tvq.solvers.ProximalGradient()
    longer = replace(found.plan, schedule=replace(found.plan.schedule, iterations=40))
    again = mri.reconstruct(frames, fft_axes=(1, 2), plan=tvq.Plan.from_json(longer.to_json()))
    assert found.iterations < 40 < again.iterations


@pytest.mark.parametrize("bad", [lambda: EarlyStop(0), lambda: Continuation(0.5, 8, 1e-3)])
def test_a_bad_schedule_is_refused(bad):
    with pytest.raises(tvq.InputError, match="at least 1"):
        bad()
