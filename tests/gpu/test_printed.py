"""Every kernel's printed C, through the real launcher."""

import importlib
import pkgutil
import sys

import numpy as np
import pytest

import tvq_core
from tests.gpu import cases
from tests.gpu.host_kernels import HostKernel
from tvq_core.backend.kernels import cuda as launcher
from tvq_core.backend.kernels.correlation import correlate_pixel
from tvq_core.backend.kernels.marking import MARKED
from tvq_core.backend.kernels.pixels import run_loops


@pytest.mark.parametrize("name", cases.MODELS)
def test_every_pixel_matches_the_cpu(name, cupy):
    cases.assert_matches_the_cpu(cases.MODELS[name], cupy)
    assert HostKernel.launches


@pytest.mark.parametrize("name", cases.MODELS)
def test_the_order_and_the_number_of_threads_do_not_matter(name, cupy, monkeypatch):
    expected, _ = cases.iterated(cases.MODELS[name], cupy)
    monkeypatch.setattr(HostKernel, "seed", 1)
    for blocks in (4096, 2):
        monkeypatch.setattr(launcher, "_MOST_BLOCKS", blocks)
        np.testing.assert_array_equal(cases.iterated(cases.MODELS[name], cupy)[0], expected)


def test_a_read_out_of_bounds_is_noticed(cupy):
    arguments = cupy.zeros(9, "f4"), cupy.ones(9, "f4"), cupy.ones(2, "f4"), np.uint64(1)
    run_loops(correlate_pixel, arguments, 1, 8)
    with pytest.raises(IndexError, match="out of bounds 1 times"):
        run_loops(correlate_pixel, arguments, 1, 9)


def test_the_list_reaches_all_kernel_code(cupy, monkeypatch):
    for module in pkgutil.walk_packages(tvq_core.__path__, "tvq_core."):
        importlib.import_module(module.name)
    reached = set()
    monkeypatch.setattr(launcher, "_codes", {})
    sys.setprofile(lambda frame, *_: reached.add(frame.f_code))
    try:
        for problem in cases.MODELS.values():
            cases.iterated(problem, cupy)
    finally:
        sys.setprofile(None)
    reached |= {pixel.__code__ for pixel, _ in launcher._codes}  # Those with loops are not traced.
    missed = [each for each in MARKED if each.__code__ not in reached]
    assert {each.__module__ for each in missed} == {
        "tvq_core.backend.kernels.wavefront"
    }  # CPU loops.
