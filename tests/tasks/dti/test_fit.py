"""The tensor fit against DIPY, CVXPY and a known truth."""

import cvxpy as cp
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel

import tvq_core as tvq
from tests import reference
from tvq_core import dti
from tvq_core.tasks.dti.phantom import curved_bundles

DWI, BVALS, BVECS, TRUTH = curved_bundles((36, 40, 12))
HEAD, CROP = TRUTH.any(axis=(-2, -1)), DWI[8:15, 12:21, 4:7]


def dipy(dwi):
    return TensorModel(gradient_table(BVALS, bvecs=BVECS), return_S0_hat=True).fit(dwi)


def test_no_weight_agrees_with_dipy_and_so_do_the_measures():
    result, peer = dti.fit(CROP, BVALS, BVECS, weight=0), dipy(CROP)
    positive = peer.evals[..., 2] > 1e-6
    assert positive.mean() > 0.9
    pairs = [
        (result.image, peer.quadratic_form),
        (result.s0, peer.S0_hat),
        (dti.fractional_anisotropy(result.image), peer.fa),
        (dti.mean_diffusivity(result.image), peer.md),
        (dti.axial_diffusivity(result.image), peer.ad),
        (dti.radial_diffusivity(result.image), peer.rd),
        (dti.color_fa(result.image), peer.color_fa),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found[positive], expected[positive], atol=1e-4 * expected.max())


@pytest.mark.parametrize("weight", [0, 0.05])
def test_the_semidefinite_minimum_is_reached(weight):
    scan = curved_bundles((36, 40, 12), snr=4).dwi[11:14, 18:21, 5:7] / 1000
    logs, outer = np.log(scan.reshape(18, -1)), BVECS[:, :, None] * BVECS[:, None]
    design = np.column_stack([-BVALS[:, None] / 1000 * outer.reshape(-1, 9), np.ones(len(BVALS))])
    trust = np.exp(logs @ design @ np.linalg.pinv(design))
    u = cp.vstack([cp.vec(cp.Variable((3, 3), PSD=True), "C") for _ in range(18)])
    predicted = cp.hstack([u, cp.Variable((18, 1))]) @ design.T
    energy = cp.sum_squares(cp.multiply(trust, logs - predicted)) / 2
    energy += weight * cp.sum(reference.prior_terms(u, (3, 3, 2), tvq.TV(), (1, 1, 2)))
    minimum = cp.Problem(cp.Minimize(energy)).solve(solver="CLARABEL")
    keywords = {"mask": np.ones((3, 3, 2)), "spacing": (1, 1, 2), "rician": False, "tol": 1e-6}
    result = dti.fit(scan, BVALS, BVECS, weight=1000 * weight, **keywords)
    assert np.linalg.eigvalsh(u.value.reshape(18, 3, 3)).min() < 1e-6  # The constraint matters.
    assert result.energy == pytest.approx(minimum, rel=1e-4)
    np.testing.assert_allclose(1000 * result.image.reshape(18, 9), u.value, atol=5e-3)


def test_defaults_find_the_head_cut_the_error_and_repeat():
    result = dti.fit(DWI, BVALS, BVECS)
    assert (result.mask == HEAD).mean() > 0.99
    ours, plain = (
        ((tensors - TRUTH)[HEAD] ** 2).mean()
        for tensors in (result.image, dipy(DWI).quadratic_form)
    )
    assert ours < plain / 5
    again = dti.fit(DWI, BVALS, BVECS, result.prior, weight=result.weight)
    np.testing.assert_allclose(again.image, result.image, atol=1e-7)


def test_neither_units_nor_the_tables_form_matter():
    expected, order = dti.fit(CROP, BVALS, BVECS).image, np.roll(np.arange(13), 4)
    bvals, bvecs = np.maximum(BVALS, 5)[order], np.where(BVALS[:, None], BVECS, np.nan)[order]
    found = dti.fit(CROP[..., order] / 1000, bvals[:, None], bvecs.T, spacing=1000).image
    np.testing.assert_allclose(found, expected, atol=2e-6)


@pytest.mark.parametrize("weight", [None, 0])
def test_hostile_voxels_give_finite_positive_tensors(weight):
    scan = CROP.copy()
    scan[0, 0], scan[1, 1, 1, 3], scan[2, 2, 1, 5], scan[3, 3, 1, 1:] = 0, -5, np.nan, 2000
    tensors = dti.fit(scan, BVALS, BVECS, weight=weight).image
    anisotropy = dti.fractional_anisotropy(tensors)
    assert np.linalg.eigvalsh(tensors.astype(float)).min() >= 0
    assert 0 == anisotropy[0, 0].max() <= anisotropy.min() <= anisotropy.max() <= 1
    assert dti.fractional_anisotropy(np.diag([1, 1, -5.0])) == pytest.approx(0.5**0.5)


def changed(table, index, value):
    table = table.copy()
    table[index] = value
    return table


@pytest.mark.parametrize(
    ("bvals", "bvecs", "cause"),
    [
        (BVALS[1:], BVECS[1:], "13 volumes.*12 b-values"),
        (BVALS, changed(BVECS, 4, np.nan), "volume 4"),
        (BVALS, changed(BVECS, slice(6, None), BVECS[1]), "six independent"),
        (BVALS / 1000, BVECS, "s/mm²"),
    ],
)
def test_a_bad_table_is_named(bvals, bvecs, cause):
    with pytest.raises(tvq.InputError, match=cause):
        dti.fit(CROP, bvals, bvecs)


def test_a_doubtful_table_warns():
    with pytest.warns(UserWarning, match="volume 3.*0.7.*normalized"):
        dti.fit(CROP, BVALS, changed(BVECS, 3, 0.7 * BVECS[3]), weight=0)
    shells = changed(BVALS, slice(10, None), 3000)
    with pytest.warns(UserWarning, match="max_b"):
        dti.fit(CROP, shells, BVECS, weight=0)
    low = dti.fit(CROP[..., :10], BVALS[:10], BVECS[:10], weight=0).image
    np.testing.assert_allclose(dti.fit(CROP, shells, BVECS, weight=0, max_b=1500).image, low)
