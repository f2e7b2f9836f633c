"""A prior is a value: its repr, its == and a plan's JSON hold all of it."""

import dataclasses
import json

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.denoisers.priors import Neighbourhood

SERIES = np.random.default_rng(0).random((4, 16, 16))
PRIORS = [
    tvq.TV(0.5, "separate", isotropic=0, mix=[[2]], axes=[-1, 0]),
    tvq.TGV(axes=np.int64(1)),
    tvq.Huber(axes=0),
    tvq.Hessian(),
    tvq.VariableTV(1 + SERIES),
    tvq.MeanCurvature(),
    tvq.MumfordShah(),
    tvq.Wavelet(axes=(1, 2)),
    tvq.LowRank(),
    tvq.Patches(plane=(1, 2)),
    tvq.LowRank(axes=1) + 2 * tvq.Huber(),
]


def chosen(prior):
    return tvq.choose(tvq.denoise, SERIES, prior, weight=0.1, fill_hot_pixels=False)


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior._label)
def test_a_chosen_prior_comes_back_from_json_with_all_its_state(prior):
    plan = chosen(prior)
    rebuilt = tvq.Plan.from_json(plan.to_json()).prior
    assert plan.prior._complete
    assert (rebuilt, hash(rebuilt)) == (plan.prior, hash(plan.prior))
    for first, second in zip(plan.prior._priors, rebuilt._priors, strict=True):
        np.testing.assert_equal(vars(first), vars(second))
        assert all(field.compare and field.repr for field in dataclasses.fields(first))


def test_a_run_leaves_nothing_in_a_prior():
    for prior in tvq.TV(axes=0), tvq.LowRank(), tvq.ProxPrior(lambda image, step: image):
        assert vars(chosen(prior).prior) == vars(prior)


def test_the_repr_of_patches_has_the_noise_which_a_plan_leaves_out():
    plan = chosen(2 * tvq.Patches())
    assert eval(repr(plan.prior), vars(tvq)) == plan.prior
    assert "autocorrelations=...)" in str(plan)


def test_the_prior_of_tensors_is_stored_and_refuses_an_image():
    plan = tvq.Plan("dti.fit", Neighbourhood((1, 1, 2)))
    assert tvq.Plan.from_json(plan.to_json()) == plan
    with pytest.raises(tvq.InputError, match="for the tensors"):
        tvq.denoise(SERIES, plan.prior, weight=0.1)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ({"kind": "Sum", "terms": []}, "factors above 0"),
        ({"kind": "Sum", "terms": [[-1, {"kind": "TV"}]]}, "factors above 0"),
        ({"kind": "Neighbourhood", "strides": [1, 0, 1]}, "strides"),
    ],
)
def test_a_stored_prior_is_checked(prior, cause):
    stored = json.loads(tvq.Plan("denoise").to_json()) | {"prior": prior}
    with pytest.raises(tvq.InputError, match=cause):
        tvq.Plan.from_json(json.dumps(stored))
