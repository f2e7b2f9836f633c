"""A plan holds all that decides a result, and repeats the run exactly through JSON."""

import dataclasses
import json
from functools import partial

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import tvq_core as tvq
from tests.crystals import grains
from tvq_core import dti, fields, hdr, labeling, mri, tomography
from tvq_core.corrections.kinds import HotPixels

RANDOM = np.random.default_rng(0)
SCENE = ndimage.gaussian_filter((RANDOM.random((48, 56)) > 0.97) * 900.0, 2) + 20
SCENE[10:30, 20:40] += 60
NOISY = RANDOM.poisson(SCENE).astype(np.float32)
HOT = NOISY.copy()
HOT[[5, 17, 40], [7, 30, 12]] = 3000
PSF, PSF_3D = (np.exp(-((np.indices([7] * n) - 3) ** 2).sum(0) / 3) for n in (2, 3))
STACK = RANDOM.poisson(ndimage.convolve(np.stack([SCENE[:32, :32]] * 8), PSF_3D / PSF_3D.sum()))
KSPACE = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(NOISY))) * (np.arange(56) % 5 != 0)
ANGLES = np.linspace(0, 180, 24, endpoint=False)
DIRECTIONS = RANDOM.normal(size=(12, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
BVALS, BVECS = np.r_[0, [1000] * 12], np.r_[[[0, 0, 0]], DIRECTIONS]
DWI = 100 * np.exp(-BVALS * (BVECS**2 @ [15e-4, 4e-4, 4e-4])) + RANDOM.normal(0, 3, (8, 8, 4, 13))

CALLS = {
    "denoise": partial(tvq.denoise, HOT),
    "denoise a lazy image": partial(tvq.denoise, da.from_array(HOT, 24)),
    "denoise channels": partial(tvq.denoise, np.stack([NOISY, 2 * NOISY]), channel_axis=0),
    "deconvolve": partial(tvq.deconvolve, HOT, PSF),
    "deconvolve a stack": partial(tvq.deconvolve, STACK, PSF_3D),
    "zoom": partial(tvq.zoom, NOISY[:24, :24], 2),
    "inpaint": partial(tvq.inpaint, NOISY, HOT > 2000),
    "dequantize": partial(tvq.dequantize, 8 * (SCENE // 8), 8),
    "tomography": partial(tomography.reconstruct, NOISY[:32, :24], ANGLES),
    "mri": partial(mri.reconstruct, KSPACE),
    "dti": partial(dti.fit, DWI, BVALS, BVECS),
    "field": partial(fields.regularize, RANDOM.normal(1, 0.2, (20, 20)), fields.Circle()),
    "crystals": partial(fields.regularize, grains()[1], fields.SO(symmetry="m-3m")),
    "segment": partial(labeling.segment, NOISY),
    "hdr": partial(hdr.compress, NOISY**2),
}


def image_of(result):
    names = "image", "tensors", "labels"
    return np.asarray(next(getattr(result, name) for name in names if hasattr(result, name)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_stored_plan_repeats_the_run_exactly(name):
    first = CALLS[name]()
    plan = tvq.Plan.from_json(first.plan.to_json())
    again = CALLS[name](plan=plan)
    assert plan == first.plan == again.plan == tvq.choose(CALLS[name])
    assert hash(plan) == hash(first.plan)
    np.testing.assert_array_equal(image_of(again), image_of(first))


@pytest.fixture(scope="module")
def plan():
    return tvq.denoise(HOT).plan


def test_a_plan_prints_its_corrections_and_every_term(plan):
    assert "hot" in str(plan)
    assert "L1" in str(tvq.choose(CALLS["deconvolve a stack"]))
    assert len(str(plan).splitlines()) < 8


def test_equal_priors_and_weights_give_equal_images():
    chosen = CALLS["deconvolve a stack"]()
    rebuilt = tvq.Plan.from_json(chosen.plan.to_json()).prior
    first, second = (
        tvq.deconvolve(STACK, PSF_3D, prior, weight=chosen.weight).image
        for prior in (chosen.prior, rebuilt)
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("prior", [tvq.TGV(), tvq.TV(q=0.5), tvq.TV() + 2 * tvq.Wavelet()])
def test_a_stated_model_is_stored_with_its_map_and_bounds(prior):
    keywords = {"weight": 1 + SCENE / 50, "bounds": (25, np.inf), "spacing": (1, 2)}
    first = tvq.denoise(NOISY, prior, **keywords)
    again = tvq.denoise(NOISY, plan=tvq.Plan.from_json(first.plan.to_json()))
    np.testing.assert_array_equal(again.image, first.image)


def test_a_strength_multiplies_the_plans(plan):
    np.testing.assert_allclose(
        tvq.denoise(HOT, plan=plan, strength=2).weight, 2 * tvq.denoise(HOT).weight, rtol=1e-6
    )


def test_a_plan_treats_other_data_alike(plan):
    result = tvq.denoise(HOT[::-1], plan=plan)
    assert result.plan == plan
    assert result.image.max() < 500


def test_what_a_plan_leaves_open_is_chosen(plan):
    result = tvq.denoise(HOT, plan=dataclasses.replace(plan, prior=tvq.TV(), weight=None))
    named = tvq.denoise(HOT, tvq.TV(), fill_hot_pixels=True)
    np.testing.assert_array_equal(result.image, named.image)


@pytest.mark.parametrize("keywords", [{"weight": 3}, {"prior": tvq.TV(q=0.3)}, {"stripes": 0}])
def test_an_argument_may_not_contradict_the_plan(plan, keywords):
    with pytest.raises(tvq.InputError, match=f"already settles {next(iter(keywords))}"):
        tvq.denoise(HOT, plan=plan, **keywords)


def test_a_plan_is_followed_only_by_its_own_task(plan):
    with pytest.raises(tvq.InputError, match="is for denoise"):
        tvq.deconvolve(HOT, PSF, plan=plan)
    with pytest.raises(tvq.InputError, match="plan"):
        tvq.denoise(HOT, plan=plan.to_json())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2.*Update"),
        ({"prior": {"kind": "os.system", "command": "true"}}, "unknown kind"),
        ({"prior": {"kind": "TV", "q": -1}}, "q must"),
        ({"prior": {"kind": "TV", "_layout": 1}}, "no field"),
        ({"prior": 3}, "prior cannot be 3"),
        ({"strength": "high"}, "strength cannot be"),
        ({"weight": -1}, "weight must"),
        ({"weight": {"kind": "array", "type": "O", "shape": [1], "samples": ""}}, "type object"),
        ({"corrections": [{"kind": "TV"}]}, "corrections cannot be"),
    ],
)
def test_a_bad_or_newer_plan_names_its_fault(plan, change, message):
    with pytest.raises(tvq.InputError, match=message):
        tvq.Plan.from_json(json.dumps(json.loads(plan.to_json()) | change))


@pytest.mark.parametrize("text", ["", "[]", '{"kind": "Plan", "format": 1}', b"\xff\xfe\x00"])
def test_text_that_is_no_plan_is_refused(text):
    with pytest.raises(tvq.InputError, match="no valid plan"):
        tvq.Plan.from_json(text)


def test_a_plan_with_the_callers_own_code_is_not_stored():
    with pytest.raises(tvq.InputError, match="your own code"):
        tvq.Plan("denoise", tvq.ProxPrior(lambda image, _: image)).to_json()


@pytest.mark.parametrize(
    ("call", "keywords"),
    [
        (partial(tvq.denoise, NOISY), {"stripes": 1, "fill_hot_pixels": False}),
        (partial(tvq.denoise, NOISY), {"prior": tvq.Huber(), "fill_hot_pixels": True}),
        (partial(tvq.denoise, STACK), {"prior": tvq.Patches(), "time_axis": 0}),
        (partial(tvq.denoise, NOISY), {"prior": tvq.TV() + 2 * tvq.Wavelet()}),
        (CALLS["deconvolve"], {"periodic": True, "ignore_saturated": True}),
        (CALLS["zoom"], {"exact": False, "kernel": "dct"}),
    ],
)
def test_the_arguments_that_made_a_plan_may_be_given_with_it(call, keywords):
    plan = tvq.choose(call, **keywords)
    assert tvq.choose(call, **keywords, plan=plan) == plan


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("denoise", {"fill_hot_pixels": False}, "settles fill_hot_pixels"),
        ("deconvolve", {"periodic": True}, "settles periodic"),
        ("deconvolve", {"ignore_saturated": True}, "settles ignore_saturated"),
        ("deconvolve", {"exact": None}, "True or False"),
        ("zoom", {"exact": False}, "settles exact"),
        ("zoom", {"strength": 2}, "no weight for strength"),
    ],
)
def test_a_tasks_own_keyword_may_not_contradict_the_plan(name, keywords, message):
    with pytest.raises(tvq.InputError, match=message):
        CALLS[name](plan=tvq.choose(CALLS[name]), **keywords)


@pytest.mark.parametrize("manifold", [fields.Circle(360), fields.SO(symmetry="m-3m")])
def test_a_manifold_may_not_contradict_the_plan(manifold):
    with pytest.raises(tvq.InputError, match="plan is for values on Circle"):
        fields.regularize(NOISY, manifold, plan=tvq.choose(CALLS["field"], weight=0.1))


def test_a_plan_holds_the_symmetry_of_crystals():
    first = CALLS["crystals"]()
    again = fields.regularize(grains()[1], fields.SO(), plan=first.plan)
    np.testing.assert_array_equal(again.image, first.image)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("mri", {"bounds": (0, None)}, "no use for the plan's bounds"),
        ("zoom", {"corrections": (HotPixels(),)}, "no use for the plan's HotPixels"),
        ("hdr", {"weight": 2}, "no use for the plan's weight"),
        ("segment", {"prior": tvq.TGV()}, "Labels take TV"),
        ("hdr", {"corrections": None}, "corrections must"),
        ("hdr", {"layout": None}, "layout must"),
        ("hdr", {"margin": 3}, "margin must"),
    ],
)
def test_a_change_that_the_task_cannot_follow_is_refused(name, change, message):
    plan = tvq.choose(CALLS[name])
    with pytest.raises(tvq.InputError, match=message):
        CALLS[name](plan=dataclasses.replace(plan, **change))


def test_a_plans_axes_hold_with_another_spacing():
    plan = tvq.choose(tvq.denoise, STACK, weight=3, batch_axes=0)
    for spacing, batch_axes in [(2, 0), ((1, 2), 0), ((3, 1, 1), ())]:
        layout = tvq.choose(tvq.denoise, STACK, plan=plan, spacing=spacing).layout
        assert layout.batch_axes == batch_axes


def test_a_poisson_equation_keeps_its_own_spacing():
    solve = partial(hdr.solve_poisson, NOISY[:8, :8])
    np.testing.assert_array_equal(
        solve(spacing=0.5, plan=solve().plan).image, solve(spacing=0.5).image
    )


def test_stripes_are_not_sought_along_an_axis_of_other_data():
    plan, frames = tvq.choose(tvq.denoise, NOISY, weight=3, stripes=1), np.stack([NOISY] * 2)
    with pytest.raises(tvq.InputError, match="stripes along axis 1 of 2 axes"):
        tvq.denoise(frames, batch_axes=0, plan=plan)


def test_a_plan_keeps_its_map_when_the_caller_changes_it():
    weight = np.full(NOISY.shape, 3.0)
    plan = tvq.denoise(NOISY, weight=weight).plan
    weight[...] = 0
    assert plan.weight.min() == 3


def test_whole_numbers_may_be_stored_without_a_point(plan):
    entry = json.loads(plan.to_json())
    entry["weight"]["curves"][0]["level"] = 40
    assert np.isfinite(tvq.denoise(HOT, plan=tvq.Plan.from_json(json.dumps(entry))).image).all()


def test_a_scans_plan_says_when_its_options_apply():
    assert "slice by slice, if it is a stack of stars" in str(tvq.choose(CALLS["mri"]))


def test_a_stack_with_a_large_weight_converges_in_few_iterations():
    result = tvq.deconvolve(STACK, PSF_3D, tvq.TV(), weight=30, tol=1e-3, max_iter=300)
    assert result.converged


def test_choosing_for_crystals_gives_the_callers_own_map():
    weight = np.full(grains()[1].shape[:-2], 0.01)
    np.testing.assert_array_equal(tvq.choose(CALLS["crystals"], weight=weight).weight, weight)


def test_a_rule_with_an_infinite_factor_is_refused(plan):
    with pytest.raises(tvq.InputError, match="infinite"):
        dataclasses.replace(plan.weight, factors=(np.inf,))
