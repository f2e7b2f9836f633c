"""Conventions, adjoints and minimizers, against explicit matrices."""

import cvxpy as cp
import numpy as np
import pytest

import tvq_core as tvq
from tests import reference
from tests.scenes import scene
from tvq_core import mri
from tvq_core.model.operators.coils import Coils
from tvq_core.tasks.mri.scans import GridScan
from tvq_core.tasks.mri.trajectory_scan import TrajectoryScan

GENERATOR = np.random.default_rng(0)


def random(*shape):
    return GENERATOR.standard_normal((*shape, 2)).view(complex)[..., 0]


def grid(shape):
    return np.stack(np.meshgrid(*((np.arange(n) - n // 2) / n for n in shape), indexing="ij"), -1)


def fourier(points, shape):
    places = (grid(shape) * shape).reshape(-1, len(shape))
    return np.exp(-2j * np.pi * points.reshape(-1, len(shape)) @ places.T) / np.sqrt(len(places))


def test_a_point_at_the_centre_has_flat_positive_kspace():
    image = np.zeros((5, 6))
    image[2, 3] = 1
    np.testing.assert_allclose(mri.simulate(image), 30**-0.5, atol=1e-12)
    np.testing.assert_allclose(mri.zero_filled(np.full((5, 6), 30**-0.5 + 0j)), image, atol=1e-12)


@pytest.mark.parametrize("shape", [(7, 6), (5, 4, 3)])
@pytest.mark.parametrize("on_grid", [True, False])
def test_the_observation_is_the_explicit_matrix(shape, on_grid):
    points = grid(shape) if on_grid else GENERATOR.uniform(-0.5, 0.5, (11, 9, len(shape)))
    maps, image, data = random(2, 3, *shape), random(2, *shape), random(3, *points.shape[:-1])
    mask = GENERATOR.random(data.shape[1:]) < 0.7
    scan = (
        GridScan(data, mask, len(shape))
        if on_grid
        else TrajectoryScan(data, mask, points, (), shape)
    )
    roots = np.sqrt(scan.areas().reshape(-1, 1))
    matrix = np.block(
        [
            [roots * fourier(points, shape) * sensitivity.ravel() for sensitivity in coil]
            for coil in maps.swapaxes(0, 1)
        ]
    )
    samples = (data.reshape(3, -1) * roots.T).ravel()
    encoding, kspace = scan.encoded(Coils(maps, 10**6))
    np.testing.assert_allclose(
        encoding.back_projection(kspace).ravel(), matrix.conj().T @ samples, atol=1e-6
    )
    expected = matrix.conj().T @ matrix @ image.ravel()
    np.testing.assert_allclose(encoding.gram.forward(image).ravel(), expected, atol=1e-6)
    np.testing.assert_allclose(encoding.forward(image).ravel(), matrix @ image.ravel(), atol=1e-6)
    assert encoding.misfit(image, kspace) == pytest.approx(
        np.linalg.norm(matrix @ image.ravel() - samples) ** 2 / 2
    )
    assert np.linalg.norm(matrix, 2) ** 2 <= encoding.gain


@pytest.mark.parametrize(
    ("units", "factor"),
    [("cycles/pixel", 1), ("radians/pixel", 2 * np.pi), ("cycles/fov", (15, 18))],
)
def test_a_trajectory_on_the_grid_is_cartesian(units, factor):
    kspace = mri.simulate(scene((15, 18)))
    keywords = {"trajectory": grid((15, 18)) * factor, "trajectory_units": units, "shape": (15, 18)}
    np.testing.assert_allclose(mri.zero_filled(kspace, **keywords), scene((15, 18)), atol=1e-6)
    first, second = (
        mri.reconstruct(kspace, tvq.TV(), weight=0.05, tol=1e-7, **options)
        for options in ({}, keywords)
    )
    np.testing.assert_allclose(first.image, second.image, atol=1e-4)


@pytest.mark.parametrize(
    ("coils", "solver", "exact"),
    [
        (1, None, False),
        (1, None, True),
        (3, None, False),
        (3, tvq.solvers.ADMM(), False),
        (2, None, True),
    ],
)
def test_the_result_is_the_minimizer_where_opposite_edges_differ(coils, solver, exact):
    shape = (7, 9)
    truth, mask = scene(shape) * np.exp(1j * scene(shape)[::-1]), GENERATOR.random(shape) < 0.4
    mask[3, 4], maps = True, 1 + 0.3 * random(coils, *shape) * (coils > 1)
    matrix = np.vstack(
        [fourier(grid(shape)[mask], shape) * sensitivity.ravel() for sensitivity in maps]
    )
    samples, u = matrix @ truth.ravel(), cp.Variable((truth.size, 1), complex=True)
    term = cp.sum(reference.prior_terms(u, shape, tvq.TV(), (2, 1)))
    residual = matrix @ u[:, 0] - samples
    energy = term if exact else cp.sum_squares(residual) / 2 + 0.02 * term
    minimum = cp.Problem(cp.Minimize(energy), [residual == 0] * exact).solve(solver="CLARABEL")

    kspace = np.zeros((coils, *shape), complex)
    kspace[:, mask] = samples.reshape(coils, -1)
    keywords = {"exact": True} if exact else {"weight": 0.02}
    keywords |= {
        "maps": maps if coils > 1 else None,
        "solver": solver,
        "tol": 1e-8,
        "max_iter": 20_000,
    }
    result = mri.reconstruct(kspace, tvq.TV(), coil_axis=0, spacing=(2, 1), **keywords)
    assert result.energy == pytest.approx(minimum, rel=1e-4)
    np.testing.assert_allclose(result.image.ravel(), u.value[:, 0], atol=2e-3)
