"""Every kernel compiles with NVRTC and assembles, for an old and a new GPU, in single precision."""

import re
import subprocess
import warnings
from importlib import metadata
from pathlib import Path

import pytest
from cupy_backends.cuda.libs import nvrtc

import tvq_core as tvq
from tests.gpu import cases, null_device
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


def installed(package, name):
    return next(file.locate() for file in metadata.files(package) if name in (file.name, file.stem))


def compiled(code, options, architecture):
    """Return PTX. CuPy flushes denormal numbers to zero."""
    program = nvrtc.createProgram(code, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*options, f"-arch=compute_{architecture}", "-ftz=true"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    return nvrtc.getPTX(program).decode().rstrip("\0")


def assembled(ptx, architecture, folder):
    """Return the registers that a thread needs, and the bytes that do not fit in them."""
    assembler = installed("nvidia-cuda-nvcc-cu12", "ptxas")
    (folder / "kernel.ptx").write_text(ptx)
    command = [assembler, "--verbose", f"-arch=sm_{architecture}", "kernel.ptx"]
    report = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stderr
    return [int(re.search(rf"(\d+) {what}", report)[1]) for what in ("registers", "bytes spill")]


def doubles_in(name, code, options, folder):
    """Print what a kernel needs on each architecture, and return its float64 instructions."""
    found = set()
    for architecture in ARCHITECTURES:
        ptx = compiled(code, options, architecture)
        registers, spilled = assembled(ptx, architecture, folder)
        doubles = set(re.findall(r"^\s*(?:@\S+ )?([a-z]\S*\.f64\S*)", ptx, re.MULTILINE))
        print(
            f"{name} on sm_{architecture}: {registers} registers, {spilled} bytes spilled, "
            f"float64: {' '.join(sorted(doubles)) or 'none'}"
        )
        found |= {each.replace(".ftz", "") for each in doubles}
    return found


@pytest.mark.parametrize("name", cases.MODELS)
def test_kernels_assemble_without_stray_double_precision(name, cupy, monkeypatch, tmp_path):
    kernels = kernels_of(cases.MODELS[name], cupy, monkeypatch)
    assert kernels
    for kernel in kernels:
        doubles = doubles_in(kernel.name, kernel.code, kernel.options, tmp_path)
        if "typedef float Real" in kernel.code:
            assert doubles <= (ACCUMULATING if "sums[" in kernel.code else set()), kernel.name


def fused_steps():
    """Return the name of the kernel that CuPy makes of each fused function."""
    files = Path(tvq.__file__).parent.rglob("*.py")
    names = [
        name for file in files for name in re.findall(r"@fused\ndef _?(\w+)", file.read_text())
    ]
    assert len(set(names)) == len(names)
    return [f"tvq_{name}" for name in names]


def test_fused_steps_assemble_in_single_precision(cupy, tmp_path):
    for name in ("blur", "a stack, with all defaults", "a sum", "coils", "wavelets by ADMM"):
        task, arrays, keywords = cases.TASKS[name]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tvq.ConvergenceWarning)
            task(**arrays, **keywords, max_iter=7, device="cuda")
    of_cupy = Path(null_device.cupy.__file__).with_name("_core") / "include"
    of_cuda = installed("nvidia-cuda-runtime-cu12", "cuda_fp16.h").parent
    includes = [f"-I{each}" for each in (of_cupy, *of_cupy.glob("cupy/_cccl/*/"), of_cuda)]
    for name in fused_steps():
        in_single = re.compile(rf"void {name}\((?!.*double)")  # Other tests may have used doubles.
        sources = list(filter(in_single.search, null_device.sources))
        assert sources, f"No case reaches {name}."
        options = *null_device.sources[sources[0]], *includes, "-default-device"
        assert not doubles_in(name, sources[0], options, tmp_path), name
