import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, psnr, scene


def energy(image, data, weight, term):
    slopes = [np.diff(image, axis=a, append=image.take([-1], a)) for a in range(image.ndim)]
    return ((image - data) ** 2).sum() / 2 + weight * term(np.sqrt(np.square(slopes).sum(0))).sum()


def test_acceleration_reaches_the_same_minimum_sooner():
    data = noisy(scene((145, 171)), 0.1)
    plain, fast = (
        tvq.denoise(data, weight=0.1, tol=1e-5, solver=tvq.solvers.PrimalDual(accelerated=each))
        for each in (False, True)
    )
    assert plain.energy == pytest.approx(fast.energy, rel=1e-5)
    assert fast.iterations < 0.8 * plain.iterations


@pytest.mark.parametrize(
    ("prior", "term"),
    [
        (tvq.TV(q=0.8), lambda t: t**0.8),
        (tvq.TV(q=0.5), np.sqrt),
        (tvq.TV(q=0), lambda t: t > 0),
        (tvq.MumfordShah(100), lambda t: np.minimum(100 * t**2, 1)),
    ],
)
def test_nonconvex_energy_is_as_reported_and_beats_the_data_and_convex_tv(prior, term):
    data = noisy(scene())
    result = tvq.denoise(data, prior, weight=0.02)
    assert result.converged
    assert result.gap is None
    assert result.energy == pytest.approx(energy(result.image, data, 0.02, term), rel=1e-6)
    for rival in (data, tvq.denoise(data, weight=0.05).image):
        assert result.energy < energy(rival, data, 0.02, term)


def test_potts_finds_the_means_of_the_true_segments():
    data = noisy(np.repeat([0.0, 1.0, 0.4], [31, 20, 44]), 0.03)
    means = [part.mean() for part in np.split(data, [31, 51])]
    result = tvq.denoise(data, tvq.TV(q=0), weight=0.05)
    np.testing.assert_allclose(result.image, np.repeat(means, [31, 20, 44]), atol=1e-3)


def test_small_q_keeps_the_contrast_of_flat_shapes():
    truth = (scene() > 0.5) * 1.0
    convex, sharp = (tvq.denoise(noisy(truth, 0.1), tvq.TV(q=q)).image for q in (1, 0.5))
    assert psnr(sharp, truth) > psnr(convex, truth) + 3


@pytest.mark.parametrize("q", [1, 0.5])
def test_tgv_leaves_a_ramp_right_up_to_the_border(q):
    ramp = np.add.outer(0.3 * np.arange(21), -0.1 * np.arange(34))
    result = tvq.denoise(ramp, tvq.TGV(q=q), weight=5, spacing=(2, 1))
    np.testing.assert_allclose(result.image, ramp, atol=1e-6)
