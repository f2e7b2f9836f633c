"""The prior of patches: its transform, its layouts, and its place among the other priors."""

import pickle

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import tvq_core as tvq
from tests.cells import cells, recorded
from tests.scenes import noisy, psnr
from tvq_core.denoisers.patches.noise import Noise
from tvq_core.denoisers.patches.similar_pixels import _FADING, _UNLIKE, RADIUS, averaged
from tvq_core.model.operators.windowed_fourier import Window, WindowedFourier

CELLS = cells((90, 131))
IMAGE = noisy(CELLS).astype(np.float32)


@pytest.mark.parametrize("sizes", [(16, 32), (1, 8), (4, 8, 16)])
def test_the_windows_are_ffts_and_add_up_to_the_image(sizes):
    windows = [Window(size, max(size // 4, 1)) for size in sizes]
    image = noisy(np.zeros([3 * size for size in sizes]))
    transform = WindowedFourier(windows, np, image.dtype)
    coefficients = transform.forward(image)

    first = image[tuple(map(slice, sizes))]
    for taper in np.ix_(*(window.taper for window in windows)):
        first = first * taper
    found = coefficients[:, 0, 0, :, 0] + 1j * coefficients[:, 0, 1, :, 0]
    np.testing.assert_allclose(found, transform.kept(np.fft.fftn(first))[:, 0, 0, :, 0], atol=1e-12)
    inside = tuple(slice(size, 2 * size) for size in sizes)
    np.testing.assert_allclose(transform.inverse(coefficients, image.shape)[inside], image[inside])


@pytest.mark.parametrize("width", [20, 131])
def test_nonlocal_means_is_its_formula(width):
    values, guide = IMAGE[:20, :width], CELLS[:20, :width]
    found = averaged(values, guide, Noise(0.05**2, np.ones((1, 1))), lambda _: None)
    total = weights = 0
    for shift in np.ndindex(11, 11):
        if (squared := (shift[0] - 5) ** 2 + (shift[1] - 5) ** 2) <= RADIUS**2:
            other, its_value = (np.roll(a, np.subtract(shift, 5), (0, 1)) for a in (guide, values))
            distance = ndimage.uniform_filter((guide - other) ** 2, 3) / (_UNLIKE * 0.05**2)
            weight = np.maximum(1 - distance, 0) ** 4 / (1 + _FADING * squared)
            total, weights = total + weight * its_value, weights + weight
    np.testing.assert_allclose(found[6:-6, 6:-6], (total / weights)[6:-6, 6:-6], atol=1e-5)


@pytest.mark.parametrize(
    "shape", [(300,), (1, 70), (3, 5), (2, 40, 33), (40, 33, 5), (3, 5, 20, 24)]
)
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
def test_any_shape_and_type_is_denoised(shape, dtype):
    image = (3 + noisy(np.zeros(shape))).astype(dtype)
    result = tvq.denoise(image, tvq.Patches(), weight=0.05)
    assert (result.image.shape, result.image.dtype) == (shape, image.dtype)
    assert result.image.std() < 0.7 * image.std()
    assert result.converged and result.energy > 0


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (255, 3000), (-1, 0)])
def test_units_do_not_matter(scale, offset):
    expected = tvq.denoise(IMAGE).image
    found = (tvq.denoise(IMAGE * np.float32(scale) + offset).image - offset) / scale
    # Only bright spots get their light back, so a negative is not quite the same.
    assert abs(found - expected).max() < (1e-4 if scale > 0 else 0.05)


def test_threads_change_nothing():
    image, results = np.tile(IMAGE, (4, 3)), []
    for threads in (1, 3):
        tvq.set_num_threads(threads)
        results.append(tvq.denoise(image, tvq.Patches(), weight=0.05).image)
    tvq.set_num_threads(None)
    np.testing.assert_array_equal(*results)


def test_no_weight_changes_nothing():
    weight = np.where(np.arange(131) < 60, 0, 0.05)[None]
    image = tvq.denoise(IMAGE, tvq.Patches(), weight=weight).image
    np.testing.assert_array_equal(image[:, :60], IMAGE[:, :60])
    assert psnr(image[:, 70:], CELLS[:, 70:]) > psnr(IMAGE, CELLS) + 6


def test_missing_samples_stay_missing_and_bounds_hold():
    image = IMAGE.copy()
    image[20:40, 30:33] = np.nan
    result = tvq.denoise(image, bounds=(0.1, None))
    assert isinstance(result.prior, tvq.Patches)
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(image))
    assert np.nanmin(result.image) == np.float32(0.1)


@pytest.mark.parametrize(
    ("shape", "chunks"), [((400, 410), 50), ((12, 40, 400), (5, 40, 60)), ((200, 32, 40), 10)]
)
def test_tiles_agree_with_the_whole(shape, chunks):
    image = recorded(cells(shape), 40)
    lazy, whole = tvq.denoise(da.from_array(image, chunks)), tvq.denoise(image)
    assert isinstance(whole.prior, tvq.Patches)
    assert lazy.image.npartitions > 1
    np.testing.assert_allclose(lazy.image.compute(), whole.image, atol=2e-4)


def test_a_pickled_prior_gives_the_same_image():
    image = CELLS + ndimage.gaussian_filter(noisy(0 * CELLS, 0.1), 0.7)
    result = pickle.loads(pickle.dumps(tvq.denoise(image)))
    assert result.prior.autocorrelations[0][0][1] > 0.4
    again = tvq.denoise(image, result.prior, weight=result.weight)
    np.testing.assert_array_equal(again.image, result.image)


def test_a_long_pass_reports_and_can_be_cancelled():
    image, seen = np.tile(IMAGE, (12, 8)), []

    def callback(progress):
        seen.append(progress.fraction)
        return len(seen) == 2

    result = tvq.denoise(image, tvq.Patches(), weight=0.05, callback=callback)
    assert 0 < seen[0] < seen[1] < 1
    assert not result.converged
    np.testing.assert_array_equal(result.image, image)


def test_it_deconvolves_and_reconstructs():
    blurred = noisy(ndimage.gaussian_filter(CELLS, 1.5), 0.01)
    sharp = tvq.deconvolve(blurred, tvq.psf.gaussian(1.5), tvq.Patches()).image
    assert psnr(sharp, CELLS) > psnr(blurred, CELLS) + 5
    mask = tvq.mri.variable_density_mask(CELLS.shape, 4, calibration=16)
    kspace = tvq.mri.simulate(CELLS, coils=4, noise=0.01) * mask
    assert psnr(abs(tvq.mri.reconstruct(kspace, tvq.Patches(), coil_axis=0).image), CELLS) > 36


@pytest.mark.parametrize(
    ("call", "mend"),
    [
        (lambda: tvq.Patches(2), "softness"),
        (lambda: tvq.Patches(mix=[[1, 1], [2, 2]]), "invertible"),
        (lambda: tvq.Patches(plane=1), "two axes"),
        (lambda: tvq.Patches(autocorrelations=[[0.5, 1]]), "starts with 1"),
        (lambda: tvq.denoise(IMAGE[None], tvq.Patches(plane=(1, -2))), "twice"),
        (lambda: tvq.denoise(IMAGE, tvq.Patches(autocorrelations=[1, 1])), "2 channels"),
        (lambda: tvq.denoise(IMAGE, tvq.Patches(), fidelity=tvq.L1()), "Leave the fidelity out"),
        (lambda: tvq.denoise(IMAGE, tvq.Patches(), solver=tvq.solvers.ADMM()), "solver out"),
        (lambda: tvq.tomography.reconstruct(IMAGE, np.arange(131), tvq.Patches()), "rays"),
    ],
)
def test_what_it_cannot_do_is_refused(call, mend):
    with pytest.raises(tvq.InputError, match=mend):
        call()
