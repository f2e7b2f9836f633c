"""The wavelet prior against PyWavelets."""

import itertools

import numpy as np
import pytest
import pywt

import tvq_core as tvq

pytestmark = pytest.mark.filterwarnings("ignore:Level value")


def random(shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def details(image, prior):
    return pywt.wavedecn(image, prior.name, "periodization", prior.levels)


@pytest.mark.parametrize(
    ("shape", "name", "q"), [((8, 68), "db4", 1), ((4, 8, 4), "db2", 1), ((12, 8), "haar", 0)]
)
def test_the_prox_is_the_mean_over_all_shifts(shape, name, q):
    image, prior, axes = random(shape), tvq.Wavelet(name, q, 2), tuple(range(len(shape)))
    threshold, mode = (0.7, "soft") if q else (np.sqrt(1.4), "hard")
    results = []
    for shift in itertools.product(range(4), repeat=len(shape)):
        coarse, *levels = details(np.roll(image, shift, axes), prior)
        levels = [
            {key: pywt.threshold(band, threshold, mode) for key, band in each.items()}
            for each in levels
        ]
        shrunk = pywt.waverecn([coarse, *levels], name, "periodization")
        results.append(np.roll(shrunk, np.negative(shift), axes))
    np.testing.assert_allclose(
        tvq.denoise(image, prior, weight=0.7).image, np.mean(results, 0), atol=1e-6
    )


@pytest.mark.parametrize("shape", [(37,), (21, 67), (5, 8, 7)])
def test_the_energy_is_that_of_the_unshifted_transform(shape):
    image, prior = random(shape), tvq.Wavelet("db2", 0.75, 2)
    result = tvq.denoise(image, prior, weight=0.3)
    term = sum(
        (abs(band) ** 0.75).sum()
        for each in details(result.image, prior)[1:]
        for band in each.values()
    )
    assert result.energy == pytest.approx((abs(result.image - image) ** 2).sum() / 2 + 0.3 * term)


def test_sums_are_hashable_and_read_as_they_are_written():
    prior = tvq.TV(q=0.75) + np.float64(2) * tvq.Wavelet(q=0.75)
    assert {prior} == {eval(repr(prior), vars(tvq))}
    with pytest.raises(tvq.InputError, match="factor"):
        -1 * tvq.TV()
    with pytest.raises(tvq.InputError, match="ADMM"):
        tvq.denoise([1, 2], prior, weight=1, solver=tvq.solvers.HalfQuadratic())
