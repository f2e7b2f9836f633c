"""Gradient descent and the Arrow-Hurwicz scheme reach the minimum that CVXPY finds."""

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tests.solvers.test_agreement import SHAPE, minimum
from tvq_core.solvers import ArrowHurwicz, GradientDescent

DATA = noisy(scene(SHAPE), 0.03).astype(np.float32)
pytestmark = pytest.mark.parametrize("solver", [ArrowHurwicz(), GradientDescent()], ids=repr)


@pytest.mark.parametrize(
    ("prior", "bounds"),
    [
        (tvq.TV(), None),
        (tvq.TV(isotropic=False), (0.2, 0.6)),
        (tvq.Huber(0.05), None),
        (2 * tvq.Hessian(), None),
    ],
)
@pytest.mark.parametrize("tol", [None, 1e-4])
def test_the_gap_bounds_the_distance_from_the_minimum(solver, prior, bounds, tol):
    expected = minimum(np.eye(DATA.size), DATA, SHAPE, prior, tvq.L2(), bounds, 0.02)
    keywords = {"bounds": bounds, "spacing": (1, 1.5), "solver": solver, "tol": tol}
    found = tvq.denoise(DATA, prior, weight=0.02, **keywords)
    assert found.gap <= (tol or 1e-3)
    assert found.energy * (1 - found.gap - 1e-5) <= expected <= found.energy * (1 + 1e-5)


def test_colour_in_any_unit_with_a_map_of_weights(solver):
    image = 300 * noisy(scene()[..., None] * [1, 0.9, 0.8], 0.05)
    weight = np.linspace(0, 30, image.shape[1])[None, :, None]
    given = {"weight": weight, "channel_axis": -1}
    expected = tvq.denoise(image, tvq.TV(), tol=1e-6, **given).energy
    assert tvq.denoise(image, tvq.TV(), solver=solver, **given).energy == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize(("image", "weight"), [(DATA, 0), (np.ones(SHAPE), 0.1)])
def test_nothing_to_do(solver, image, weight):
    np.testing.assert_allclose(
        tvq.denoise(image, weight=weight, solver=solver).image, image, atol=1e-6
    )


def test_it_can_be_cancelled(solver):
    given = {"weight": 0.3, "solver": solver, "callback": lambda _: True}
    assert not tvq.denoise(noisy(scene()), **given).converged


@pytest.mark.parametrize(
    "call",
    [
        lambda **given: tvq.denoise(DATA, tvq.TV(q=0.5), **given),
        lambda **given: tvq.denoise(DATA, tvq.TGV(), **given),
        lambda **given: tvq.denoise(DATA, fidelity=tvq.L1(), **given),
        lambda **given: tvq.denoise(np.where(DATA > 0.5, np.nan, DATA), **given),
        lambda **given: tvq.deconvolve(DATA, np.ones((2, 2)), **given),
        lambda **given: tvq.fields.regularize(DATA, tvq.fields.Circle(), **given),
    ],
)
def test_other_problems_are_refused(solver, call):
    with pytest.raises(tvq.InputError, match="Leave solver out"):
        call(weight=0.1, solver=solver)
