"""What a default zoom chooses, and how well that does."""

import dask.array as da
import numpy as np
import pytest
import skimage

import tvq_core as tvq
from tests.scenes import psnr


def shrunk(image, factor=2):
    rows, columns, *colours = image.shape
    blocks = image.reshape(rows // factor, factor, columns // factor, factor, *colours)
    return blocks.mean(axis=(1, 3), dtype=np.float32)


CAT = skimage.data.chelsea()[50:258, 100:308] / 255
TEXT = skimage.data.text()[:160, :256, None] / 255


@pytest.mark.parametrize("factor", [2, 4])
@pytest.mark.parametrize("truth", [CAT, TEXT], ids=["cat", "text"])
def test_a_photograph_beats_bicubic_and_the_minimizer(truth, factor):
    small = shrunk(truth, factor)
    found = tvq.zoom(small, factor, channel_axis=-1)
    bicubic = skimage.transform.rescale(small, factor, order=3, channel_axis=-1)
    minimizer = tvq.zoom(small, factor, tvq.TGV(ratio=factor), channel_axis=-1).image
    assert psnr(found.image, truth) > max(psnr(bicubic, truth), psnr(minimizer, truth))
    np.testing.assert_allclose(shrunk(found.image, factor), small, atol=1e-5)
    assert found.converged


def test_a_drawing_is_solved_to_the_end():
    small = shrunk(tvq.mri.shepp_logan((128, 128)))
    np.testing.assert_array_equal(tvq.zoom(small, 2).image, tvq.zoom(small, 2, tvq.TGV()).image)


@pytest.mark.parametrize("kernel", ["box", "dct"])
def test_the_choice_repeats_in_any_units_and_lazily(kernel):
    counts = np.round(4000 * shrunk(CAT)[..., 0]).astype(np.uint16)
    found = tvq.zoom(counts, 2, kernel=kernel)
    assert found.iterations == 96
    again = tvq.zoom(counts, 2, plan=found.plan, callback=lambda _: None)
    np.testing.assert_array_equal(again.image, found.image)
    scaled = tvq.zoom(1e-6 * counts + 1, 2, kernel=kernel, spacing=1000).image
    np.testing.assert_allclose(1e6 * (scaled - 1), found.image, atol=0.5)
    lazy = tvq.zoom(da.stack([counts] * 2), 2, kernel=kernel, batch_axes=0).image
    np.testing.assert_allclose(lazy[1], found.image, atol=0.5)


def test_its_energy_is_the_priors_and_it_can_be_cancelled():
    small = shrunk(CAT)[..., 0]
    early = tvq.zoom(small, 2)
    solved = tvq.zoom(small, 2, early.prior, tol=1e-4)
    assert 0.99 * solved.energy < early.energy < 1.2 * solved.energy
    stopped = tvq.zoom(small, 2, callback=lambda _: True)
    assert not stopped.converged
    np.testing.assert_allclose(shrunk(stopped.image), small, atol=1e-5)


def test_gaps_bounds_and_volumes():
    small = shrunk(CAT)[..., 0]
    gappy = np.where(np.eye(len(small)) > 0, np.nan, small)
    assert psnr(tvq.zoom(gappy, 2).image, CAT[..., 0]) > 25
    low, high = float(small.min()), float(small.max())
    assert tvq.zoom(small, 2, bounds=(low, high)).image.max() <= high
    volume = tvq.zoom(np.stack([small[:40, :40]] * 3), (1, 2, 2)).image
    np.testing.assert_allclose(shrunk(volume[1]), small[:40, :40], atol=1e-5)
