"""Every solver reaches the minimum that CVXPY finds, or says which one can."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import convolve2d

import tvq_core as tvq
from tests import reference
from tests.scenes import noisy, scene
from tvq_core.solvers import ADMM, SOLVERS, HalfQuadratic, PrimalDual, ReweightedL1

YARDSTICKS = "Lifting", "ArrowHurwicz", "GradientDescent"  # They have tests of their own.
GENERAL = [solver for solver in SOLVERS if solver.__name__ not in YARDSTICKS]
SHAPE, PSF = (7, 9), np.array([[1, 2, 0], [3, 5, 1]]) / 12
EXPONENTS = np.random.default_rng(0).choice([1, 1.25, 1.5, 2], SHAPE)
MATRIX = np.random.default_rng(1).uniform(0, 0.1, (40, 63)).astype(np.float32)
# Each model, with the solvers that have to refuse it.
SMOOTH = {"HalfQuadratic", "SmoothingDescent"}
MODELS = [
    (tvq.TV(), tvq.L2(), None, set()),
    (tvq.TGV(), tvq.L2(), None, {"QuadraticSplitting"}),
    (tvq.Huber(0.05) + 0.5 * tvq.Hessian(), tvq.L2(), None, set()),
    (tvq.VariableTV(EXPONENTS, 0.5), tvq.L2(), None, set()),
    (tvq.TV(isotropic=False), tvq.L1(), None, {"ProximalGradient"}),
    (tvq.TV(), tvq.Lp(1.5), None, {"ProximalGradient"}),
    (tvq.TV(), tvq.Poisson(0.5, 0, 0.05), None, {"ProximalGradient", *SMOOTH}),
    (tvq.TV(), tvq.L2(), (0.2, 0.6), SMOOTH),
]


def minimum(matrix, data, shape, prior, fidelity, bounds, weight):
    u = cp.Variable((matrix.shape[1], 1))
    energy = cp.sum(reference.fidelity_terms(matrix @ u, data.reshape(-1, 1), fidelity))
    energy += weight * cp.sum(reference.prior_terms(u, shape, prior, (1, 1.5)))
    limits = [u >= bounds[0], u <= bounds[1]] if bounds else [u >= 0] * hasattr(fidelity, "gain")
    return cp.Problem(cp.Minimize(energy), limits).solve(solver="CLARABEL")


@pytest.mark.parametrize("is_direct", [True, False])
@pytest.mark.parametrize(("prior", "fidelity", "bounds", "refusing"), MODELS)
def test_convex_problems_have_one_energy(is_direct, prior, fidelity, bounds, refusing):
    matrix = np.eye(63) if is_direct else MATRIX
    data = noisy(matrix @ scene(SHAPE).ravel(), 0.03).astype(np.float32)
    weight = (0.02 if fidelity == tvq.L2() else 0.2) * (1 if is_direct else 0.2)
    expected = minimum(matrix, data, SHAPE, prior, fidelity, bounds, weight)
    keywords = {"weight": weight, "fidelity": fidelity, "bounds": bounds, "spacing": (1, 1.5)}

    def solve(solver):
        if is_direct:
            return tvq.denoise(data.reshape(SHAPE), prior, solver=solver(), **keywords)
        return tvq.solve(matrix, data, prior, shape=SHAPE, solver=solver(), **keywords)

    for solver in GENERAL:  # ReweightedL1 passes a convex problem on. Its own test is below.
        if solver.__name__ in refusing:
            with pytest.raises(tvq.InputError, match="Use ADMM"):
                solve(solver)
        else:
            assert solve(solver).energy == pytest.approx(expected, rel=1e-3), solver


@pytest.mark.parametrize("solver", [ADMM(), PrimalDual(), HalfQuadratic()])
def test_deconvolution_solves_for_the_margin_too(solver):
    units = np.eye(8 * 11).reshape(-1, 8, 11)
    matrix = np.stack([convolve2d(unit, PSF, "valid").ravel() for unit in units], 1)
    data = noisy(matrix @ scene((8, 11)).ravel(), 0.01).astype(np.float32).reshape(SHAPE)
    found = tvq.deconvolve(data, 7 * PSF, weight=0.003, spacing=(1, 1.5), solver=solver)
    expected = minimum(matrix, data, (8, 11), tvq.TV(), tvq.L2(), None, 0.003)
    assert found.energy == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("solver", GENERAL)
def test_each_solver_lowers_a_nonconvex_energy_below_that_of_the_convex_result(solver):
    data = noisy(scene()).astype(np.float32)

    def energy(u):
        slopes = np.hypot(*(np.diff(u, axis=a, append=u.take([-1], a)) for a in (0, 1)))
        return ((u - data) ** 2).sum() / 2 + 0.03 * np.sqrt(slopes).sum()

    result = tvq.denoise(data, tvq.TV(q=0.5), weight=0.03, solver=solver())
    assert result.energy == pytest.approx(energy(result.image), rel=0.01)
    assert result.energy < energy(tvq.denoise(data, weight=0.06).image)


@pytest.mark.parametrize("q", [0.5, 0.8])
@pytest.mark.parametrize("is_direct", [True, False])
def test_reweighting_ends_at_the_minimizer_of_its_own_weighted_problem(is_direct, q):
    matrix, weight = (np.eye(63), 0.02) if is_direct else (MATRIX, 4e-4)
    data = noisy(matrix @ scene(SHAPE).ravel(), 0.03)
    keywords = {"weight": weight, "solver": ReweightedL1(), "tol": 1e-6}
    if is_direct:
        image = tvq.denoise(data.reshape(SHAPE), tvq.TV(q=q), **keywords).image
    else:
        image = tvq.solve(matrix, data, tvq.TV(q=q), shape=SHAPE, **keywords).image
    slopes = np.hypot(*(np.diff(image, axis=a, append=image.take([-1], a)) for a in (0, 1)))
    weights = weight * q * (slopes.ravel() + 1e-6) ** (q - 1)
    u = cp.Variable((63, 1))
    lengths = cp.vec(reference.prior_terms(u, SHAPE, tvq.TV(), (1, 1)), order="C")
    energy = cp.sum_squares(matrix @ u[:, 0] - data) / 2 + weights @ lengths
    cp.Problem(cp.Minimize(energy)).solve(solver="CLARABEL")
    assert np.ptp(image) > 0.3
    np.testing.assert_allclose(image.ravel(), u.value[:, 0], atol=2e-3)


def test_a_nonconvex_fidelity_removes_outliers():
    data = scene().astype(np.float32)
    data[np.random.default_rng(0).random(data.shape) < 0.2] = 3
    assert abs(tvq.denoise(data, fidelity=tvq.Lp(0.7)).image - scene()).mean() < 0.01
