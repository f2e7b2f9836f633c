"""With a Numba whose internals do not fit the SIMD lanes, plain kernels give the same results."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.backend import few_cases, tv_case
from tests.platforms import results
from tvq_core.backend.kernels import fallback, jit, pixels

ROOT = Path(__file__).parents[2]
# Numba has loaded what it needs itself before anything is taken from it.
PROGRAM = """
import json, sys, warnings
import numba, numpy as np
numba.njit(lambda x: x + 1)(1)
{breaking}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from tvq_core.errors import collecting_warnings
    with collecting_warnings([]):
        from {cases} import ALL
        found = {{name: compute() for name, compute in ALL.items()}}
np.savez(sys.argv[1], **found)
print(json.dumps([str(warning.message) for warning in caught]))
"""
A_MOVED_NAME = "del numba.extending.lower_cast"
A_CHANGED_CLASS = """
import types
class Changed(numba.extending.models.PrimitiveModel):
    def __init__(self, manager, kind, representation, alignment): ...
numba.extending.models = types.SimpleNamespace(PrimitiveModel=Changed)
"""
A_HALF_DONE_IMPORT = """
lower = numba.extending.lower_builtin
def refusing(function, *kinds):
    if function.__name__ == "getitem":
        raise NotImplementedError("no lowering of getitem")
    return lower(function, *kinds)
numba.extending.lower_builtin = refusing
"""
A_LOST_INSTRUCTION = "import llvmlite.ir; del llvmlite.ir.IRBuilder.shuffle_vector"
# Only some kernels take a square root, so others have run on lanes by then.
A_RENAMED_INTRINSIC = """
from numba.core import cgutils
declare = cgutils.get_or_insert_function
def declaring(module, kind, name):
    if name.startswith("llvm.sqrt.v"):
        raise KeyError(name)
    return declare(module, kind, name)
cgutils.get_or_insert_function = declaring
"""
A_LOST_OPTION = """
from numba.core import cpu
cpu.CPUTargetOptions = type("Options", (), {})
"""


def assert_falls_back(breaking, cause, cases, folder):
    program = PROGRAM.format(breaking=breaking, cases=cases.__name__)
    command = [sys.executable, "-c", program, folder / "found"]
    outcome = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr[-3000:]
    (warning,) = json.loads(outcome.stdout)
    assert cause in warning
    assert "pip install" in warning
    with np.load(folder / "found.npz") as found:
        for name, compute in cases.ALL.items():
            results.assert_agrees(name, found[name], compute())


def test_every_kernel_and_task_runs_without_the_lanes(tmp_path):
    assert_falls_back(A_MOVED_NAME, "lower_cast", results, tmp_path)


@pytest.mark.parametrize(
    ("breaking", "cause"),
    [
        (A_CHANGED_CLASS, "alignment"),
        (A_HALF_DONE_IMPORT, "no lowering of getitem"),
        (A_LOST_INSTRUCTION, "shuffle_vector"),
        (A_RENAMED_INTRINSIC, "llvm.sqrt"),
        (A_LOST_OPTION, "_nrt"),
    ],
    ids=["class", "import", "instruction", "intrinsic", "option"],
)
def test_other_ways_of_not_fitting(breaking, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # Code from the disk could not fail.
    assert_falls_back(breaking, cause, few_cases, tmp_path)


def test_a_model_that_cannot_be_packed_is_passed_whole(tmp_path):
    assert_falls_back("del numba.extending.NativeValue", "NativeValue", tv_case, tmp_path)


def faulty(arguments, row, j):
    arguments[0][j] = "no number"


def test_a_faulty_kernel_is_not_blamed_on_the_lanes(monkeypatch):
    monkeypatch.setattr(jit, "MARKED", [*jit.MARKED, faulty])
    with pytest.raises(Exception, match="setitem"):
        pixels.run_loops(faulty, (np.zeros(64),), 1, 64, in_step=True)
    assert fallback.uses_lanes
