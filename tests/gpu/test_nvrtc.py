"""Every kernel compiles with NVRTC and assembles, for an old and a new GPU, in single precision."""

import re
import subprocess
from importlib import metadata

import pytest
from cupy_backends.cuda.libs import nvrtc

from tests.gpu import cases
from tests.gpu.host_kernels import HostKernel

ARCHITECTURES = 60, 120  # Pascal and Blackwell.
# All that an accumulator needs. A comparison, a product or a way back to float32 would be a leak.
ACCUMULATING = {"cvt.f64.f32", "add.f64", "mov.f64", "st.global.f64"}


def kernels_of(problem, cupy, monkeypatch):
    """Return each kernel that the real launcher launches."""
    seen, launch = [], HostKernel.__call__
    monkeypatch.setattr(
        HostKernel, "__call__", lambda *given: seen.append(given[0]) or launch(*given)
    )
    cases.iterated(problem, cupy)
    return list(dict.fromkeys(seen))


def compiled(kernel, architecture):
    """Return PTX. CuPy flushes denormal numbers to zero."""
    program = nvrtc.createProgram(kernel.code, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(
            program, [*kernel.options, f"-arch=compute_{architecture}", "-ftz=true"]
        )
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    return nvrtc.getPTX(program).decode().rstrip("\0")


def assembled(ptx, architecture, folder):
    """Return the registers that a thread needs, and the bytes that do not fit in them."""
    files = metadata.files("nvidia-cuda-nvcc-cu12")
    assembler = next(file.locate() for file in files if file.stem == "ptxas")
    (folder / "kernel.ptx").write_text(ptx)
    command = [assembler, "--verbose", f"-arch=sm_{architecture}", "kernel.ptx"]
    report = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stderr
    return [int(re.search(rf"(\d+) {what}", report)[1]) for what in ("registers", "bytes spill")]


@pytest.mark.parametrize("name", cases.MODELS)
def test_kernels_assemble_without_stray_double_precision(name, cupy, monkeypatch, tmp_path):
    kernels = kernels_of(cases.MODELS[name], cupy, monkeypatch)
    assert kernels
    for kernel in kernels:
        for architecture in ARCHITECTURES:
            ptx = compiled(kernel, architecture)
            registers, spilled = assembled(ptx, architecture, tmp_path)
            doubles = set(re.findall(r"^\s*(?:@\S+ )?([a-z]\S*\.f64\S*)", ptx, re.MULTILINE))
            print(
                f"{kernel.name} on sm_{architecture}: {registers} registers, {spilled} bytes "
                f"spilled, float64: {' '.join(sorted(doubles)) or 'none'}"
            )
            if "typedef float Real" in kernel.code:
                doubles = {each.replace(".ftz", "") for each in doubles}
                assert doubles <= (ACCUMULATING if "sums[" in kernel.code else set()), kernel.name
