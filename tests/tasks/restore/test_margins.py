"""A wide margin of no data stays NaN, and leaves the picture inside it much as it is alone."""

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import tvq_core as tvq
from tests.scenes import noisy, scene

PICTURE = noisy(gaussian_filter(scene((64, 64)), 1) + 0.2, 0.02).astype(np.float32)
STRIPED = PICTURE + noisy(np.zeros((64, 1)), 0.05).astype(np.float32)
PSF = tvq.psf.gaussian(1)
TASKS = {
    "denoise": (PICTURE, tvq.denoise),
    "stripes": (STRIPED, lambda image: tvq.denoise(image, stripes=1)),
    "VariableTV": (PICTURE, lambda image: tvq.denoise(image, tvq.VariableTV())),
    "deconvolve": (PICTURE, lambda image: tvq.deconvolve(image, PSF)),
    "deconvolve lazily": (PICTURE, lambda image: tvq.deconvolve(da.from_array(image), PSF)),
    "zoom": (PICTURE, lambda image: tvq.zoom(image, 2)),
    "compress": (PICTURE, tvq.hdr.compress),
}


@pytest.mark.parametrize("name", TASKS)
def test_a_margin_stays_missing_and_spoils_nothing(name):
    picture, task = TASKS[name]
    alone = np.asarray(task(picture).image)
    framed = np.asarray(task(np.pad(picture, (64, 32), constant_values=np.nan)).image)
    expected = np.pad(alone, (len(alone), len(alone) // 2), constant_values=np.nan)
    np.testing.assert_array_equal(np.isnan(framed), np.isnan(expected))
    assert np.nanmean(abs(framed - expected)) < 0.01


@pytest.mark.parametrize("name", ["deconvolve", "zoom"])
def test_gaps_are_filled_but_an_image_of_nothing_stays_so(name):
    gappy, task = PICTURE.copy(), TASKS[name][1]
    gappy[:, 9] = gappy[0] = gappy[30:38, 30:38] = np.nan
    assert np.isfinite(task(gappy).image).all()
    assert np.isnan(task(np.nan * gappy).image).all()


def test_an_item_without_any_sample_is_not_reconstructed_as_zero():
    sums = np.array([[1, 1, 3], [np.nan] * 3])
    image = tvq.solve(np.eye(3), sums, shape=(3,), weight=0.1, batch_axes=0).image
    np.testing.assert_array_equal(np.isnan(image), np.isnan(sums))


def test_a_margin_is_not_taken_for_the_air_around_a_head():
    dwi, *table, _ = tvq.dti.curved_bundles((28, 32, 6))
    margin = (20, 20), (20, 20), (0, 0)
    framed = tvq.dti.fit(np.pad(dwi, (*margin, (0, 0)), constant_values=np.nan), *table, weight=0)
    alone = tvq.dti.fit(dwi, *table, weight=0)
    assert (framed.mask != np.pad(alone.mask, margin)).sum() < 0.01 * alone.mask.sum()
