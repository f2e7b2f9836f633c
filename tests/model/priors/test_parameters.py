import dataclasses
import pickle

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.model.fidelities import FIDELITIES
from tvq_core.model.parameters import parameters_of
from tvq_core.pipeline.offered import PRIORS


@pytest.mark.parametrize("kind", PRIORS + FIDELITIES)
def test_is_frozen_hashable_and_documented(kind):
    assert hash(kind()) == hash(pickle.loads(pickle.dumps(kind())))
    assert getattr(tvq, kind.__name__) is kind
    assert all(each.help for each in parameters_of(kind).values())
    with pytest.raises(dataclasses.FrozenInstanceError):
        kind().anything = 1


def test_a_mix_is_hashable_in_any_form():
    assert {tvq.TV(mix=np.eye(2))} == {tvq.TV(mix=[[1, 0], [0, 1]])}


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (tvq.TV, {"q": 1.5}),
        (tvq.TV, {"q": -0.1}),
        (tvq.TV, {"q": float("nan")}),
        (tvq.TV, {"q": "1"}),
        (tvq.TV, {"coupling": "joint"}),
        (tvq.TV, {"isotropic": False, "coupling": "nuclear"}),
        (tvq.TV, {"mix": [1, 2]}),
        (tvq.TGV, {"ratio": 0}),
        (tvq.Huber, {"delta": -1}),
        (tvq.MumfordShah, {"alpha": 0}),
        (tvq.Wavelet, {"name": "bior2.2"}),
        (tvq.Wavelet, {"levels": 0}),
        (tvq.Poisson, {"gain": 0}),
        (tvq.Poisson, {"background": -1}),
    ],
)
def test_a_bad_parameter_is_named(kind, keywords):
    with pytest.raises(tvq.InputError, match=next(iter(keywords))):
        kind(**keywords)
