"""Python's time to queue an iteration, on real CuPy with a null device. No GPU is timed.

It needs the environment of ``make check-gpu``:

    PYTHONPATH=. .venv-gpu/bin/python benchmarks/gpu_launches.py
"""

import timeit

import numpy as np

import tvq_core as tvq
from tests.gpu.null_device import cupy
from tvq_core.backend.kernels.cuda import CudaLauncher
from tvq_core.solvers.engine.saddle import Saddle
from tvq_core.solvers.problem import DataTerm, Domain, Problem

MODELS = {
    "TV in 2D": ((1, 64, 64), tvq.TV()),
    "TV in colour": ((3, 64, 64), tvq.TV()),
    "TV in 3D": ((1, 16, 16, 64), tvq.TV()),
    "TGV in 2D": ((1, 64, 64), tvq.TGV()),
}
STEPS = np.tile([0.3, 0.2, 0.9, 1.5], (1000, 1))


def microseconds(shape, prior):
    image = np.random.default_rng(0).random(shape, np.float32)
    saddle = Saddle(Problem(DataTerm(image), prior, 0.1, Domain((1.0,) * (len(shape) - 1))))
    saddle.grid.xp = cupy
    launcher = CudaLauncher(saddle.model, saddle.grid)
    return (
        min(timeit.repeat(lambda: launcher.iterate(STEPS), number=1, repeat=9)) * 1e6 / len(STEPS)
    )


if __name__ == "__main__":
    for name, model in MODELS.items():
        print(f"{name}: {microseconds(*model):.0f} µs an iteration")
