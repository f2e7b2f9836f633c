"""Every kernel compiles for a GPU and assembles, and single precision stays single."""

import importlib
import pkgutil
import re
import subprocess
import sys
import types
from importlib import metadata

import numba
import numpy as np
import pytest
from numba import cuda
from numba.cuda.typing.typeof import typeof

import tvq_core
from tests.gpu import cases, strict_cupy
from tvq_core.kernels import cuda as launcher
from tvq_core.kernels.marking import MARKED

CAPABILITY = (8, 0)
# All that an accumulator needs. A comparison, a product or a way back to float32 would be a leak.
ACCUMULATING = {"cvt.f64.f32", "add.f64", "mov.f64", "st.global.f64"}


def launches(problem, monkeypatch):
    """Return each kernel that the real launcher launches, with the types of its arguments."""
    seen, build = {}, launcher.kernel_for

    class Recorder:
        def __init__(self, function):
            self.function = function

        def __getitem__(self, configuration):
            return lambda *given: seen.update({self.function: tuple(map(typeof, given))})

    def recording(*arguments):
        kernel = build(*arguments)
        return kernel._replace(function=Recorder(kernel.function))

    with monkeypatch.context() as patch:
        patch.setattr(launcher, "kernel_for", recording)
        with np.errstate(all="ignore"):  # Nothing runs, so results are whatever was in memory.
            cases.iterated(problem, strict_cupy.install(patch, cuda))
    return seen


@pytest.mark.parametrize("name", cases.MODELS)
def test_kernels_assemble_without_stray_double_precision(name, monkeypatch, tmp_path):
    device = types.SimpleNamespace(compute_capability=CAPABILITY)
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: device)
    files = metadata.files("nvidia-cuda-nvcc-cu12")
    assembler = next(file.locate() for file in files if file.stem == "ptxas")
    found = launches(cases.MODELS[name], monkeypatch)
    assert found
    for kernel, signature in found.items():
        ptx, _ = cuda.compile_ptx(kernel.py_func, numba.void(*signature), cc=CAPABILITY)
        (tmp_path / "kernel.ptx").write_text(ptx)
        subprocess.run([assembler, "-arch=sm_80", "kernel.ptx"], cwd=tmp_path, check=True)
        if not any(
            getattr(argument, "dtype", None) == numba.float64 for argument in signature[:-1]
        ):
            doubles = set(re.findall(r"^\s*(?:@\S+ )?([a-z]\S*\.f64\S*)", ptx, re.MULTILINE))
            accumulates = "sums" in kernel.py_func.__code__.co_varnames
            assert doubles <= (ACCUMULATING if accumulates else set()), kernel.py_func.__name__


def test_the_list_reaches_all_kernel_code(monkeypatch):
    for module in pkgutil.walk_packages(tvq_core.__path__, "tvq_core."):
        importlib.import_module(module.name)
    reached = set()
    monkeypatch.setattr(launcher, "_kernels", {})
    sys.setprofile(lambda frame, *_: reached.add(frame.f_code))
    try:
        for problem in cases.MODELS.values():
            launches(problem, monkeypatch)
    finally:
        sys.setprofile(None)
    reached |= {
        pixel.__code__ for pixel, _ in launcher._kernels
    }  # Those with loops are not traced.
    missed = [each for each in MARKED if each.__code__ not in reached]
    assert {each.__module__ for each in missed} == {"tvq_core.kernels.wavefront"}  # CPU loops.
