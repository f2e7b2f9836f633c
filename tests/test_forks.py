"""A child that is forked while another thread is at work can do the same work itself.

Each case runs in a process of its own, which has nothing but that work to catch in use.
"""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Forking is usual on Linux alone.")

START = """
import faulthandler, os, sys, threading, time
import numpy as np, tvq_core as tvq

image = np.random.default_rng(0).normal(100, 5, (40, 40)).astype("f4")
inside = threading.Event()

def linger(*_):
    inside.set()
    time.sleep(0.3)

def hold(lock):
    with lock:
        linger()

def start(function, *arguments):
    threading.Thread(target=function, args=arguments).start()
    inside.wait()

def work(data=image):
    return np.asarray(tvq.denoise(data, tvq.TV(), weight=5.0).image)
"""
END = """
if not os.fork():
    faulthandler.dump_traceback_later(100, exit=True)
    assert np.isfinite(work()).all()
    os._exit(0)
assert os.wait()[1] == 0
assert np.isfinite(work()).all()
"""
CASES = {
    "our compiler": """
from tvq_core.backend.kernels import jit
start(hold, jit._lock)
""",
    "numba": """
from numba.core.compiler_lock import global_compiler_lock
start(hold, global_compiler_lock)
""",
    "llvmlite": """
from llvmlite.binding import ffi
start(hold, ffi.lib._lock)
""",
    "an import": """
class Watcher:
    def find_spec(self, name, *_):
        if name == "numba.extending":
            inside.set()
sys.meta_path.insert(0, Watcher())
start(work)
""",
    "a cached property": """
from tvq_core.result import Progress
def work(fetch=list):
    return Progress(fraction=0, iteration=0, energy=0, _fetch=fetch).image
start(work, linger)
""",
    "the pool of threads": """
from tvq_core.backend.kernels.threads import run_together
def work():
    return run_together(abs, [(1,), (2,)])
work()
""",
    "a lazy run": """
import dask.array, functools
from tvq_core.pipeline.resources import turn
work = functools.partial(work, dask.array.from_array(image))
work()
os.cpu_count = lambda: 1
for _ in range(2):
    inside.clear()
    start(hold, turn(0))
""",
    "the threads of FINUFFT": """
from tvq_core.model.operators.nufft import Nufft
tvq.set_num_threads(2)
def work():
    transform = Nufft(image[:, :2] / 1000, (512, 512), np.complex64)
    return transform.adjoint(transform.forward(np.ones((1, 512, 512), np.complex64)))
work()
""",
}


@pytest.mark.parametrize("case", CASES)
def test_a_child_does_not_wait_for_its_parents_threads(case):
    if "FINUFFT" in case:
        pytest.importorskip("finufft")
    outcome = subprocess.run(
        [sys.executable, "-c", START + CASES[case] + END],
        capture_output=True,
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "2"},
    )
    assert outcome.returncode == 0, outcome.stderr
    assert "Exception ignored" not in outcome.stderr
