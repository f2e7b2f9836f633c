"""What is computed on both platforms. As a program, it saves this one's results in a file."""

import platform
import sys
from functools import partial
from unittest import mock

import numpy as np

from tests.gpu import cases
from tvq_core.backend.kernels import cpu
from tvq_core.cli import check_cases

SIDE = 64  # The least that tvq check takes.


def iterated(name):
    fields, sums = cases.iterated(cases.MODELS[name], np)
    return np.append(fields, sums)


def unrolled(name):
    """Run the code that large images get."""
    with mock.patch.object(cpu, "_UNROLLED_PIXELS", 0):
        return iterated(name)


def image_of(call):
    return check_cases.outcome_of(call(device="cpu"))


KERNELS = {name: partial(iterated, name) for name in cases.MODELS}
KERNELS |= {f"{name}, unrolled": partial(unrolled, name) for name in ("TV", "nuclear TV^q")}
TASKS = {f"task {name}": partial(image_of, call) for name, call in check_cases.cases(SIDE)}
ALL = KERNELS | TASKS
# Each of these takes minutes to compile in an emulator. Other cases run much of their code.
SLOW = {"rigid motions", "a tensor fit", "nuclear TV^q", "TGV in 3D", "complex", "variable", "bins"}
EMULATED = {name: compute for name, compute in ALL.items() if name not in SLOW}


def assert_agrees(name, found, expected):
    """Return the difference: a kernel's largest, or a task's RMS over that of its image."""
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype), name
    if name in KERNELS:
        difference = np.max(abs(found - expected) / np.maximum(abs(expected), 1))
        assert difference <= 1e-5, f"{name} differs by {difference}"
    else:
        difference = np.linalg.norm(found.astype(complex) - expected) / np.linalg.norm(expected)
        # Rounding may move the iteration at which a solve stops.
        assert difference <= 2e-3, f"{name} differs by {difference}"
    return difference


def system():
    return f"{platform.system()} {platform.machine()}"


if __name__ == "__main__":
    results = {name: compute() for name, compute in EMULATED.items()}
    np.savez(sys.argv[1], system=system(), **results)
