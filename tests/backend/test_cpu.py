"""Threads, tiles and the wavefront only reorder work."""

import os
import subprocess
import sys

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.backend.kernels import cpu, shuffles, threads
from tvq_core.solvers.max_flow import Flows


@pytest.fixture(autouse=True)
def _default_threads():
    yield
    tvq.set_num_threads(None)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, check=True, capture_output=True
    ).stdout


@pytest.mark.parametrize("shape", [(301, 343), (20, 4200), (41, 33, 70), (30, 5, 9, 64)])
@pytest.mark.parametrize("prior", [tvq.TV(), tvq.TGV(q=0.8)])
def test_threads_and_tiles_never_change_the_result(shape, prior, monkeypatch):
    data, results = noisy(scene(shape)).astype(np.float32), []
    for count, cache in [(1, 10**9), (2, 600_000), (5, 40_000)]:
        tvq.set_num_threads(count)
        monkeypatch.setattr(cpu, "_CACHE_BYTES", cache)
        results.append(tvq.denoise(data, prior, weight=0.05, tol=0.01))
    for result in results[1:]:
        np.testing.assert_array_equal(result.image, results[0].image)
        assert result.energy == results[0].energy


@pytest.mark.parametrize("shape", [(301, 143), (9, 4200), (81, 33, 70), (500,)])
def test_sweeps_of_max_flow_are_its_iterations_one_by_one(shape, monkeypatch):
    cost = np.random.default_rng(0).random((4, *shape), np.float32)

    def levels(*counts):
        flows = Flows(cost, [1, 2, 1], cost[0], [1] * len(shape), True)
        for count in counts:
            flows.iterate(count)
        return flows.levels()

    tvq.set_num_threads(1)
    expected = levels(*[1] * 19)
    for count, cache in [(2, 10**9), (5, 40_000)]:
        tvq.set_num_threads(count)
        monkeypatch.setattr(cpu, "_CACHE_BYTES", cache)
        np.testing.assert_array_equal(levels(19), expected)


@pytest.mark.skipif("+avx2" not in shuffles.FEATURES, reason="It needs a processor with AVX2.")
@pytest.mark.parametrize(("name", "features"), [("haswell", "+avx2,+fma"), ("x86-64", "+sse2")])
def test_each_way_of_reading_near_gives_the_same_sums(name, features):
    code = """
import sys, numpy as np, tvq_core as tvq
image = np.random.default_rng(0).random((70, 99), np.float32)
sys.stdout.buffer.write(tvq.tomography.project(image, range(0, 360, 15)).tobytes())
"""
    outputs = python(code), python(code, NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features)
    np.testing.assert_allclose(*(np.frombuffer(each, np.float32) for each in outputs), atol=1e-3)


def test_the_thread_limit(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert threads.num_threads() == 3
    tvq.set_num_threads(1)
    assert threads.num_threads() == 1
    with pytest.raises(tvq.InputError, match="threads"):
        tvq.set_num_threads(0)


def test_an_empty_background_leaves_no_denormal_numbers():
    data = np.zeros((90, 200), np.float32)
    data[5:9, 5:9] = 1
    with pytest.warns(tvq.ConvergenceWarning):
        image = tvq.denoise(data, tvq.Huber(0.5), weight=0.1, tol=0, max_iter=12).image
    assert not ((image != 0) & (abs(image) < np.finfo(np.float32).tiny)).any()
    assert np.float32(1e-38) / np.float32(16) > 0  # The caller's floating-point mode is back.


def test_concurrent_solves_under_the_workqueue_layer():
    code = """
import numpy as np, tvq_core as tvq
from concurrent.futures import ThreadPoolExecutor
image = np.random.default_rng(0).random((400, 500), np.float32)
results = list(ThreadPoolExecutor(3).map(lambda _: tvq.denoise(image, weight=0.1).image, range(6)))
print(all(np.array_equal(results[0], each) for each in results))
"""
    assert python(code, NUMBA_THREADING_LAYER="workqueue").strip() == b"True"


def test_compiled_kernels_come_from_the_disk():
    code = "import tvq_core; tvq_core.denoise([0, 1, 5], weight=1)"
    python(code)
    log = python(code, NUMBA_DEBUG_CACHE="1")
    assert b"data loaded" in log
    assert b"data saved" not in log


def test_importing_loads_nothing_heavy():
    code = "import sys, tvq_core, tvq_core.cli; print(*sys.modules)"
    heavy = {b"numba", b"scipy", b"tifffile", b"PIL", b"cupy", b"qtpy", b"napari", b"h5py"}
    assert not heavy & set(python(code).split())
