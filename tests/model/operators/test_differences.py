"""The kernels' differences and their adjoint, taken from single half-steps."""

import numpy as np
import pytest

import tvq_core as tvq
from tests.reference import difference
from tvq_core.solvers.engine.run import Run
from tvq_core.solvers.problem import DataTerm, Domain, Problem

MIX = [[1, 0.5, 0], [0, -2, 0.3]]
PRIORS = [tvq.TV(), tvq.TV(coupling="nuclear", mix=MIX), tvq.TGV(), tvq.TGV(mix=MIX)]


class Operator:
    """With a huge weight and no data, neither prox does anything."""

    def __init__(self, shape, prior, spacing):
        data = np.full((3, *shape), np.nan)
        run = Run(Problem(DataTerm(data), prior, 1e12, Domain(spacing)), 1, None)
        self.saddle, self._launcher, model = run.saddle, run._launcher, run.saddle.model
        model.limits[:, :2] = -1e30, 1e30
        fields = (model.primal, model.extrapolated, model.dual)
        self.primal, self._extrapolated, self.dual = map(run.saddle.grid.view, fields)

    def forward(self, x):
        self._extrapolated[:], self.dual[:] = x, 0
        self._launcher.iterate(np.array([[1.0, 0, 0, 1]]))
        return self.dual.copy()

    def adjoint(self, y):
        self.primal[:], self.dual[:] = 0, y
        self._launcher.iterate(np.array([[0, 1.0, 0, 1]]))
        return -self.primal.copy()


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("shape", [(9,), (5, 67), (70, 3), (4, 1, 7), (3, 5, 4), (3, 2, 4, 5)])
def test_adjoint_and_norm(shape, prior):
    generator = np.random.default_rng(0)
    operator = Operator(shape, prior, tuple(generator.uniform(0.5, 2, len(shape))))
    x = generator.standard_normal(operator.primal.shape)
    y = generator.standard_normal(operator.dual.shape) * (operator.forward(x) != 0)
    assert np.vdot(operator.forward(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)), 1e-10)
    for _ in range(40):
        x = operator.adjoint(operator.forward(x / np.linalg.norm(x)))
    assert 0.6 * operator.saddle.norm < np.sqrt(np.linalg.norm(x)) <= operator.saddle.norm


def test_differences_are_forward_and_stop_at_the_border():
    shape, spacing = (5, 64), (1.0, 2.0)
    x = np.random.default_rng(0).standard_normal((3, *shape))
    expected = [difference(shape, a, spacing) @ plane.ravel() for plane in x for a in (0, 1)]
    np.testing.assert_allclose(
        Operator(shape, tvq.TV(), spacing).forward(x).reshape(6, -1), expected
    )
