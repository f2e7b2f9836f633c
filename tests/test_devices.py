"""Without CuPy, and on a real GPU. `make check-gpu` checks what lies between."""

import sys

import numpy as np
import pytest

import tvq_core as tvq
from tests.gpu import cases
from tvq_core.cli import main
from tvq_core.pipeline.devices import check_gpu


@pytest.mark.filterwarnings("error")
def test_without_the_extra_auto_is_silent_and_cuda_explains(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert tvq.denoise(np.zeros((2048, 2048), np.float32), weight=1).converged
    with pytest.raises(tvq.DeviceError, match=r"CuPy is not installed.*pip install.*cuda12"):
        tvq.denoise(cases.GREY, device="cuda")
    with pytest.raises(tvq.InputError, match="device"):
        tvq.denoise(cases.GREY, device="gpu")
    assert main(["info"]) == 0
    assert "Default device: cpu" in capsys.readouterr().out


@pytest.fixture
def cupy():
    cupy = pytest.importorskip("cupy", reason="CuPy is not installed; see docs/gpu.md")
    if not cupy.cuda.is_available():
        pytest.skip("CuPy finds no GPU")
    assert check_gpu().fault is None
    with cupy.cuda.Stream(non_blocking=True):
        yield cupy


@pytest.mark.gpu
@pytest.mark.parametrize("name", cases.MODELS)
def test_kernels_on_a_real_gpu(name, cupy):
    cases.assert_matches_the_cpu(cases.MODELS[name], cupy)


@pytest.mark.gpu
@pytest.mark.parametrize("name", cases.TASKS)
def test_tasks_on_a_real_gpu(name, cupy):
    cases.assert_task_matches_the_cpu(name, cupy)


def test_the_check_reports_that_there_is_no_gpu(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert main(["check", "--report", str(tmp_path / "report.json")]) == 1
    assert "pip install" in capsys.readouterr().err
    assert "CuPy is not installed" in (tmp_path / "report.json").read_text()


def test_without_finufft_only_trajectories_are_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "finufft", None)
    assert tvq.mri.reconstruct(cases.KSPACE, coil_axis=0).converged
    with pytest.raises(tvq.InputError, match="needs FINUFFT"):
        tvq.mri.zero_filled(cases.RADIAL[0].reshape(25, 32), trajectory=cases.SPOKES)
