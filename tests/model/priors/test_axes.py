"""Priors along some axes alone, and `LowRank`."""

import pickle

import dask.array
import numpy as np
import pytest

import tvq_core as tvq
from tvq_core import mri

NOISE = np.random.default_rng(0).standard_normal((9, 12, 20))
VOLUME = (np.arange(9)[:, None, None] > 4) + (np.arange(20) > 7) + 0.3 * NOISE
KINDS = [
    (tvq.TV, {}),
    (tvq.TGV, {}),
    (tvq.Hessian, {}),
    (tvq.Huber, {"delta": 0.1}),
    (tvq.VariableTV, {"exponent": 1.5, "scale": 0.1}),
    (tvq.Wavelet, {"name": "haar", "levels": 2}),
]


@pytest.mark.parametrize(("kind", "settings"), KINDS)
@pytest.mark.parametrize(("axes", "others"), [(0, (1, 2)), ((0, -1), 1)])
def test_the_other_axes_are_as_good_as_a_batch(kind, settings, axes, others):
    data, keywords = VOLUME[:, :3], {"weight": 0.3, "tol": 1e-7, "max_iter": 50_000}
    along = tvq.denoise(data, kind(**settings, axes=axes), **keywords)
    apart = tvq.denoise(data, kind(**settings), batch_axes=others, **keywords)
    np.testing.assert_allclose(along.image, apart.image, atol=3e-3)
    assert abs(along.image - data).max() > 0.1


def test_axes_are_those_of_the_result_beside_channels_tiles_and_fields():
    prior, keywords = tvq.TV(coupling="separate", axes=2), {"weight": 0.3, "tol": 1e-6}
    lines = tvq.denoise(VOLUME, tvq.TV(axes=2), **keywords).image
    for data in (VOLUME, dask.array.from_array(VOLUME, (3, 12, 20))):
        for roles in ({"channel_axis": 1}, {"batch_axes": 0}):
            found = tvq.denoise(data[:, :3], prior, **roles, **keywords).image
            np.testing.assert_allclose(found, lines[:, :3], atol=3e-3)
    stripes = np.repeat(NOISE[0, :, :1], 20, axis=1)
    for data in (stripes, dask.array.from_array(stripes)):
        field = tvq.fields.regularize(data, tvq.fields.Circle(), tvq.TV(axes=1), weight=1)
        assert field.prior.axes == (1,)
        np.testing.assert_allclose(np.exp(1j * field.image), np.exp(1j * stripes), atol=1e-3)


def test_flat_patches_do_not_join_across_the_other_axes():
    rows = np.repeat(np.arange(12.0)[:, None] * 1e-3, 20, axis=1) + (np.arange(20) > 7)
    found = tvq.denoise(rows, tvq.TV(q=0, axes=1), weight=0.1).image
    np.testing.assert_allclose(found, rows, atol=2e-4)


def test_time_may_be_any_axis_of_a_scan():
    kspace = mri.simulate(VOLUME[0])[..., None] + 0.1 * NOISE.transpose(1, 2, 0)
    found = mri.reconstruct(kspace, tvq.TV(axes=-1), fft_axes=(0, 1), weight=10, tol=1e-6).image
    mean = mri.zero_filled(kspace.mean(axis=-1))
    np.testing.assert_allclose(found, np.repeat(mean[..., None], 9, axis=-1), atol=5e-3)


@pytest.mark.parametrize(
    ("axes", "keywords", "cause"),
    [
        (3, {}, "from -3 to 2"),
        (0, {"batch_axes": 0}, r"only \(1, 2\)"),
        ((), {}, "one or more"),
        ((1, 1), {}, "different"),
        ("time", {}, "such as 0"),
    ],
)
def test_bad_axes_name_their_cause(axes, keywords, cause):
    with pytest.raises(tvq.InputError, match=cause):
        tvq.denoise(VOLUME, tvq.TV(axes=axes), weight=1, **keywords)


def test_a_prior_shows_its_axes_and_survives_a_run():
    prior = tvq.denoise(VOLUME, tvq.Huber(axes=[0])).prior
    assert repr(prior).endswith("axes=(0,))")
    assert pickle.loads(pickle.dumps(prior)) == eval(repr(prior), vars(tvq))


@pytest.mark.parametrize("q", [1, 0])
@pytest.mark.parametrize("unit", [1, 1e3j])
def test_one_block_thresholds_the_singular_values(q, unit):
    matrix = unit * (VOLUME.reshape(9, -1) + 5)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    threshold = 6 * abs(unit)
    kept = np.maximum(values - threshold, 0) if q else values * (values > threshold)
    weight = threshold if q else threshold**2 / 2
    result = tvq.denoise(matrix.reshape(VOLUME.shape), tvq.LowRank(q, 20), weight=weight)
    np.testing.assert_allclose(
        result.image.reshape(9, -1), left * kept @ right, atol=1e-3 * abs(unit)
    )
    energy = ((values - kept) ** 2).sum() / 2 + weight * (kept[kept > 0] ** q).sum()
    assert result.energy == pytest.approx(energy, rel=1e-3)


def test_blocks_follow_time_courses_that_differ_from_place_to_place():
    generator = np.random.default_rng(1)
    courses = np.kron(generator.standard_normal((12, 4, 4)), np.ones((1, 16, 16)))
    truth = courses * (1 + generator.random((64, 64)))
    noisy = truth + 0.5 * generator.standard_normal(truth.shape)
    local = tvq.denoise(noisy, tvq.LowRank())
    assert (local.image - truth).std() < 0.3
    moved = np.moveaxis(noisy, 0, -1)
    for prior, keywords in [(tvq.LowRank(axes=2), {}), (tvq.LowRank(), {"channel_axis": 2})]:
        found = tvq.denoise(moved, prior, weight=local.weight, **keywords).image
        np.testing.assert_allclose(np.moveaxis(found, -1, 0), local.image, atol=1e-3)


def test_a_low_rank_needs_frames_and_one_weight():
    with pytest.raises(tvq.InputError, match="no frames"):
        mri.reconstruct(mri.simulate(VOLUME[0]), tvq.LowRank())
    with pytest.raises(tvq.InputError, match="not a map"):
        tvq.denoise(VOLUME, tvq.LowRank(), weight=abs(NOISE))
