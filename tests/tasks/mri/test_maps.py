"""Coil maps: shared between echoes, free of dark spots, and from a narrow centre."""

import dask.array
import numpy as np
import pytest

import tvq_core as tvq
from tests.tasks.mri.scans import LINES, MAPS, PHANTOM, SIDE, X, Y, along, measured, quality
from tvq_core import mri

FIELD = 0.6 * X + 0.5 * Y * Y
STEP = np.exp(-0.25 * (1 + 0.8 * X + 0.3 * Y) + 1j * FIELD)
ECHOES = np.stack([PHANTOM * (1 - 0.3 * X) * STEP**echo for echo in range(4)])


def phase_error(echoes):
    """Return the largest RMS error of the phase against the first echo, in degrees."""
    turns = echoes * echoes[0].conj() * np.exp(-1j * np.arange(4)[:, None, None] * FIELD)
    return np.degrees(np.sqrt((np.angle(turns[:, PHANTOM > 0.1]) ** 2).mean(axis=1))).max()


@pytest.mark.parametrize("is_lazy", [False, True])
def test_echoes_share_their_maps_and_slices_do_not(is_lazy):
    other_coils = np.roll(MAPS, 1, axis=0) * (1 + 0.5 * np.arange(6)[:, None, None] * X**2)
    kspace = np.stack([measured(ECHOES, 1e-3), measured(ECHOES, 1e-3, other_coils)])
    kspace *= mri.line_mask((SIDE, SIDE), 2, calibration=16)
    data = dask.array.from_array(kspace, (1, 1, -1, -1, -1)) if is_lazy else kspace
    result = mri.reconstruct(data, coil_axis=2, batch_axes=(0, 1))
    image = np.asarray(result.image)
    assert max(map(phase_error, image)) < 2
    assert quality(image[1], ECHOES * np.linalg.norm(other_coils, axis=0)) > 33
    if not is_lazy:
        np.testing.assert_array_equal(result.maps[:, 0], result.maps[:, 3])


def test_echoes_along_spokes_share_their_maps():
    spokes = mri.radial_trajectory(80, 2 * SIDE)
    kspace = np.stack([along(spokes, MAPS * echo) for echo in ECHOES])
    keywords = {"coil_axis": 1, "batch_axes": 0, "trajectory": spokes, "shape": (SIDE, SIDE)}
    assert phase_error(mri.reconstruct(kspace, **keywords).image) < 2


def test_sharing_can_be_stated():
    kspace, keywords = measured(ECHOES, 1e-3), {"coil_axis": 1, "batch_axes": 0}
    apart = mri.reconstruct(kspace, **keywords, shared_axes=())
    assert not np.array_equal(apart.maps[0], apart.maps[3])
    kspace[1:] *= LINES % 2 == 0  # Only the first echo has a centre.
    with pytest.raises(tvq.InputError, match="shared_axes"):
        mri.reconstruct(kspace, **keywords)
    assert phase_error(mri.reconstruct(kspace, **keywords, shared_axes=0).image) < 2
    with pytest.raises(tvq.InputError, match="among batch_axes"):
        mri.reconstruct(kspace, **keywords, shared_axes=2)


@pytest.mark.parametrize(("names", "shared"), [(("contrast", "slice"), (0,)), ((), None)])
def test_a_file_says_which_items_show_one_slice(names, shared):
    record = tvq.io.KSpaceRecord(np.ones((2, 2, 8, 8)), batch_axes=(0, 1), _names=names)
    assert record.layout["shared_axes"] == shared


@pytest.mark.parametrize("shift", [0.03, 0.12, 0.4])
def test_a_null_of_the_strongest_mixture_leaves_no_dark_spot(shift):
    disc, place = 1 / (1 + np.exp(40 * (np.hypot(X, Y) - 0.8))), X - shift + 1j * (Y - shift)
    maps = np.stack([place, 0.15 + 0 * place, 0.3 * place.conj(), 0.3 * place**2])
    image = mri.reconstruct(measured(disc, 0, maps), coil_axis=0).image
    assert (abs(image) / (disc * np.linalg.norm(maps, axis=0)))[np.hypot(X, Y) < 0.7].min() > 0.97


def test_maps_keep_the_signal_of_a_real_brain(data_folder):
    record = tvq.io.read_kspace(data_folder / "mri/brain_8coil.cfl")
    plain = mri.zero_filled(record.data, **record.sampling)
    image = abs(mri.reconstruct(record.data, **record.layout, weight=0).image)
    assert (image / plain)[plain > 0.2 * plain.max()].min() > 0.93


def test_three_central_lines_are_enough():
    kspace = measured(PHANTOM) * ((LINES % 3 == 0) | (abs(LINES) <= 1))
    result = mri.reconstruct(kspace, coil_axis=0)
    assert quality(result.image) > quality(mri.zero_filled(kspace, coil_axis=0)) + 12
    assert abs((result.maps.conj() * MAPS).sum(axis=0))[PHANTOM > 0.1].min() > 0.97


def test_a_spiral_without_a_full_centre_says_so():
    radii = np.sqrt(np.linspace(0, 1, 1000))
    arms = 0.499 * radii * np.exp(2j * np.pi * (SIDE / 24 * radii + np.arange(4)[:, None] / 4))
    points = np.stack([arms.real, arms.imag], -1)
    layout = {"coil_axis": 0, "trajectory": points, "shape": (SIDE, SIDE)}
    kspace = along(points, MAPS * PHANTOM)
    with pytest.warns(UserWarning, match="maps are uncertain"):
        image = mri.reconstruct(kspace, **layout).image
    assert quality(image) > quality(mri.zero_filled(kspace, **layout)) + 5
