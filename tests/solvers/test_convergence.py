"""`converged` is true only where the tolerance was met, however slowly the energy falls."""

import functools

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.solvers import SOLVERS, HalfQuadratic, Lifting, SmoothingDescent

SCENE = scene((48, 48))
SMALL = noisy(scene((9, 11))).astype(np.float32)


def exact_tgv(**stopping):
    missing = np.random.default_rng(0).random(SCENE.shape) < 0.6
    return tvq.inpaint(SCENE, missing, tvq.TGV(), **stopping)


def angles(**stopping):
    field = 5 * SCENE + np.random.default_rng(0).normal(0, 0.6, SCENE.shape)
    circle = tvq.fields.Circle()
    return tvq.fields.regularize(field, circle, tvq.TV(), weight=0.8, fidelity=tvq.L1(), **stopping)


@pytest.mark.parametrize("task", [exact_tgv, angles])
def test_a_level_energy_does_not_pass_for_a_tolerance_that_was_given(task):
    asked, tight = task(tol=1e-5), task(tol=1e-7)
    assert asked.converged
    assert asked.energy <= (1 + 1e-5) * tight.energy
    with pytest.warns(tvq.ConvergenceWarning, match="had not converged"):
        assert not task(tol=1e-5, max_iter=asked.iterations // 2).converged


def denoised(solver, prior):
    return functools.partial(tvq.denoise, SMALL, prior, weight=0.05, solver=solver)


def along_a_trajectory(**stopping):
    pytest.importorskip("finufft")
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (300, 2))
    kspace = np.exp(-100 * (points**2).sum(axis=1)).astype(np.complex64)
    return tvq.mri.reconstruct(kspace, trajectory=points, shape=(16, 16), **stopping)


# Each is run for longer than it takes to stall in single precision.
ITERATIVE = {
    **{solver.__name__: (denoised(solver(), tvq.TV()), 900) for solver in SOLVERS},
    **{
        f"{solver.__name__}, nonconvex": (denoised(solver(), tvq.TV(0.5)), 400)
        for solver in SOLVERS
        if solver.__name__ not in ("ArrowHurwicz", "GradientDescent")
    },
    "Lifting": (denoised(Lifting(4), tvq.TV()), 50),
    "Lifting, nonconvex": (denoised(Lifting(4), tvq.TV(0.5)), 50),
    "TGV": (denoised(None, tvq.TGV()), 5000),
    "a flat image": (functools.partial(tvq.denoise, 0 * SMALL, tvq.TV(), weight=1), 50),
    "angles": (functools.partial(tvq.fields.regularize, SMALL, tvq.fields.Circle()), 2000),
    "a stack": (functools.partial(tvq.deconvolve, np.stack([SMALL] * 4), np.ones((3, 3, 3))), 300),
    "a trajectory": (along_a_trajectory, 300),
    "labels": (functools.partial(tvq.labeling.segment, SMALL, isotropic=False), 300),
    "multigrid": (functools.partial(tvq.hdr.solve_poisson, [-2.0]), 30),
}


@pytest.mark.parametrize("tol", [0, 1e-20])
@pytest.mark.parametrize("name", ITERATIVE)
def test_a_stall_does_not_pass_for_a_tolerance_below_rounding(name, tol):
    solve, most = ITERATIVE[name]
    fractions = []
    with pytest.warns(tvq.ConvergenceWarning, match=f"after {most} iterations"):
        result = solve(tol=tol, max_iter=most, callback=lambda now: fractions.append(now.fraction))
    assert result.converged is False
    assert np.isfinite(result.image).all()
    assert all(0 <= fraction <= 1 for fraction in fractions)


@pytest.mark.parametrize("name", ITERATIVE)
def test_a_tolerance_within_reach_is_met(name):
    assert ITERATIVE[name][0](tol=1e-3).converged


def test_rounding_is_not_taken_off_a_gap_to_meet_a_stated_tolerance():
    with pytest.warns(tvq.ConvergenceWarning):
        assert not tvq.denoise(SMALL, tvq.TGV(), weight=0.05, tol=1e-7, max_iter=3000).converged


def test_an_energy_of_zero_meets_a_stated_tolerance():
    ramp = np.add.outer(np.arange(9), np.arange(11) / 3).astype(np.float32)
    assert tvq.denoise(ramp, tvq.TGV(), weight=0.5, tol=1e-4, max_iter=100).converged


@pytest.mark.parametrize("solver", [HalfQuadratic(), SmoothingDescent()])
def test_the_narrowest_smoothing_does_not_pass_for_a_narrower_one(solver):
    with pytest.warns(tvq.ConvergenceWarning):
        result = denoised(solver, tvq.TV())(tol=1e-12, max_iter=600)
    assert result.energy == pytest.approx(denoised(None, tvq.TV())().energy, rel=1e-3)
