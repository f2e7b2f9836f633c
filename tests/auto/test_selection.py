"""Which prior denoising chooses, and what a microscopist needs of the result."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import tvq_core as tvq
from tests.cells import cells, moving_cells, recorded, spots
from tests.pairs import real_pairs, tuned_blur
from tests.scenes import noisy, psnr, scene

CELLS = cells()


def test_real_micrographs_beat_their_tuned_blur(data_folder):
    scores = []
    for name, (image, truth) in real_pairs(data_folder).items():
        scores.append(psnr(tvq.denoise(image).image, truth, 255))
        assert scores[-1] > tuned_blur(image, truth, 255), name
    assert np.mean(scores) > 34.08


def test_each_kind_of_picture_gets_its_prior():
    y, x = np.mgrid[:256, :256] / 256
    assert tvq.denoise(noisy(data.shepp_logan_phantom())).prior.q < 1
    assert isinstance(tvq.denoise(noisy(0.3 * y + 0.5 * x * x, 0.02)).prior, tvq.Hessian)
    assert isinstance(tvq.denoise(noisy(scene())).prior, tvq.Huber)
    assert not isinstance(tvq.denoise(noisy(scene((300, 530)))).prior, tvq.TV)  # It has a ramp.
    assert tvq.denoise(noisy(data.camera()[:256, 100:356] / 255)).prior.softness < 0.4
    assert tvq.denoise(recorded(cells(blur=2.5), 20)).prior.softness > 0.6


def test_a_narrow_lead_does_not_flatten_faint_waves():
    waves = 0.015 * np.sin(np.arange(128) / 2.5) * np.ones((128, 1))
    shapes = 1.0 * (scene(waves.shape) > 0.5)
    found = tvq.denoise(noisy(shapes + waves)).image - shapes
    assert (found * waves).sum() > 0.4 * (waves**2).sum()


def test_noise_that_the_colours_share_does_not_mislead_the_choice():
    truth = data.coffee()[:200, 100:300] / 255
    image = noisy(truth, 0.03) + noisy(np.zeros((200, 200, 1)), 0.04, seed=1)
    chosen, nuclear = (
        tvq.denoise(image, prior, channel_axis=-1).image
        for prior in (None, tvq.TV(coupling="nuclear"))
    )
    assert psnr(chosen, truth) > psnr(nuclear, truth) + 1.5


def test_a_stated_solver_or_weight_keeps_a_prior_of_differences():
    image = recorded(CELLS, 30)
    assert isinstance(tvq.denoise(image, solver=tvq.solvers.PrimalDual()).prior, tvq.Huber)
    assert tvq.denoise(image, weight=0.1).prior == tvq.TV()


@pytest.mark.parametrize("truth", [CELLS[:150], data.horse() * 1.0])
def test_grey_that_is_stored_as_rgb_gives_the_grey_result(truth):
    grey = noisy(truth).astype(np.float32)
    rgb = tvq.denoise(np.stack([grey] * 3, -1), channel_axis=-1).image
    np.testing.assert_allclose(rgb, np.stack([tvq.denoise(grey).image] * 3, -1), atol=1e-5)


@pytest.mark.parametrize(("width", "height"), [(0.8, 10), (1, 10), (1.3, 5), (1.3, 40), (2, 4)])
def test_small_spots_keep_their_light(width, height):
    shapes, discs = spots(width=width)
    photons = np.random.default_rng(0).poisson(25 + 5 * height * shapes)
    light = (tvq.denoise(photons).image - 25)[discs].sum()
    assert light == pytest.approx((photons - 25)[discs].sum(), rel=0.05)


@pytest.mark.parametrize("prior", [None, tvq.Patches(0), tvq.Patches(1)])
def test_pure_noise_gives_no_structure(prior):
    noise = noisy(np.zeros((256, 256)), 1)
    image, blurred = tvq.denoise(noise, prior).image, ndimage.gaussian_filter(noise, 2)
    assert image.std() < 0.6 * blurred.std()
    assert abs(image).max() < 1


@pytest.mark.parametrize("time", [0, 2])
def test_frames_gain_from_their_neighbours(time):
    truth = np.moveaxis(moving_cells(side=96), 0, time)
    movie = recorded(truth, 30)
    alone = tvq.denoise(movie, batch_axes=time)
    together = tvq.denoise(movie, batch_axes=time, time_axis=time, spacing=(0.1, 0.1))
    assert psnr(together.image, truth) > psnr(alone.image, truth) + 1.5
    again = tvq.denoise(movie, together.prior, weight=together.weight, time_axis=time)
    np.testing.assert_array_equal(again.image, together.image)


@pytest.mark.parametrize("height", [5, 30])
@pytest.mark.parametrize("moves", [False, True])
def test_a_spot_that_blinks_or_jumps_leaves_no_ghost(height, moves):
    shapes, _ = spots(120)
    truth, centres = np.zeros((12, 120, 120)), (slice(12, None, 24),) * 2
    for frame in range(4, 8) if moves else [6]:
        truth[frame] = height * np.roll(shapes, 6 * (frame - 6), 1)
    movie = noisy(truth, 1)
    together = tvq.denoise(movie, time_axis=0).image[:, *centres].mean(axis=(1, 2))
    alone = tvq.denoise(movie, batch_axes=0).image[:, *centres].mean(axis=(1, 2))
    assert together[6] > 0.9 * alone[6]
    assert abs(np.delete(together, 6)).max() < 0.02 * height


@pytest.mark.parametrize(("shape", "keywords"), [((9, 40), {}), ((3, 40, 40), {"channel_axis": 0})])
def test_a_time_axis_has_to_leave_frames(shape, keywords):
    with pytest.raises(tvq.InputError, match="must leave frames"):
        tvq.denoise(np.zeros(shape), time_axis=0, **keywords)
