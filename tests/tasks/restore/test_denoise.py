"""What `denoise` promises of its result, its batches and its callback."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tvq_core as tvq
from tests.scenes import noisy, scene

COUNTS = np.random.default_rng(0).poisson(40 * scene((2, 3, 45, 71))).astype(np.float32)
SHAPES = st.lists(st.integers(1, 9), min_size=1, max_size=4).map(tuple)
CONVEX = st.sampled_from([tvq.TV(), tvq.TV(isotropic=False), tvq.Huber(0.2)])


@pytest.mark.parametrize("prior", [None, tvq.TV(q=0.5), tvq.TGV(), tvq.MumfordShah()])
@pytest.mark.parametrize("layout", [{}, {"channel_axis": 1, "batch_axes": 0}])
def test_prior_and_weight_reproduce_the_image(prior, layout):
    data = COUNTS if layout else COUNTS[0, 0]
    first = tvq.denoise(data, prior, strength=1.3, **layout)
    again = tvq.denoise(data, first.prior, weight=first.weight, **layout)
    np.testing.assert_array_equal(again.image, first.image)


def test_strength_multiplies_the_weight():
    once, twice = (tvq.denoise(COUNTS[0, 0], strength=k).weight for k in (1, 2))
    np.testing.assert_allclose(twice, 2 * once)
    assert tvq.denoise(COUNTS[0, 0], weight=2, strength=1.5).weight == 3


def test_a_batch_is_solved_item_by_item_and_reports_the_worst():
    batch = tvq.denoise(COUNTS, weight=3, batch_axes=(1, 0))
    items = [tvq.denoise(item, weight=3) for item in COUNTS.reshape(6, 45, 71)]
    np.testing.assert_array_equal(batch.image.reshape(6, 45, 71), [each.image for each in items])
    for name in ("iterations", "energy", "gap"):
        assert getattr(batch, name) == max(getattr(each, name) for each in items)


def test_a_time_series_shares_one_weight():
    frames = noisy(np.stack([scene() * k for k in (1, 0.3, 0.1)]))
    assert isinstance(tvq.denoise(frames, batch_axes=0).weight, float)


def test_the_previews_choice_is_the_runs():
    result = tvq.denoise(COUNTS[0], batch_axes=0)
    assert tvq.choose(tvq.denoise, COUNTS[0], batch_axes=0) == result.plan
    part = tvq.denoise(COUNTS[0, 1:2], plan=result.plan)
    np.testing.assert_allclose(part.weight, result.weight[1:2], rtol=1e-6)


def test_progress_rises_to_one_and_changes_nothing():
    seen, layout = [], {"channel_axis": 1, "batch_axes": 0}
    watched = tvq.denoise(COUNTS, callback=seen.append, **layout)
    fractions = [each.fraction for each in seen]
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert {each.image.shape for each in seen} == {COUNTS.shape[1:]}
    np.testing.assert_array_equal(seen[-1].image, watched.image[-1])
    np.testing.assert_array_equal(watched.image, tvq.denoise(COUNTS, **layout).image)


@pytest.mark.parametrize("after", [1, 6])
def test_a_callback_cancels_without_a_warning(after):
    seen = []
    result = tvq.denoise(
        COUNTS, batch_axes=(0, 1), callback=lambda p: seen.append(p) or len(seen) == after
    )
    assert len(seen) == after
    assert not result.converged
    np.testing.assert_array_equal(result.image[-1, -1], COUNTS[-1, -1])


@pytest.mark.parametrize("weight", [0.1, None])
def test_memory_is_a_few_copies_of_the_input(weight):
    data = np.random.default_rng(0).poisson(30 * scene((2048, 2048))).astype(np.float32)
    tvq.denoise(data[:99, :99], tvq.TV())
    tracemalloc.start()
    tvq.denoise(data, tvq.TV(), weight=weight, tol=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * data.nbytes


@given(SHAPES, CONVEX, st.floats(0.01, 3), st.integers(0, 99))
def test_convex_denoising_keeps_the_mean_and_the_range_and_contracts(shape, prior, weight, seed):
    first, second = np.random.default_rng(seed).standard_normal((2, *shape))
    a, b = (tvq.denoise(each, prior, weight=weight).image for each in (first, second))
    assert a.mean() == pytest.approx(first.mean(), abs=1e-3)
    assert first.min() <= a.min() <= a.max() <= first.max()
    assert np.linalg.norm(a - b) <= np.linalg.norm(first - second) * 1.001


@given(SHAPES, CONVEX, st.floats(0.01, 1), st.integers(0, 99))
def test_a_larger_weight_smooths_more(shape, prior, weight, seed):
    data = np.random.default_rng(seed).standard_normal(shape)
    less, more = (tvq.denoise(data, prior, weight=weight * k).image for k in (1, 2))
    assert np.linalg.norm(more - data) >= np.linalg.norm(less - data) * 0.999


@given(SHAPES, st.sampled_from([tvq.TV(), tvq.TGV()]), st.randoms(use_true_random=False))
def test_the_order_of_the_axes_does_not_matter(shape, prior, random):
    data, order = noisy(np.zeros(shape), 1), random.sample(range(len(shape)), len(shape))
    spacing = np.linspace(1, 2, len(shape))
    expected = tvq.denoise(data, prior, weight=0.3, spacing=spacing).image
    turned = tvq.denoise(data.transpose(order), prior, weight=0.3, spacing=spacing[order]).image
    np.testing.assert_allclose(turned, expected.transpose(order), atol=2e-3)


@pytest.mark.parametrize("coupling", ["frobenius", "nuclear", "separate"])
def test_a_global_phase_passes_through(coupling):
    data = (noisy(scene((2, 21, 17))) + 1j * noisy(scene((2, 21, 17))[::-1], seed=1)).astype("c8")
    keywords = {"prior": tvq.TV(coupling=coupling), "weight": 0.1, "channel_axis": 0}
    plain, turned = (tvq.denoise(data * k, **keywords).image for k in (1, 0.6 + 0.8j))
    assert turned.dtype == np.complex64
    np.testing.assert_allclose(turned, plain * (0.6 + 0.8j), atol=2e-3)
