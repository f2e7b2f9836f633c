"""Hot pixels, dead pixels and stripes."""

import dask.array as da
import numpy as np
import pytest
from skimage import data

import tvq_core as tvq
from tests.cells import cells, recorded, spots
from tests.scenes import noisy
from tvq_core.corrections.stripes import without_stripes

COUNTS = (100 + 100 * recorded(cells((150, 200)), 100)).round().astype(np.uint16)
# Two touch, one is on an edge, one in a corner, and the last two are dead.
PLACES = np.array([[20, 20, 75, 0, 149, 40, 120], [30, 31, 100, 57, 199, 160, 15]])
FAULTY = COUNTS.copy()
FAULTY[*PLACES] = 3000, 900, 500, 65535, 700, 0, 0


def test_defects_are_filled_and_counted():
    given, clean = FAULTY.copy(), tvq.denoise(COUNTS)
    result = tvq.denoise(given)
    assert (clean.hot_pixels, result.hot_pixels) == (0, 7)
    assert abs(result.image - clean.image).max() < 4
    np.testing.assert_array_equal(given, FAULTY)


def test_the_results_plan_fills_them_again():
    result = tvq.denoise(FAULTY)
    again = tvq.denoise(FAULTY, plan=result.plan)
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize(
    "keywords", [{"fill_hot_pixels": False}, {"prior": tvq.Huber()}, {"weight": 5}]
)
def test_they_stay_with_the_switch_or_a_stated_model(keywords):
    result = tvq.denoise(FAULTY, **keywords)
    assert result.hot_pixels is None
    assert result.image[20, 30] > 2500
    assert tvq.denoise(FAULTY, **keywords | {"fill_hot_pixels": True}).image[20, 30] < 200


def test_a_column_through_a_stack_is_filled_in_each_plane_and_tile():
    stack = noisy(np.stack([COUNTS] * 4).astype(np.float32), 8)
    stack[:, 75, 100] += 1000
    assert tvq.denoise(stack).hot_pixels == 4
    lazy = tvq.denoise(da.from_array(stack, (1, 150, 200)), batch_axes=0)
    assert lazy.image[:, 75, 100].max().compute() < 250


@pytest.mark.parametrize("width", [0.6, 1, 1.5])
@pytest.mark.parametrize("height", [30, 100, 10_000])
def test_no_spot_is_taken_for_one(width, height):
    photons = np.random.default_rng(0).poisson(10 + height * spots(width=width)[0])
    assert tvq.denoise(photons).hot_pixels == 0


@pytest.mark.parametrize("photons", [0.002, 0.05])
def test_no_photon_is_taken_for_one(photons):
    assert tvq.denoise(50 * np.random.default_rng(0).poisson(photons, (200, 200))).hot_pixels == 0


def test_a_real_hot_pixel_is_found(data_folder):
    record = tvq.io.read_image(data_folder / "vendors/hot_pixel.tif")
    assert tvq.denoise(record.data, **record.layout).hot_pixels == 1


PICTURE = noisy(data.camera() / 255, 0.03).astype(np.float32)
OFFSETS = noisy(np.zeros((512, 1)), 0.05, seed=1)


@pytest.mark.parametrize(
    "stripes",
    [OFFSETS, 3 * OFFSETS * PICTURE, 0.05 * np.sin(0.6 * np.arange(512))[:, None]],
    ids=["offsets", "shadows", "periodic"],
)
def test_stripes_are_removed(stripes):
    left = without_stripes(PICTURE + stripes, 1, (0, 1)) - PICTURE
    assert left.var() < 0.05 * stripes.var()


def test_an_image_without_stripes_is_left_nearly_as_it_is():
    for image in (PICTURE, recorded(cells(), 100), np.tile(np.arange(64.0)[:, None], 64) / 64):
        assert (without_stripes(image, 1, (0, 1)) - image).std() < 0.003


@pytest.mark.parametrize("length", [60, 250, 400])
def test_a_real_line_is_kept(length):
    line = np.zeros_like(PICTURE)
    line[40:42, 100 : 100 + length] = 0.2
    kept = without_stripes(PICTURE + OFFSETS + line, 1, (0, 1)) - PICTURE
    assert kept[line > 0].mean() == pytest.approx(0.2, abs=0.02)


def test_any_layout_is_destriped_alike():
    image = (PICTURE + OFFSETS)[:100, :150].astype(np.float32)
    image[5, 7] = np.nan
    expected = tvq.denoise(image, stripes=-1, weight=0).image
    assert np.isnan(expected).sum() == 1
    stack = np.stack([image.T] * 2, -1)
    for given in (stack, da.from_array(stack, 40)):
        found = tvq.denoise(given, stripes=0, batch_axes=2, weight=0).image
        np.testing.assert_allclose(np.asarray(found)[..., 1], expected.T, atol=1e-5)


@pytest.mark.parametrize(
    ("image", "keywords", "mend"),
    [
        (PICTURE, {"stripes": 2}, "from -2 to 1"),
        (PICTURE, {"stripes": True}, "whole numbers"),
        (PICTURE[:20], {"stripes": 1}, "32 x 32"),
        (PICTURE, {"stripes": 0, "batch_axes": 0}, "spatial axis"),
        (PICTURE + 0j, {"stripes": 1}, "real data"),
        (PICTURE + 0j, {"fill_hot_pixels": True}, "real data"),
        (PICTURE, {"fill_hot_pixels": "no"}, "fill_hot_pixels"),
    ],
)
def test_bad_requests_are_refused(image, keywords, mend):
    with pytest.raises(tvq.InputError, match=mend):
        tvq.denoise(image, **keywords)
