"""`converged` is true only where the tolerance was met, however slowly the energy falls."""

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import scene

SCENE = scene((48, 48))


def exact_tgv(**stopping):
    missing = np.random.default_rng(0).random(SCENE.shape) < 0.6
    return tvq.inpaint(SCENE, missing, tvq.TGV(), **stopping)


def angles(**stopping):
    field = 5 * SCENE + np.random.default_rng(0).normal(0, 0.6, SCENE.shape)
    circle = tvq.fields.Circle()
    return tvq.fields.regularize(field, circle, tvq.TV(), weight=0.8, fidelity=tvq.L1(), **stopping)


@pytest.mark.parametrize("task", [exact_tgv, angles])
def test_a_level_energy_does_not_pass_for_a_tolerance_that_was_given(task):
    asked, tight = task(tol=1e-5), task(tol=1e-7)
    assert asked.converged
    assert asked.energy <= (1 + 1e-5) * tight.energy
    with pytest.warns(tvq.ConvergenceWarning, match="had not converged"):
        assert not task(tol=1e-5, max_iter=asked.iterations // 2).converged
