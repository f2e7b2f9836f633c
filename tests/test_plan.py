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
