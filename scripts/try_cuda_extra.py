"""Import what the GPU path does, and compile its kernels, in the environment of one CUDA extra."""

import importlib
import sys

import cupy
import numpy as np
from cuda.pathfinder import load_nvidia_dynamic_lib
from cupy.cuda import nvrtc

import tvq_core as tvq
from tvq_core.backend.kernels import cuda
from tvq_core.backend.kernels.cuda_source import source_of, traced_code
from tvq_core.backend.kernels.iteration import kernels_of
from tvq_core.model.operators import nufft
from tvq_core.solvers.engine.saddle import Saddle
from tvq_core.solvers.problem import DataTerm, Domain, Problem


def import_cufinufft():
    assert callable(nufft._cufinufft().Plan)


def compile_kernels():
    image = np.random.default_rng(0).random((2, 5, 7), np.float32)
    model = Saddle(Problem(DataTerm(image, tvq.L2()), tvq.TGV(), 0.1, Domain((1.0, 1.0)))).model
    for pixel in kernels_of(model):
        code = traced_code(pixel, model)
        values = [np.asarray(field(model)) for field in code.fields.values()]
        program = nvrtc.createProgram(source_of(code, values), "kernel.cu", [], [])
        try:
            nvrtc.compileProgram(program, [*cuda._OPTIONS, "-arch=sm_80"])
        except nvrtc.NVRTCError:
            sys.exit(nvrtc.getProgramLog(program))
        assert code.name.encode() in nvrtc.getCUBIN(program)
    return len(kernels_of(model))


def main(extra):
    for module in ("cupyx.scipy.fft", "cupyx.scipy.ndimage"):
        importlib.import_module(module)
    major, minor = nvrtc.getVersion()
    assert extra == f"cuda{major}"
    # A toolkit on this machine must not stand in for the one that the extra installs.
    assert load_nvidia_dynamic_lib("nvrtc").abs_path.startswith(sys.prefix)
    if extra == "cuda12":
        import_cufinufft()
    print(
        f"{extra}: NVRTC {major}.{minor} compiled {compile_kernels()} kernels, with CuPy "
        f"{cupy.__version__}, NumPy {np.__version__} and Python {sys.version.split()[0]}"
    )


if __name__ == "__main__":
    main(sys.argv[1])
