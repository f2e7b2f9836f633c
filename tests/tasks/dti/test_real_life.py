"""Thin tracts, few volumes, odd tables and dropped slices."""

import numpy as np
import pytest
from scipy.signal import resample

import tvq_core as tvq
from tests.tracts import split, thin_tracts
from tvq_core import dti, fields

SHAPE = 24, 24, 10
DWI, BVALS, BVECS, TRUTH, WHITE = thin_tracts(20, 30, SHAPE)
ALL = np.ones(SHAPE, bool)


def error(tensors, truth=TRUTH):
    return np.linalg.norm(tensors - truth, axis=(-2, -1)).mean()


def bias(measure, tensors, truth, white):
    return measure(tensors)[white].mean() / measure(truth)[white].mean() - 1


@pytest.mark.parametrize(("directions", "snr"), [(6, 20), (7, 40), (12, 15), (30, 10)])
def test_thin_tracts_keep_their_fa(directions, snr):
    *scan, truth, white = thin_tracts(directions, snr, SHAPE, seed=1)
    plain, result = (dti.fit(*scan, mask=ALL, weight=weight) for weight in (0, None))
    from_file = fields.regularize(plain.image, fields.SPD()).image
    for tensors in (result.image, from_file):
        assert error(tensors, truth) < 0.97 * error(plain.image, truth)
        assert np.linalg.eigvalsh(tensors.astype(float)).min() >= 0
        for measure in (dti.fractional_anisotropy, dti.mean_diffusivity):
            assert abs(bias(measure, tensors, truth, white)) < 0.05
    again = dti.fit(*scan, result.prior, mask=ALL, weight=result.weight)
    np.testing.assert_allclose(again.image, result.image, atol=1e-8)


@pytest.mark.parametrize(
    ("directions", "snr", "width"),
    [(6, 10, 1), (20, 10, 0.5), (12, 15, 2)],
    ids=["hidden by noise", "finer than a voxel", "turning slowly"],
)
def test_tracts_are_not_taken_for_flat_tissue(directions, snr, width):
    *scan, truth, white = thin_tracts(directions, snr, (20, 20, 10), width, seed=1)
    tensors = dti.fit(*scan, mask=np.ones(white.shape)).image
    assert abs(bias(dti.fractional_anisotropy, tensors, truth, white)) < 0.12


def test_the_noise_of_an_interpolated_scan_is_found():
    def doubled(snr):
        dwi, *table = thin_tracts(6, snr, (16, 16, 10))[:3]
        return abs(resample(resample(dwi, 32, axis=0), 32, axis=1)), *table

    keywords = {"mask": np.ones((32, 32, 10)), "spacing": (1, 1, 2)}
    truth, plain = (dti.fit(*doubled(snr), weight=0, **keywords).image for snr in (1e5, 20))
    assert error(dti.fit(*doubled(20), **keywords).image, truth) < 0.8 * error(plain, truth)


def test_too_few_voxels_are_left_as_they_are():
    dwi, *table = thin_tracts(6, 20, (3, 3, 2))[:3]
    with pytest.warns(UserWarning, match="noise cannot be told"):
        found = dti.fit(dwi, *table, mask=np.ones((3, 3, 2))).image
    plain = dti.fit(dwi, *table, mask=np.ones((3, 3, 2)), weight=0).image
    np.testing.assert_allclose(found, plain, atol=1e-7)


@pytest.mark.parametrize("baseline", [np.eye(3), np.zeros((3, 3))])
def test_a_baseline_at_b_50(baseline):
    bvals, bvecs = np.r_[[50] * 3, [350] * 20], np.r_[baseline, BVECS[1:]]
    tensors = dti.fit(np.tile(np.exp(-1.5e-3 * bvals), (5, 5, 5, 1)), bvals, bvecs).image
    np.testing.assert_allclose(dti.mean_diffusivity(tensors), 1.5e-3, rtol=1e-4)


def test_traces_and_excluded_volumes_play_no_part():
    expected = dti.fit(DWI, BVALS, BVECS, mask=ALL, weight=0).image
    longer, bvals = np.concatenate([DWI, DWI[..., :1]], -1), np.r_[BVALS, 1000]
    with pytest.warns(UserWarning, match="volume 21.*trace"):
        traced = dti.fit(longer, bvals, np.r_[BVECS, [[0, 0, 0]]], mask=ALL, weight=0)
    excluded = dti.fit(longer, bvals, np.r_[BVECS, [[1, 0, 0]]], mask=ALL, weight=0, exclude=[21])
    for result in (traced, excluded):
        np.testing.assert_array_equal(result.image, expected)
    with pytest.raises(tvq.InputError, match="from 0 to 20"):
        dti.fit(DWI, BVALS, BVECS, exclude=[21])


@pytest.mark.parametrize(("scale_b", "factor"), [(True, 4), (False, 1)])
def test_the_length_of_a_direction_may_scale_b(scale_b, factor):
    expected = dti.fit(DWI, BVALS, BVECS, mask=ALL, weight=0).image
    found = dti.fit(DWI, BVALS, BVECS / 2, mask=ALL, weight=0, scale_b=scale_b).image
    np.testing.assert_allclose(found, factor * expected, atol=3e-6)


@pytest.mark.parametrize(("directions", "axis"), [(20, 2), (20, 0), (6, 2)])
def test_dropped_slices_are_resisted_and_reported(directions, axis):
    dwi, *table, truth, _ = thin_tracts(directions, 30, SHAPE)
    clean = dti.fit(dwi, *table, mask=ALL, robust=True)
    assert not clean.dropped
    for volume, place in ((2, 3), (2, 5), (4, 8)):
        np.moveaxis(dwi, axis, 0)[place, ..., volume] *= 0.4
    with pytest.warns(UserWarning, match="slice 3 of volume 2"):
        result = dti.fit(dwi, *table, mask=ALL, robust=True)
    assert result.dropped == ((2, 3), (2, 5), (4, 8))
    assert error(result.image, truth) < (1.05 if directions > 6 else 1.4) * error(
        clean.image, truth
    )
    if axis == 2:
        with pytest.warns(UserWarning, match="robust=True"):
            dti.fit(dwi, *table, mask=ALL, weight=0)


def test_the_residual_is_that_of_the_signals():
    result = dti.fit(DWI, BVALS, BVECS, mask=ALL)
    decay = BVALS * np.einsum("ni,...ij,nj->...n", BVECS, result.image, BVECS)
    missed = np.sqrt(((result.s0[..., None] * np.exp(-decay) - DWI) ** 2).mean(-1))
    assert np.median(abs(result.residual / missed - 1)) < 0.05


def test_a_real_scan_judges_a_fit_of_its_other_half(data_folder):
    scan = tvq.io.read_dwi(data_folder / "diffusion/brain_16.nii.gz")
    few, rest = (
        (scan.data[..., n], scan.bvals[n], scan.bvecs[n]) for n in split(scan.bvals, scan.bvecs, 6)
    )
    judge = dti.fit(*rest, weight=0)
    ours, plain = (
        dti.fit(*few, mask=judge.mask, spacing=scan.spacing, weight=w).image for w in (None, 0)
    )
    assert error(ours, judge.image) < error(plain, judge.image)
    white = dti.fractional_anisotropy(judge.image) > 0.3
    assert abs(bias(dti.fractional_anisotropy, ours, plain, white)) < 0.08
