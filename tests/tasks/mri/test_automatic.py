"""What a reconstruction does by itself: series, stacks of stars, partial Fourier and folds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import tvq_core as tvq
from tests.tasks.mri.scans import LINES, MAPS, PHANTOM, SIDE, X, Y, along, measured, quality
from tvq_core import mri
from tvq_core.cli import main
from tvq_core.tasks.mri.models import WAVELETS

FRAMES = 8
SPOKES = mri.radial_trajectory(FRAMES * 13 + 3, 2 * SIDE, golden=True)


def beating(image):
    places = np.indices(image.shape) - len(image) / 2
    bulge = places * 0.3 * np.exp(-((np.hypot(*places) / len(image) / 0.16) ** 2))
    swings = np.sin(np.pi * np.arange(FRAMES) / FRAMES) ** 2
    moved = (places + swing * bulge + len(image) / 2 for swing in swings)
    return np.stack([ndimage.map_coordinates(image, each, order=1) for each in moved])


def frame_masks(shape, acceleration):
    masks = [mri.line_mask(shape, acceleration, calibration=4, seed=n) for n in range(FRAMES)]
    return np.stack(masks)[:, None]


def test_a_cine_of_a_real_brain_gains_from_time_and_can_be_repeated(data_folder):
    full = tvq.io.read_kspace(data_folder / "mri/brain_8coil.cfl").data[67:163, 42:138]
    still = mri.reconstruct(np.moveaxis(full, -1, 0), coil_axis=0)
    truth = beating(still.image / abs(still.image).max())
    kspace = measured(truth, 0.005, still.maps) * frame_masks((96, 96), 6)
    layout = {"coil_axis": 1, "fft_axes": (2, 3)}
    result = mri.reconstruct(kspace, **layout)
    plain = mri.reconstruct(kspace, WAVELETS, **layout)
    assert quality(result.image, truth) > quality(plain.image, truth) + 2
    again = mri.reconstruct(kspace, plan=result.plan, **layout)
    np.testing.assert_array_equal(again.image, result.image)


def test_a_series_does_not_depend_on_units_and_a_stated_weight_keeps_its_prior():
    kspace = measured(beating(PHANTOM)) * frame_masks((SIDE, SIDE), 4)
    layout = {"coil_axis": 1, "fft_axes": (2, 3)}
    image = mri.reconstruct(kspace, **layout, maps=MAPS).image
    scaled = mri.reconstruct(kspace * np.float32(1e-6), **layout, maps=50 * MAPS).image
    assert abs(scaled * 5e7 - image).mean() < 1e-3
    assert mri.reconstruct(kspace, **layout, weight=1e-3, tol=0.1).prior == WAVELETS


def test_a_still_object_comes_out_as_its_time_average_would():
    masks = np.stack([(n == LINES % FRAMES) | (abs(LINES) < 2) for n in range(FRAMES)])[:, None]
    kspace = measured(np.stack([PHANTOM] * FRAMES), 0.01) * masks
    series = mri.reconstruct(kspace, coil_axis=1, fft_axes=(2, 3)).image
    mean = mri.reconstruct(kspace.sum(axis=0) / masks.sum(axis=0), coil_axis=0).image
    assert quality(series) > quality(mean) - 3


def test_the_command_bins_golden_angle_spokes(tmp_path, capsys):
    truth = PHANTOM * (1 + np.arange(FRAMES)[:, None, None] / FRAMES * (np.hypot(X, Y) < 0.3))
    runs = np.split(SPOKES, np.arange(1, FRAMES) * 13)
    frames = [along(run, MAPS * frame) for run, frame in zip(runs, truth, strict=True)]
    kspace = np.concatenate(frames, axis=1)
    np.savez(tmp_path / "scan.npz", kspace=kspace.T, trajectory=SPOKES.swapaxes(0, 1))
    files = [str(tmp_path / name) for name in ("scan.npz", "movie.npy")]
    main(["mri", *files, "--spokes-per-frame", "13", "--shape", str(SIDE), str(SIDE)])
    assert "8 frames have 13 spokes each, and 3 are left over" in capsys.readouterr().out
    movie, inside = abs(np.load(files[1])), (np.hypot(X, Y) < 0.25) & (PHANTOM > 0.1)
    np.testing.assert_allclose(movie[:, inside].mean(1), truth[:, inside].mean(1), rtol=0.04)


@pytest.mark.parametrize(
    ("keywords", "count", "cause"),
    [
        ({}, 2, "is a grid"),
        ({"trajectory": SPOKES}, 60, "53 or fewer"),
        ({"trajectory": SPOKES}, 0, "spokes_per_frame"),
    ],
)
def test_binning_names_what_is_wrong(keywords, count, cause):
    with pytest.raises(tvq.InputError, match=cause):
        tvq.io.KSpaceRecord(np.ones(SPOKES.shape[:-1], "c8"), **keywords).binned(count)


@pytest.mark.parametrize("column", [0, 2])
def test_a_stack_of_stars_is_solved_slice_by_slice(column):
    slices = np.stack([PHANTOM, PHANTOM.T / 2, PHANTOM[::-1], PHANTOM * (X > 0)])
    spokes, heights = SPOKES[:40], np.arange(-2, 2) / 4
    stars = np.stack([np.insert(spokes, column, height, axis=-1) for height in heights], axis=1)
    stars = stars.reshape(-1, *stars.shape[2:])  # The partitions take turns, as on a scanner.
    coil_images = np.moveaxis(MAPS[:, None] * slices, 1, 1 + column)
    kspace, shape = along(stars, coil_images), coil_images.shape[1:]
    record = tvq.io.KSpaceRecord(kspace, coil_axis=0, trajectory=stars, shape=shape)
    result = mri.reconstruct(kspace, **record.layout | {"spacing": (3, 1, 1)})
    assert result.maps.shape == coil_images.shape
    for found, truth in zip(np.moveaxis(result.image, column, 0), slices, strict=True):
        layout = {"coil_axis": 0, "trajectory": spokes, "shape": (SIDE, SIDE)}
        plan = replace(result.plan, options=replace(result.plan.options, in_slices=False))
        alone = mri.reconstruct(along(spokes, MAPS * truth), plan=plan, spacing=1, **layout)
        assert abs(abs(found) - abs(alone.image)).max() < 0.02
    binned = record.binned(20)
    frames = np.moveaxis(mri.zero_filled(binned.data, **binned.sampling), 1 + column, 1)
    assert frames.shape == (2, *slices.shape)
    assert quality(frames, slices) > 18


def test_partial_fourier_is_filled_in_by_a_smooth_phase_alone():
    generator, taken = np.random.default_rng(0), LINES >= -8
    rough = ndimage.gaussian_filter(generator.standard_normal((SIDE, SIDE)), 1.5)
    for phase, least_gain in [(2 * X + 1.5 * Y * Y, 4), (8 * rough, -0.3)]:
        kspace = measured(PHANTOM * np.exp(1j * phase)) * taken
        filled, plain = (mri.reconstruct(kspace, prior, coil_axis=0) for prior in (None, WAVELETS))
        assert quality(filled.image) > quality(plain.image) + least_gain


def test_the_prior_fills_the_corners_beyond_a_spiral():
    radii = np.linspace(0, 1, 1000) ** 0.6
    arms = 0.499 * radii * np.exp(2j * np.pi * (4 * radii + np.arange(8)[:, None] / 8))
    points = np.stack([arms.real, arms.imag], -1)
    layout = {"coil_axis": 0, "trajectory": points, "shape": (SIDE, SIDE)}
    assert quality(mri.reconstruct(along(points, MAPS * PHANTOM), **layout).image) > 38


def test_a_bright_rim_leaves_no_copy_in_a_noisy_regular_scan():
    kspace = measured(PHANTOM, 0.05) * ((LINES % 2 == 0) | (abs(LINES) < 8))
    copy = np.roll(PHANTOM > 0.9, SIDE // 2, axis=0) & (PHANTOM > 0.1) & (PHANTOM < 0.9)
    chosen, convex = (
        (abs(mri.reconstruct(kspace, prior, coil_axis=0).image) - PHANTOM)[copy].mean()
        for prior in (None, WAVELETS)
    )
    assert abs(chosen) < 0.6 * abs(convex)
