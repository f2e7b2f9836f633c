"""Deconvolving stacks with all defaults, and with what cameras and later steps do to them."""

import itertools
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import tvq_core as tvq
from tests import stacks
from tvq_core.corrections import camera
from tvq_core.model.penalties import L1Penalty
from tvq_core.solvers.engine import alternation

VOXEL, SHAPE = (0.25, 0.1, 0.1), (20, 72, 72)
PSF = tvq.psf.widefield(1.2, 0.52, VOXEL, shape=(21, 41, 41))
IMAGE, TRUTH = stacks.recorded(stacks.fibres, SHAPE, PSF, seed=1)


def error(image, truth=TRUTH):
    return float(np.sqrt(np.mean((image - truth) ** 2)))


@pytest.fixture(scope="module")
def plain():
    return tvq.deconvolve(IMAGE, PSF, spacing=VOXEL)


def test_it_beats_richardson_lucy_at_its_best(plain):
    iterates = itertools.islice(stacks.richardson_lucy(IMAGE, PSF), 9, 200, 10)
    assert error(plain.image) < 0.9 * min(map(error, iterates))
    assert plain.converged
    assert (plain.hot_pixels, plain.saturated, plain.border) == (0, 0, 0)


def test_a_result_says_enough_to_repeat_it(plain):
    again = tvq.deconvolve(IMAGE, PSF, plan=plain.plan)
    np.testing.assert_array_equal(again.image, plain.image)


@pytest.mark.parametrize("fidelity", [tvq.L2(), tvq.Poisson()])
@pytest.mark.parametrize("background", [0, 0.05])
def test_an_object_keeps_its_light(fidelity, background):
    def alone(shape, seed):
        return np.pad(stacks.fibres((12, 40, 40), 4, seed), [(14, 14), (36, 36), (36, 36)])

    image, truth = stacks.recorded(alone, SHAPE, PSF, background=background)
    found = tvq.deconvolve(image, PSF, spacing=VOXEL, fidelity=fidelity).image
    level = 500 * background
    assert (found - level).sum() == pytest.approx((truth - level).sum(), rel=0.05)


def test_the_l1_penalty_clears_haze(plain):
    hazy = tvq.deconvolve(IMAGE, PSF, plan=replace(plain.plan, penalties=(L1Penalty(0),)))
    empty = TRUTH.min() + 0.01 > TRUTH
    veil, veil_without = ((each.image - TRUTH)[empty].mean() for each in (plain, hazy))
    assert abs(veil) < 0.8 * veil_without
    assert error(plain.image) < error(hazy.image)


@pytest.mark.parametrize("solver", [tvq.solvers.ADMM(), tvq.solvers.ProximalGradient()])
@pytest.mark.parametrize("narrow", [True, False])
def test_the_l1_penalty_is_in_the_energy(solver, narrow):
    # A uniform image has no slope, and without a blur it keeps its level.
    image, psf = np.full((6, 8, 8), 5, np.float32), np.ones((1, 1, 1))
    plan = tvq.choose(tvq.deconvolve, image, psf, weight=2.0, bounds=(1, None), solver=solver)
    margin = replace(plan.margin, narrow=narrow)
    plan = replace(plan, penalties=(L1Penalty(0.25),), margin=margin)
    found = tvq.deconvolve(image, psf, plan=plan)
    np.testing.assert_allclose(found.image, 5, rtol=1e-3)
    assert found.energy == pytest.approx(0.25 * 2.0 * (5 - 1) * image.size, rel=1e-3)


def test_every_solver_follows_the_l1_penalty():
    image, psf = IMAGE[6:14, 20:44, 20:44], tvq.psf.gaussian((0.8, 1, 1))
    plan = replace(tvq.choose(tvq.deconvolve, image, psf), tol=1e-4)
    lean = tvq.deconvolve(image, psf, plan=plan).image
    without = tvq.deconvolve(image, psf, plan=replace(plan, penalties=(L1Penalty(0),))).image
    general = tvq.deconvolve(image, psf, plan=replace(plan, solver=tvq.solvers.PrimalDual())).image
    assert error(general, lean) < 0.2 * error(without, lean)


@pytest.mark.parametrize("prior", [tvq.TV(), tvq.Huber(), 2 * tvq.TV() + 0.1 * tvq.Hessian()])
def test_a_named_prior_keeps_the_wide_margin_and_reaches_its_own_minimum(prior):
    image, psf = IMAGE[6:14, 20:44, 20:44], tvq.psf.gaussian((0.8, 1, 1))
    lean = tvq.deconvolve(image, psf, prior, weight=0.2, spacing=VOXEL)
    assert not lean.plan.margin.narrow
    assert not lean.plan.penalties
    general = replace(lean.plan, solver=tvq.solvers.PrimalDual(), tol=1e-4)
    assert lean.energy == pytest.approx(tvq.deconvolve(image, psf, plan=general).energy, rel=5e-3)


@pytest.mark.parametrize(
    "model",
    [
        {"prior": tvq.TV(q=0.5)},
        {"prior": tvq.TV(axes=0)},
        {"prior": tvq.TV() + tvq.Wavelet()},
        {"prior": tvq.TV() + tvq.Huber(1.0)},
        {"fidelity": tvq.L1()},
        {"tol": 1e-4},
        {"solver": tvq.solvers.PrimalDual()},
    ],
)
def test_other_models_do_not_get_the_fixed_steps(model, monkeypatch):
    monkeypatch.setattr(alternation, "StackAlternation", None)
    image, psf = IMAGE[6:14, 20:44, 20:44], tvq.psf.gaussian((0.8, 1, 1))
    found = tvq.deconvolve(image, psf, weight=1.0, callback=lambda _: True, **model)
    assert np.isfinite(found.image).all()


def test_a_named_prior_restores_filled_objects_under_a_wide_psf():
    psf = tvq.psf.widefield(1.2, 0.52, VOXEL, refractive_index=1.33)
    image, truth = stacks.recorded(stacks.nuclei, (20, 64, 64), psf)
    found = tvq.deconvolve(image, psf, tvq.Hessian(), spacing=VOXEL, bounds=(0, None))
    assert np.sqrt(np.mean((found.image - truth) ** 2)) < 100  # A narrow margin gives 170.


def test_known_stray_light_is_taken_off_the_dark_level():
    image, truth = stacks.recorded(stacks.fibres, SHAPE, PSF, background=0.1, seed=1)
    found = tvq.deconvolve(image, PSF, spacing=VOXEL, fidelity=tvq.Poisson(background=50))
    as_signal = tvq.choose(tvq.deconvolve, image, PSF, spacing=VOXEL, fidelity=tvq.Poisson())
    assert found.floors[0] == pytest.approx(as_signal.corrections[-1].levels[0] - 50)
    assert np.median(found.image) == pytest.approx(np.median(truth - 50), abs=25)


def test_a_camera_offset_changes_little(plain):
    found = tvq.deconvolve(IMAGE + 1000, PSF, spacing=VOXEL, bounds=(0, None))
    assert error(found.image - 1000) < 1.1 * error(plain.image)


def test_hot_pixels_do_not_become_spots(plain):
    image = IMAGE.copy()
    image[:, 20, 50] += 3000
    image[7, 40, 9] += 5000
    found = tvq.deconvolve(image, PSF, spacing=VOXEL)
    assert found.hot_pixels >= 21
    assert error(found.image) < 1.03 * error(plain.image)


def test_saturated_pixels_are_left_out(monkeypatch):
    found = tvq.deconvolve(IMAGE.clip(0, 350), PSF, spacing=VOXEL)
    assert found.saturated >= np.count_nonzero(IMAGE > 350)
    monkeypatch.setattr(camera, "saturated", lambda *_: None)
    believed = tvq.deconvolve(IMAGE.clip(0, 350), PSF, spacing=VOXEL)
    assert error(found.image) < 0.8 * error(believed.image)


def test_the_zeros_beside_a_deskewed_stack_do_not_ring(monkeypatch):
    z, _, x = np.indices(SHAPE)
    inside = (x >= z) & (x < 52 + z)
    found = tvq.deconvolve((IMAGE + 100) * inside, PSF, spacing=VOXEL)
    assert found.border == np.count_nonzero(~inside)
    assert not found.image[~inside].any()
    monkeypatch.setattr(camera, "zero_border", lambda *_: None)
    believed = tvq.deconvolve((IMAGE + 100) * inside, PSF, spacing=VOXEL)
    left_out, kept = (error(each.image[inside] - 100, TRUTH[inside]) for each in (found, believed))
    assert left_out < 0.35 * kept


@pytest.mark.parametrize("channel_axis", [0, -1])
def test_each_channel_has_its_own_psf(channel_axis):
    psfs, truth = [tvq.psf.gaussian(1), tvq.psf.gaussian(2)], TRUTH.max(axis=0)
    planes = [ndimage.convolve(truth, psf) for psf in psfs]
    model = {"prior": tvq.TV(coupling="separate"), "weight": 1.0, "tol": 1e-5}
    image = np.stack(planes, channel_axis)
    both = tvq.deconvolve(image, psfs, channel_axis=channel_axis, **model).image
    for found, plane, psf in zip(np.moveaxis(both, channel_axis, 0), planes, psfs, strict=True):
        assert error(found, tvq.deconvolve(plane, psf, **model).image) < 0.02 * truth.std()
    with pytest.raises(tvq.InputError, match="3 PSFs"):
        tvq.deconvolve(image, [*psfs, psfs[0]], channel_axis=channel_axis)


def test_a_raw_psf_is_used_with_a_warning():
    with pytest.warns(UserWarning, match="background.*from_beads"):
        tvq.deconvolve(IMAGE[9], np.pad(tvq.psf.gaussian(1), 9) + 0.01, weight=1.0)


def test_tiles_leave_no_seam():
    image, truth = stacks.recorded(stacks.fibres, (12, 64, 600), PSF)
    whole = tvq.deconvolve(image, PSF, spacing=VOXEL).image
    lazy = tvq.deconvolve(da.from_array(image, (12, 64, 200)), PSF, spacing=VOXEL).image
    assert lazy.numblocks[-1] > 1
    tiled, seam = lazy.compute(), lazy.chunks[-1][0]
    assert error(tiled, truth) < 1.03 * error(whole, truth)
    near = np.s_[..., seam - 4 : seam + 4]
    assert error(tiled[near], truth[near]) < 1.1 * error(whole[near], truth[near])
