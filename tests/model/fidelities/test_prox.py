"""Each fidelity's prox and conjugate against a global search."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import kl_div

import tvq_core as tvq

GRID = np.linspace(-6, 6, 240_001)
TERMS = [
    (tvq.L2(), lambda x, f: (x - f) ** 2 / 2),
    (tvq.L1(), lambda x, f: abs(x - f)),
    (tvq.Poisson(), lambda x, f: kl_div(f, x)),
    *((tvq.Lp(p), lambda x, f, p=p: abs(x - f) ** p / p) for p in (1.0625, 1.5)),
]
DATA = st.one_of(st.just(0.0), st.floats(0.01, 1))


@pytest.mark.parametrize(("fidelity", "term"), TERMS)
@given(estimate=st.floats(-2, 2), data=DATA, step=st.floats(1e-3, 50))
def test_prox(fidelity, term, estimate, data, step):
    best = GRID[np.argmin(step * term(GRID, data) + (GRID - estimate) ** 2 / 2)]
    found = fidelity._term(1.0).prox(*np.float32([estimate, data, 0, step]))
    assert found == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(("fidelity", "term"), TERMS)
@given(slope=st.floats(-0.8, 0.8), data=DATA)
def test_tilted_minimizer_and_cost(fidelity, term, slope, data):
    best = GRID[np.argmin(term(GRID, data) + slope * GRID)]
    assert fidelity._term(1.0).tilted_minimizer(*np.float32([slope, data])) == pytest.approx(
        best, abs=1e-4
    )
    assert fidelity._term(1.0).cost(*np.float64([0.3, data, 0])) == pytest.approx(
        term(0.3, data), abs=1e-9
    )
