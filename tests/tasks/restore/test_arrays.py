"""Awkward arrays."""

import itertools
import warnings

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene

PRIORS = [None, tvq.TV(), tvq.TV(q=0.5), tvq.TGV(), tvq.MumfordShah()]
SPLIT = [tvq.Wavelet(), tvq.Huber() + 0.5 * tvq.Wavelet("haar")]  # These need L2.
FIDELITIES = [tvq.L2(), tvq.L1(), tvq.Poisson()]
MODELS = [*itertools.product(PRIORS, FIDELITIES), *((prior, tvq.L2()) for prior in SPLIT)]
BYTES = (noisy(scene()) * 200 + 25).round().clip(0, 255).astype(np.uint8)


def assert_alike(image, expected, prior, span):
    # Rounding may tip a nonconvex solve at a few pixels, and a convex one nowhere.
    errors = abs(image - expected) / span
    assert errors.max() < 2e-4 if prior is None or prior._convex else errors.mean() < 2e-3


@pytest.mark.parametrize("prior", PRIORS + SPLIT)
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("u2", 257, 0),
        ("u2", 1, 30000),
        ("i4", 1, -(2**30)),
        ("f8", 1e-6, 0),
        ("f4", 1e6, 3e7),
        ("f4", 1e-20, 0),
    ],
)
def test_units_of_intensity_do_not_matter(prior, dtype, scale, offset):
    expected = tvq.denoise(BYTES, prior).image
    image = tvq.denoise((BYTES.astype(float) * scale + offset).astype(dtype), prior).image
    rounded = (expected.astype(float) * scale + offset).astype(image.dtype)
    assert_alike(image.astype(float), rounded, prior, max(255 * scale, abs(offset) / 1e3))


@pytest.mark.parametrize("prior", PRIORS)
def test_units_of_spacing_do_not_matter(prior):
    first, second = (tvq.denoise(BYTES, prior, spacing=(3 * k, 2 * k)).image for k in (1, 1000))
    assert_alike(first, second, prior, 255)


def test_the_weight_is_in_the_datas_own_units():
    np.testing.assert_allclose(tvq.denoise([0, 1000], weight=100).image, [100, 900], atol=0.01)
    spaced = tvq.denoise([0, 1000], tvq.TV(), weight=100, spacing=4)
    np.testing.assert_allclose(spaced.image, [25, 975], atol=0.01)


@pytest.mark.parametrize("channels", [2, 3, 4])
@pytest.mark.parametrize("background", [np.full((65, 81), 0.1), scene((65, 81))])
def test_a_spot_in_one_channel_stays_there(channels, background):
    data = noisy(np.stack([background] * channels), 0.03)
    spotted = data.copy()
    spotted[0, 40:45, 10:15] += 3
    result = tvq.denoise(spotted, channel_axis=0)
    plain = tvq.denoise(data, result.prior, weight=result.weight, channel_axis=0).image[1:]
    assert abs(result.image[1:] - plain)[:, 35:50, 5:20].max() < 0.01


def test_a_saturated_step_stays_in_range():
    step = np.tile(np.repeat(np.uint8([0, 255]), [20, 13]), (17, 1))
    for keywords in ({}, {"weight": 30}, {"weight": 30, "tol": 0.1}):
        image = tvq.denoise(step, tvq.TV(), **keywords).image
        assert 0 <= image.min() <= image.max() <= 255


@pytest.mark.parametrize(("prior", "fidelity"), MODELS)
@pytest.mark.parametrize("weight", [None, 0, 0.3])
def test_degenerate_images_come_back_whole(prior, fidelity, weight):
    for data in (np.full((9, 13), 7, "u1"), np.zeros((5, 1, 6), "f4"), np.float32([[3.5]])):
        result = tvq.denoise(data, prior, weight=weight, fidelity=fidelity)
        np.testing.assert_allclose(result.image, data, rtol=1e-6)
        assert result.converged
    for data in (BYTES[:1], BYTES[:2, :3], BYTES[:3, 0]):
        image = tvq.denoise(data, prior, weight=weight, fidelity=fidelity).image
        assert image.shape == data.shape
        assert np.isfinite(image).all()
        if weight == 0:
            np.testing.assert_allclose(image, data, rtol=1e-5)


@pytest.mark.parametrize("prior", PRIORS + SPLIT)
def test_axes_of_length_one_change_nothing(prior):
    image = tvq.denoise(BYTES[None, :, None], prior, spacing=(0.01, 1, 50, 1)).image
    assert_alike(image[0, :, 0], tvq.denoise(BYTES, prior).image, prior, 255)


@pytest.mark.parametrize(("prior", "fidelity"), MODELS)
def test_missing_data_stays_missing_and_does_not_spread(prior, fidelity):
    data = BYTES.astype(np.float32)
    whole = tvq.denoise(data, prior, fidelity=fidelity).image
    data[3, 4], data[30, 9], data[8, 50], data[:, 60:] = np.nan, np.inf, -np.inf, np.nan
    image = tvq.denoise(data, prior, fidelity=fidelity).image
    np.testing.assert_array_equal(np.isnan(image), ~np.isfinite(data))
    assert np.nanmean(abs(image - whole)) < 2


def test_masked_and_wholly_missing_arrays():
    mask = BYTES % 17 == 0
    expected = tvq.denoise(np.where(mask, np.float32("nan"), BYTES)).image
    np.testing.assert_array_equal(tvq.denoise(np.ma.array(BYTES, mask=mask)).image, expected)
    assert np.isnan(tvq.denoise(np.full((7, 9), np.nan)).image).all()


def _read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[:, 5],
        lambda a: a[::-1, ::-2],
        np.asfortranarray,
        lambda a: a.astype(">f4"),
        lambda a: a.astype(">u2"),
        lambda a: a.astype("f2"),
        lambda a: a > 100,
        _read_only,
    ],
)
def test_any_memory_layout_is_like_a_plain_copy(view):
    data = view(BYTES.astype(np.float32))
    before = data.copy()
    image = tvq.denoise(data).image
    assert image.dtype == np.float32
    np.testing.assert_allclose(image, tvq.denoise(np.array(data, "f4", order="C")).image, atol=0.01)
    np.testing.assert_array_equal(data, before)


@pytest.mark.parametrize("prior", [None, tvq.TV(), tvq.TGV(coupling="nuclear")])
def test_channels_may_be_anywhere_and_a_constant_one_stays(prior):
    data = np.stack([BYTES, np.full_like(BYTES, 9), BYTES[::-1]])
    expected = tvq.denoise(data, prior, channel_axis=0).image
    np.testing.assert_allclose(expected[1], 9, atol=1e-3)
    for axis in (1, -1):
        moved = np.ascontiguousarray(np.moveaxis(data, 0, axis))
        image = tvq.denoise(moved, prior, channel_axis=axis).image
        np.testing.assert_allclose(np.moveaxis(image, axis, 0), expected, atol=0.01)


@pytest.mark.parametrize("bright", [1, 4, 7])
def test_a_bright_slice_leaves_no_ghost_at_either_end(bright):
    stack = np.zeros((9, 11, 13), np.float32)
    stack[bright] = 1
    expected = [0.05 / bright, 0.05 / (8 - bright)]  # Each side takes what the slice loses there.
    image = tvq.denoise(stack, weight=0.05).image
    np.testing.assert_allclose(image[[0, -1]].mean(axis=(1, 2)), expected, atol=1e-3)


@pytest.mark.parametrize("prior", PRIORS)
def test_too_few_iterations_warn_once(prior):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = tvq.denoise(np.stack([BYTES] * 3), prior, batch_axes=0, max_iter=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert [(each.category, each.filename) for each in caught] == [
        (tvq.ConvergenceWarning, __file__)
    ]


def test_a_colour_picture_without_its_axis_named_warns():
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        tvq.denoise(noisy(np.zeros((64, 70, 3))))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("image", np.empty((0, 4))),
        ("image", [["a", "b"]]),
        ("image", "cells.tif"),
        ("image", [[1, 2], [3]]),
        ("image", 3.0),
        ("image", None),
        ("prior", "tv"),
        ("prior", tvq.TV),
        ("prior", 0.1),
        ("weight", -1),
        ("weight", np.nan),
        ("weight", np.ones((3, 3))),
        ("weight", -np.ones(BYTES.shape)),
        ("strength", -1),
        ("fidelity", "l1"),
        ("spacing", (1, 1, 1)),
        ("spacing", (1, 0)),
        ("channel_axis", 2),
        ("batch_axes", (0, 1)),
        ("batch_axes", (0, 0)),
        ("bounds", (1, 0)),
        ("bounds", 1),
        ("solver", "fast"),
        ("tol", -1),
        ("max_iter", 0),
        ("callback", 1),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(tvq.InputError, match=name):
        tvq.denoise(**{"image": BYTES, name: value})
