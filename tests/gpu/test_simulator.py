"""Every kernel, through the real launcher, in Numba's CUDA simulator."""

import numpy as np
import pytest
from numba import config, cuda

from tests.gpu import cases, strict_cupy
from tvq_core.kernels import cuda as launcher


@pytest.fixture
def cupy(monkeypatch):
    assert config.ENABLE_CUDASIM, "Run this through make check-gpu."
    return strict_cupy.install(monkeypatch, cuda)


@pytest.mark.parametrize("name", cases.MODELS)
def test_every_pixel_matches_the_cpu(name, cupy):
    cases.assert_matches_the_cpu(cases.MODELS[name], cupy)


@pytest.mark.parametrize("name", ["TV", "TGV in 3D"])
def test_the_order_and_the_number_of_blocks_do_not_matter(name, cupy, monkeypatch):
    expected, _ = cases.iterated(cases.MODELS[name], cupy)
    ordered, reordered = np.ndindex, []

    def backwards(*shape):
        reordered.append(shape)
        return reversed(list(ordered(*shape)))

    monkeypatch.setattr(np, "ndindex", backwards)  # The simulator walks the grid with this.
    for blocks in (4096, 2):
        monkeypatch.setattr(launcher, "_MOST_BLOCKS", blocks)
        np.testing.assert_array_equal(cases.iterated(cases.MODELS[name], cupy)[0], expected)
    assert reordered
