"""Integers that single precision would round, and floats with a large offset, keep their detail."""

import dask.array as da
import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.pipeline import tiled_call, tiling

COUNTS = np.rint(200 * noisy(scene((48, 56)), 0.05)) + 1000
MEANS = np.random.default_rng(0).dirichlet(np.ones(64), 50)
WIDE = [("i4", -(2**30)), ("u4", 2**31), ("i8", -(2**36)), ("u8", 2**36), ("f8", 2**36)]
# The results of these rise with the offset.
RESTORING = {
    "denoise": tvq.denoise,
    "stripes": lambda image: tvq.denoise(image, tvq.TV(), stripes=1),
    "VariableTV": lambda image: tvq.denoise(image, tvq.VariableTV()),
    "deconvolve": lambda image: tvq.deconvolve(image, np.ones((3, 3)), tvq.TV()),
    "inpaint": lambda image: tvq.inpaint(image, np.eye(*image.shape), tvq.TV()),
    "zoom": lambda image: tvq.zoom(image, 2),
    "dequantize": lambda image: tvq.dequantize(image, 1, tvq.TV()),
}


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("name", RESTORING)
def test_an_offset_changes_nothing_else(name, is_lazy):
    task, kind = RESTORING[name], da.from_array if is_lazy else np.asarray
    expected = np.asarray(task(kind(COUNTS)).image)
    for dtype, offset in WIDE:
        image = task(kind((COUNTS + offset).astype(dtype))).image
        assert image.dtype == np.float64
        np.testing.assert_allclose(np.asarray(image) - offset, expected, atol=0.05, rtol=0)


@pytest.mark.parametrize(("dtype", "offset"), WIDE)
def test_an_offset_changes_no_measurement(dtype, offset):
    wide = (COUNTS + offset).astype(dtype)
    assert tvq.estimate_noise(wide).sigma == pytest.approx(tvq.estimate_noise(COUNTS).sigma)
    for task in (tvq.labeling.segment, lambda x: tvq.labeling.stereo(x[:, :-2], x[:, 2:], 4)):
        np.testing.assert_array_equal(task(wide).labels, task(COUNTS).labels)


def test_a_matrix_recovers_detail_beside_an_offset():
    sums = np.rint(MEANS @ (1e4 * scene((8, 8))).ravel())
    expected = tvq.solve(MEANS, sums, shape=(8, 8), weight=1).image
    found = tvq.solve(MEANS, (sums + 2**30).astype("i4"), shape=(8, 8), weight=1).image
    np.testing.assert_allclose(found - 2**30, expected, atol=0.01 * np.ptp(expected))


def test_low_rank_removes_noise_beside_an_offset():
    series = np.rint(noisy(np.stack([100 * scene((16, 16))] * 8), 5))
    expected = tvq.denoise(series + 1e4, tvq.LowRank()).image - 1e4
    found = tvq.denoise((series + 2**30).astype("i4"), tvq.LowRank()).image - 2**30
    assert abs(found - expected).mean() < 0.1


def test_the_other_tasks_work_in_double_precision():
    wide, angles = (COUNTS + 2**30).astype("i4"), np.linspace(0, 180, 56, endpoint=False)
    directions = np.vstack([np.zeros(3), np.random.default_rng(0).normal(size=(7, 3))])
    directions[1:] /= np.linalg.norm(directions[1:], axis=1, keepdims=True)
    for task in (
        tvq.hdr.compress,
        tvq.hdr.solve_poisson,
        lambda x: tvq.fields.regularize(x, tvq.fields.Circle(), tvq.TV(), weight=0.01),
        lambda x: tvq.dti.fit(x.reshape(6, 7, 8, 8), [0] + [1000] * 7, directions, weight=0),
        lambda x: tvq.tomography.reconstruct(x - 2**29, angles, center=23.5, weight=1, tol=0.1),
    ):
        np.testing.assert_array_equal(task(wide).image, task(wide.astype(float)).image, strict=True)


def test_masked_integers_and_the_values_of_labels_are_kept():
    masked = np.ma.masked_equal([2**24 + 1, 2**24 + 1, 2**63 - 1], 2**63 - 1)
    np.testing.assert_array_equal(tvq.denoise(masked).image, [2**24 + 1, 2**24 + 1, np.nan])
    values = [2**24 + 1, 2**24 + 2]
    assert tvq.labeling.label(1 - np.eye(2), values, weight=0).image.tolist() == values


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_small_values_of_a_wide_type_stay_in_single_precision(kind):
    assert tvq.denoise(kind(COUNTS.astype(np.int64)), tvq.TV()).image.dtype == np.float32


def test_a_wide_value_that_no_sample_has_seen_is_kept(monkeypatch):
    for module in (tiled_call, tiling):
        monkeypatch.setattr(module, "MOST_SAMPLES", 2 * 16 * 16)
    batch = np.zeros((9, 16, 16), np.int32)
    batch[0] = 2**24 + 1
    image = tvq.denoise(da.from_array(batch, (1, 16, 16)), weight=1, batch_axes=0).image
    np.testing.assert_array_equal(image.compute(), batch.astype(float), strict=True)


@pytest.mark.parametrize("value", [np.int64(-(2**63)), np.uint64(2**53 + 1)])
def test_integers_that_no_float_holds_are_refused(value):
    with pytest.raises(tvq.InputError, match="Subtract their offset"):
        tvq.denoise(np.full((4, 4), value))
