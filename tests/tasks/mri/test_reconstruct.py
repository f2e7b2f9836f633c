"""What `reconstruct` recovers, and what it refuses."""

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import psnr, scene
from tvq_core import mri
from tvq_core.model.operators.nufft import Nufft
from tvq_core.tasks.mri.phantom import _ring_maps

SHAPE = (63, 69)
TRUTH = mri.shepp_logan(SHAPE)
MAPS = _ring_maps(6, SHAPE).astype(np.complex64)
FULL = mri.simulate(TRUTH, coils=6, noise=0.003)
MASK = mri.variable_density_mask(SHAPE, 3, calibration=18)
KSPACE = FULL * MASK
SPOKES = mri.radial_trajectory(40, 96, golden=True)


def along(trajectory, images):
    nufft = Nufft(trajectory.reshape(-1, 2), SHAPE, np.dtype(np.complex64))
    return nufft.forward(images).reshape(len(images), *trajectory.shape[:-1])


def quality(image, truth=TRUTH):
    return psnr(abs(image), truth)


def gain(kspace, truth=TRUTH, **layout):
    """Return by how many dB the defaults beat the zero-filled image."""
    return quality(mri.reconstruct(kspace, **layout).image, truth) - quality(
        mri.zero_filled(kspace, **layout), truth
    )


@pytest.mark.parametrize(("lines", "iterations"), [(10, None), (9, 3000)])
def test_the_phantom_from_a_few_radial_lines(lines, iterations):
    phantom, mask = mri.shepp_logan(), mri.radial_mask((256, 256), lines)
    result = mri.reconstruct(
        mri.simulate(phantom), tvq.TV(q=0.5), mask=mask, exact=True, max_iter=iterations
    )
    assert psnr(result.image, phantom) > 60


def test_the_phantom_from_a_fifth_of_its_samples():
    phantom, mask = mri.shepp_logan((64, 64)), np.random.default_rng(0).random((64, 64)) < 0.2
    mask[32, 32] = True
    assert (
        psnr(
            mri.reconstruct(mri.simulate(phantom) * mask, tvq.TV(q=0.75), exact=True).image, phantom
        )
        > 44.5
    )


@pytest.mark.parametrize(
    "prior",
    [
        None,
        tvq.Wavelet(),
        tvq.TV(),
        tvq.TV(q=0.5),
        tvq.TGV(),
        tvq.Huber(),
        tvq.MumfordShah(),
        tvq.TV(q=0.75) + 2 * tvq.Wavelet(q=0.75),
    ],
)
def test_every_prior_works_at_any_scale_and_can_be_repeated(prior):
    result = mri.reconstruct(KSPACE, prior, coil_axis=0)
    assert quality(result.image) > quality(mri.zero_filled(KSPACE, coil_axis=0)) + 8
    assert result.image.dtype == np.complex64
    for scale in (
        (1e-6, 1e6, 1e20)[: 2 + (prior is None)] if prior is None or len(prior._terms) == 1 else ()
    ):
        scaled = mri.reconstruct(KSPACE * np.float32(scale), prior, coil_axis=0, spacing=1 / scale)
        assert abs(scaled.image / scale - result.image).mean() < (
            1e-4 if result.prior._convex else 2e-3
        )
    again = mri.reconstruct(
        KSPACE, result.prior, coil_axis=0, weight=result.weight, maps=result.maps
    )
    np.testing.assert_array_equal(again.image, result.image)


def test_maps_are_right_at_odd_sizes_and_in_dim_tissue():
    places = np.hypot(*np.meshgrid(np.linspace(-1, 1, 33), np.linspace(-1, 1, 31)))
    image = np.where(places < 0.6, 0.03, places < 0.8)
    result = mri.reconstruct(mri.simulate(image, coils=4), coil_axis=0)
    agreement = abs((result.maps.conj() * _ring_maps(4, (31, 33))).sum(axis=0))
    assert agreement[image > 0].min() > 0.995
    np.testing.assert_allclose(abs(result.image)[places < 0.5], 0.03, atol=0.003)


def test_an_object_larger_than_the_field_of_view_gets_a_second_set():
    wide = mri.simulate(mri.shepp_logan((126, 69)), coils=8, noise=0.001)[:, 1::2]
    truth, kspace = mri.zero_filled(wide, coil_axis=0), wide * mri.variable_density_mask(SHAPE, 2)
    both, one = (mri.reconstruct(kspace, coil_axis=0, map_sets=sets) for sets in (None, 1))
    assert (both.maps.shape, one.maps.shape) == ((2, 8, *SHAPE), (8, *SHAPE))
    assert quality(both.image, truth) > quality(one.image, truth) + 6
    np.testing.assert_array_equal(
        mri.reconstruct(kspace, coil_axis=0, maps=both.maps).image, both.image
    )


def test_whitening_tames_a_noisy_coil_and_compression_loses_little():
    generator, levels = np.random.default_rng(1), np.array([0.003] * 5 + [0.2])[:, None]
    noise = (levels * generator.standard_normal((6, 2 * TRUTH.size)).view(complex)).astype("c8")
    kspace = (FULL + noise.reshape(FULL.shape)) * MASK
    plain, white = (
        mri.reconstruct(kspace, coil_axis=0, maps=MAPS, noise=covariance)
        for covariance in (None, noise)
    )
    assert quality(white.image) > quality(plain.image) + 5
    np.testing.assert_allclose(white.maps, MAPS, atol=1e-4)
    compressed = mri.reconstruct(KSPACE, coil_axis=0, virtual_coils=4)
    assert compressed.maps.shape == KSPACE.shape
    assert quality(compressed.image) > 30


def test_axes_may_be_anywhere_and_slices_are_independent():
    keywords = {"weight": 1e-3, "shape": (40, 69)}
    expected = [
        mri.reconstruct(each, coil_axis=0, **keywords).image for each in (KSPACE, 2j * KSPACE[::-1])
    ]
    stack = np.stack([FULL, 2j * FULL[::-1], 0 * FULL]).transpose(2, 0, 3, 1)
    result = mri.reconstruct(stack, coil_axis=-1, batch_axes=1, mask=MASK, **keywords)
    np.testing.assert_allclose(result.image.swapaxes(0, 1), [*expected, 0 * expected[0]], atol=1e-4)
    assert result.maps.shape == stack.shape


def test_a_small_clean_image_from_one_coil_is_not_smoothed_away():
    truth = mri.shepp_logan((32, 40))
    assert gain(mri.simulate(truth, noise=0.003), truth) > 0


def test_a_volume():
    truth = scene((17, 31, 33)).astype(np.float32)
    kspace = mri.simulate(truth, coils=4, noise=0.003) * mri.variable_density_mask(
        (17, 31, 1), 2.5, calibration=10
    )
    assert gain(kspace, truth, coil_axis=0) > 5


def test_a_series_is_regularized_along_time_and_shares_its_centre():
    masks = np.stack([mri.line_mask(SHAPE, 4, calibration=2, seed=seed) for seed in range(12)])
    masks[:, 22:40] |= (np.arange(18) % 12 == np.arange(12)[:, None])[..., None]
    kspace = np.moveaxis(FULL[:, None] * masks, 1, -1)
    together = mri.reconstruct(kspace, coil_axis=0, fft_axes=(1, 2)).image
    apart = mri.reconstruct(kspace, coil_axis=0, batch_axes=3, maps=MAPS).image
    assert quality(together, TRUTH[..., None]) > quality(apart, TRUTH[..., None]) + 3


def spiral(arms=12, samples=700):
    radii = np.linspace(0, 1, samples) ** 0.7
    points = 0.5 * radii * np.exp(2j * np.pi * (2 * radii + np.arange(arms)[:, None] / arms))
    return np.stack([points.real, points.imag], -1)


@pytest.mark.parametrize("trajectory", [SPOKES, spiral()])
@pytest.mark.parametrize("maps", [MAPS, np.ones((1, *SHAPE))])
def test_spokes_and_spirals(trajectory, maps):
    assert (
        gain(along(trajectory, maps * TRUTH), coil_axis=0, trajectory=trajectory, shape=SHAPE) > 4
    )


def test_frames_with_their_own_spokes_and_the_coils_last():
    trajectory = SPOKES.reshape(4, 10, 96, 2)
    kspace = np.moveaxis(along(trajectory, MAPS * TRUTH), 0, -1)
    assert gain(kspace, coil_axis=-1, fft_axes=(1, 2), trajectory=trajectory, shape=SHAPE) > 4
    assert mri.zero_filled(kspace[0], coil_axis=-1, trajectory=trajectory[0]).shape == (96, 96)


def test_missing_samples_a_reference_scan_and_a_map_of_weights():
    kspace = np.where(MASK, FULL, np.nan).astype(np.complex64)
    expected = mri.reconstruct(KSPACE, coil_axis=0, weight=1e-3).image
    np.testing.assert_allclose(
        mri.reconstruct(kspace, coil_axis=0, weight=np.full(SHAPE, 1e-3)).image, expected, atol=1e-4
    )
    result = mri.reconstruct(
        FULL * (np.arange(63) % 2)[:, None].astype("f4"), coil_axis=0, calibration=FULL[:, 21:42]
    )
    assert quality(result.image) > 30


def test_progress_and_cancelling():
    seen, stack = [], np.stack([KSPACE] * 2)
    result = mri.reconstruct(stack, coil_axis=1, batch_axes=0, callback=seen.append)
    assert [each.fraction for each in seen] == sorted(each.fraction for each in seen)
    assert (seen[-1].fraction, seen[-1].energy) == (1, result.energy)
    np.testing.assert_array_equal(seen[-1].image, result.image[1])
    assert not mri.reconstruct(stack, coil_axis=1, batch_axes=0, callback=lambda _: True).converged
    with pytest.warns(tvq.ConvergenceWarning):
        mri.reconstruct(KSPACE, coil_axis=0, max_iter=2)


RADIAL = {"kspace": np.ones((6, 40, 96), "c8"), "shape": SHAPE}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"kspace": np.fft.ifftshift(FULL, (1, 2))}, "corner"),
        ({"kspace": np.fft.ifftshift(FULL, 2)}, "corner"),
        ({"kspace": FULL * (np.arange(69) % 2 == 0)}, "fully sampled centre"),
        ({"maps": np.moveaxis(MAPS, 0, -1)}, r"\(63, 69, 6\).*\(6, 63, 69\)"),
        ({"maps": MAPS[:5]}, "maps has shape"),
        ({"mask": MASK.T}, "mask has shape"),
        ({"mask": MASK & False}, "true somewhere"),
        ({"noise": np.ones((5, 100))}, "noise has shape"),
        ({"calibration": FULL[:2]}, "calibration has shape"),
        ({"shape": (64, 69)}, "cannot exceed"),
        ({"coil_axis": 3}, "coil_axis"),
        ({"batch_axes": 0}, "other axes"),
        ({"kspace": np.ones((2, 3, 4, 5, 6), "c8")}, "more than 3 axes"),
        ({"exact": True, "weight": 1}, "no weight"),
        ({"exact": True, "solver": tvq.solvers.ProximalGradient()}, "ADMM"),
        ({"solver": tvq.solvers.PrimalDual()}, "ProximalGradient"),
        ({**RADIAL, "trajectory": SPOKES * 2 * np.pi}, "trajectory_units='radians/pixel'"),
        ({**RADIAL, "trajectory": SPOKES * 63}, "trajectory_units='cycles/fov'"),
        (
            {**RADIAL, "trajectory": SPOKES, "trajectory_units": "cycles/fov"},
            "trajectory_units='cycles/pixel'",
        ),
        ({**RADIAL, "trajectory": SPOKES * 96, "trajectory_units": "cycles/fov"}, "cannot hold"),
        ({**RADIAL, "trajectory": SPOKES[1:]}, "trajectory has shape"),
        ({**RADIAL, "trajectory": np.moveaxis(SPOKES, -1, 0)}, "last axis"),
    ],
)
def test_bad_input_names_its_cause(keywords, cause):
    with pytest.raises(tvq.InputError, match=cause):
        mri.reconstruct(**{"kspace": KSPACE, "coil_axis": 0} | keywords)


def test_the_real_brain_at_six_fold(data_folder):
    record = tvq.io.read_kspace(data_folder / "mri/brain_8coil.cfl")
    truth = mri.zero_filled(record.data, **record.sampling)
    mask = mri.variable_density_mask((230, 180), 6)
    image = abs(mri.reconstruct(record.data, **record.layout | {"mask": mask}).image)
    tissue = truth > 0.1 * truth.max()
    assert psnr(image[tissue], truth[tissue], truth.max()) > 34


@pytest.mark.parametrize("name", ["ReweightedL1", "QuadraticSplitting", "HalfQuadratic"])
def test_the_reference_solvers_take_kspace(name):
    phantom = mri.shepp_logan((24, 24))
    kspace = mri.simulate(phantom) * mri.radial_mask(phantom.shape, 14)
    solver = getattr(tvq.solvers, name)()
    image = mri.reconstruct(kspace, tvq.TV(q=0.5), weight=1e-3, solver=solver).image
    assert abs(image - phantom).mean() < 0.5 * abs(mri.zero_filled(kspace) - phantom).mean()
