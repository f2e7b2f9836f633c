"""Each prior's prox, as the compiled kernel computes it, against a global search."""

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.solvers.engine.run import Run
from tvq_core.solvers.problem import DataTerm, Domain, Problem

LENGTHS = np.geomspace(1e-3, 30, 301)
QS = [0, 1e-4, 0.01, 0.1, 0.25, 1 / 3, 0.5, 2 / 3, 0.75, 0.9, 0.99, 0.9999, 1]


def prox(prior, matrices, weight, step=1.0):
    """Return the prox of ``weight / step`` times the prior, at (n, channels, axes) matrices."""
    count, channels, axes = matrices.shape
    data = np.zeros((channels, *[2] * (axes - 1), 512), np.float32)
    exponents = np.full([1] * data.ndim, prior.exponent) if hasattr(prior, "exponent") else None
    run = Run(Problem(DataTerm(data), prior, weight, Domain((1.0,) * axes), exponents), 1, None)
    dual = run.saddle.grid.view(run.saddle.model.dual)[(slice(None), *[0] * (axes - 1))]
    # The nuclear norm keeps a matrix along its shorter side.
    order = (2, 1, 0) if prior.coupling == "nuclear" and axes <= channels else (1, 2, 0)
    laid_out = matrices.transpose(order)
    dual[:, :count] = step * laid_out.reshape(-1, count)
    run._launcher.iterate(np.array([[step, 0, 0, 1]]))
    return matrices - dual[:, :count].reshape(laid_out.shape).transpose(np.argsort(order)) / step


def search(term, lengths, weight):
    """Return each length's global minimizer, and whether zero or the length itself rivals it."""
    shares = np.linspace(0, 1, 40_001)
    candidates = lengths.reshape(-1, 1) * shares
    costs = (candidates - lengths.reshape(-1, 1)) ** 2 / 2 + weight * term(candidates)
    best = costs.argmin(axis=1)
    far = abs(shares - shares[best, None]) > 0.02
    is_jump = np.where(far, costs, np.inf).min(axis=1) < costs.min(axis=1) * (1 + 1e-4)
    return (lengths.ravel() * shares[best]).reshape(lengths.shape), is_jump.reshape(lengths.shape)


def power(q):
    return lambda t: np.where(t > 0, t**q, 0)


TERMS = [(tvq.TV(q=q), power(q)) for q in QS] + [
    (tvq.Huber(0.4), lambda t: np.where(t < 0.4, t**2 / 0.8, t - 0.2)),
    (tvq.MumfordShah(3), lambda t: np.minimum(3 * t**2, 1)),
    *((tvq.VariableTV(p, 0.5), lambda t, p=p: (2 * t) ** p) for p in (1, 1.01, 1.1, 1.5, 1.9, 2)),
]


@pytest.mark.parametrize(("prior", "term"), TERMS)
@pytest.mark.parametrize(("weight", "step"), [(0.3, 1.0), (2.0, 700.0), (0.01, 0.02)])
def test_prox_of_a_length(prior, term, weight, step):
    expected, is_jump = search(term, LENGTHS, weight / step)
    direction = np.array([[0.6, 0], [-0.48, 0.64]])
    found = prox(prior, LENGTHS[:, None, None] * direction, weight, step)
    errors = np.linalg.norm(found - expected[:, None, None] * direction, axis=(1, 2)) / LENGTHS
    assert is_jump.mean() < 0.05
    assert errors[~is_jump].max() < 1e-4


@pytest.mark.parametrize("q", [0, 0.5, 0.8, 1])
@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (2, 3), (3, 3), (7, 3), (5, 4)])
def test_schatten_prox(q, shape):
    matrices = np.random.default_rng(0).standard_normal((60, *shape))
    matrices[:10, 1], matrices[10:15] = matrices[:10, 0], np.eye(*shape) * 2  # Degenerate ones.
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    shrunk, is_jump = search(power(q), values, 0.5)
    found = prox(tvq.TV(q=q, coupling="nuclear"), matrices, 0.5)
    errors = abs(found - (left * shrunk[:, None]) @ right).max(axis=(1, 2)) / values[:, 0]
    assert errors[~(is_jump & (values > 1e-6)).any(axis=1)].max() < 1e-4
