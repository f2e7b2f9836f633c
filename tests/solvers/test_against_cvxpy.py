"""Convex results are the minimizers of the documented energies."""

import numpy as np
import pytest

import tvq_core as tvq
from tests import reference
from tests.scenes import noisy, scene

MIX = [[0.6, 0.6, 0.5], [1.4, 0, -1.4], [0.8, -1.6, 0.8]]
MAP = np.random.default_rng(5).uniform(0.02, 0.3, (5, 7, 3))


def image(shape, channels):
    return noisy(scene(shape)[..., None] * np.linspace(1, 0.4, channels), 0.1) + 0.5


CASES = {
    "1D": ((23,), 1, tvq.TV(), {}),
    "2D": ((7, 9), 1, tvq.TV(), {}),
    "3D spaced": ((3, 5, 4), 1, tvq.TV(), {"spacing": (2.0, 0.5, 0.7)}),
    "4D": ((3, 2, 4, 3), 2, tvq.TV(), {}),
    "anisotropic": ((7, 9), 2, tvq.TV(isotropic=False), {}),
    "frobenius": ((5, 7), 5, tvq.TV(), {}),
    "separate": ((5, 7), 3, tvq.TV(coupling="separate"), {}),
    "nuclear": ((5, 7), 3, tvq.TV(coupling="nuclear"), {}),
    "nuclear 3D": ((3, 4, 3), 4, tvq.TV(coupling="nuclear"), {}),
    "nuclear mixed": ((5, 7), 3, tvq.TV(coupling="nuclear", mix=MIX), {}),
    "separate mixed": ((5, 7), 3, tvq.TV(coupling="separate", mix=MIX), {}),
    "bounds": ((7, 9), 1, tvq.TV(), {"bounds": (0.7, 1.0)}),
    "nuclear bounds": ((5, 7), 3, tvq.TV(coupling="nuclear"), {"bounds": (0.6, None)}),
    "map": ((5, 7), 3, tvq.TV(), {"weight": MAP[..., 0]}),
    "channel map": ((5, 7), 3, tvq.TV(), {"weight": MAP}),
    "channel map nuclear": ((5, 7), 3, tvq.TV(coupling="nuclear"), {"weight": MAP}),
    "Huber": ((7, 9), 2, tvq.Huber(0.1), {"spacing": (2.0, 0.5)}),
    "Huber separate": ((5, 7), 3, tvq.Huber(0.1, "separate", np.diag([1, 2, 3])), {}),
    "TGV 1D": ((23,), 1, tvq.TGV(), {}),
    "TGV": ((7, 9), 1, tvq.TGV(ratio=0.7), {"spacing": (2.0, 0.5)}),
    "TGV 3D": ((4, 5, 4), 2, tvq.TGV(ratio=1), {}),
    "TGV nuclear": ((4, 5), 3, tvq.TGV(ratio=1, coupling="nuclear", mix=MIX), {}),
    "Hessian": ((7, 9), 1, tvq.Hessian(), {"spacing": (2.0, 0.5), "weight": 0.03}),
    "Hessian 3D": ((4, 5, 4), 2, tvq.Hessian(), {"weight": 0.03}),
    "L1": ((7, 9), 1, tvq.TV(), {"fidelity": tvq.L1(), "weight": 0.6}),
    "L1 TGV": ((7, 9), 2, tvq.TGV(), {"fidelity": tvq.L1(), "weight": 0.8}),
    "Poisson": ((7, 9), 1, tvq.TV(), {"fidelity": tvq.Poisson(0.05, 0.1, 0.2), "weight": 2.0}),
    "Poisson Huber": ((7, 9), 2, tvq.Huber(0.05), {"fidelity": tvq.Poisson()}),
}


@pytest.mark.parametrize("case", CASES)
def test_result_and_energy_are_the_optimal_ones(case):
    shape, channels, prior, keywords = CASES[case]
    data, keywords = image(shape, channels), {"weight": 0.1, **keywords}
    best, minimum = reference.minimize(data, prior, **keywords)
    result = tvq.denoise(data, prior, channel_axis=-1, tol=1e-6, max_iter=200_000, **keywords)
    assert result.energy == pytest.approx(minimum, rel=1e-5)
    if keywords.get("fidelity") != tvq.L1():  # Its minimizer need not be unique.
        np.testing.assert_allclose(result.image, best, atol=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_single_precision_stays_within_its_tolerance_and_gap(case):
    shape, channels, prior, keywords = CASES[case]
    data, keywords = image(shape, channels).astype(np.float32), {"weight": 0.1, **keywords}
    _, minimum = reference.minimize(data.astype(float), prior, **keywords)
    result = tvq.denoise(data, prior, channel_axis=-1, tol=1e-3, **keywords)
    bound = 2e-3 if result.gap is None else result.gap
    assert result.gap is None or result.gap <= 1e-3
    assert -1e-5 <= 1 - minimum / result.energy <= bound + 1e-5


@pytest.mark.parametrize(
    "case", ["2D", "3D spaced", "channel map nuclear", "TGV", "Hessian", "Poisson"]
)
def test_unrolled_kernels_agree_with_those_that_read_tables(case, monkeypatch):
    shape, channels, prior, keywords = CASES[case]
    data, keywords = image(shape, channels).astype(np.float32), {"weight": 0.1, **keywords}
    expected = tvq.denoise(data, prior, channel_axis=-1, tol=1e-3, **keywords)
    monkeypatch.setattr("tvq_core.backend.kernels.cpu._UNROLLED_PIXELS", 0)
    result = tvq.denoise(data, prior, channel_axis=-1, tol=1e-3, **keywords)
    np.testing.assert_allclose(result.image, expected.image, atol=1e-5)
    assert result.energy == pytest.approx(expected.energy, rel=1e-5)


@pytest.mark.parametrize("solver", [tvq.solvers.ADMM(), tvq.solvers.ProximalGradient()])
@pytest.mark.parametrize(
    "case", ["3D spaced", "nuclear mixed", "bounds", "channel map", "Huber", "TGV", "Hessian"]
)
def test_the_splitting_solvers_reach_the_same_minimum(case, solver):
    shape, channels, prior, keywords = CASES[case]
    data, keywords = image(shape, channels), {"weight": 0.1, **keywords}
    best, minimum = reference.minimize(data, prior, **keywords)
    result = tvq.denoise(data, prior, channel_axis=-1, solver=solver, tol=1e-8, **keywords)
    assert result.energy == pytest.approx(minimum, rel=1e-4)
    np.testing.assert_allclose(result.image, best, atol=1e-3)


@pytest.mark.parametrize("solver", [None, tvq.solvers.ADMM()])
def test_priors_add_and_scale(solver):
    data, prior = image((7, 9), 1), tvq.TV(isotropic=False) + 2 * tvq.Huber(0.1)
    best, minimum = reference.minimize(data, prior, 0.03)
    result = tvq.denoise(data, prior, weight=0.03, channel_axis=-1, solver=solver, tol=1e-8)
    assert result.energy == pytest.approx(minimum, rel=1e-4)
    np.testing.assert_allclose(result.image, best, atol=1e-3)


@pytest.mark.parametrize("fidelity", [tvq.L2(), tvq.L1()])
def test_complex_data(fidelity):
    data = image((5, 7), 2) * np.exp(1j * noisy(np.zeros((5, 7, 2)), 0.5, seed=1))
    _, minimum = reference.minimize(data, tvq.TV(), 0.5, fidelity)
    result = tvq.denoise(data, weight=0.5, fidelity=fidelity, channel_axis=-1, tol=1e-6)
    assert result.image.dtype == np.complex128
    assert result.energy == pytest.approx(minimum, rel=1e-5)


@pytest.mark.parametrize("prior", [tvq.TV(), tvq.TGV()])
def test_missing_samples_have_no_fidelity(prior):
    data = image((7, 9), 2)
    data[2:4, 3:6], data[5, 1, 0] = np.nan, np.nan
    best, minimum = reference.minimize(data, prior, 0.1)
    result = tvq.denoise(data, prior, weight=0.1, channel_axis=-1, tol=1e-6, max_iter=200_000)
    assert result.energy == pytest.approx(minimum, rel=1e-5)
    np.testing.assert_allclose(result.image, np.where(np.isnan(data), np.nan, best), atol=1e-3)
