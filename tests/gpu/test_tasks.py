"""Every public task, end to end, on the strict double of CuPy, which runs the printed kernels."""

import inspect
import json

import numpy as np
import pytest

import tvq_core as tvq
from tests.gpu import cases, strict_cupy
from tests.gpu.host_kernels import HostKernel
from tests.scenes import noisy, scene
from tvq_core.cli import check_cases, main

LARGE = noisy(scene((2048, 2048))).astype(np.float32)
QUICK = {"weight": 0.01, "tol": 0.01}


def test_the_double_is_strict(cupy):
    array = cupy.zeros(3)
    for misuse in (np.asarray, np.sum, lambda a: a + np.zeros(3), lambda a: cupy.add(a, [1, 2, 3])):
        with pytest.raises(TypeError):
            misuse(array)
    assert not hasattr(cupy, "matrix")


def test_the_list_has_every_task():
    public = [getattr(tvq, name) for name in tvq.__all__]
    public += [
        getattr(module, name)
        for module in filter(inspect.ismodule, public)
        for name in module.__all__
    ]
    tasks = {
        f for f in filter(inspect.isfunction, public) if "device" in inspect.signature(f).parameters
    }
    assert tasks == {task for task, _, _ in cases.TASKS.values()}
    assert tasks == {call.func for _, call in check_cases.cases(64)}


@pytest.mark.parametrize("name", cases.TASKS)
def test_task_matches_the_cpu(name, cupy):
    cases.assert_task_matches_the_cpu(name, cupy)


def test_helpers_take_cupy_arrays(cupy):
    image = cupy.asarray(cases.GREY)
    assert tvq.estimate_noise(image).sigma == pytest.approx(tvq.estimate_noise(cases.GREY).sigma)
    found, expected = (tvq.compat.denoise_tv_chambolle(each) for each in (image, cases.GREY))
    np.testing.assert_allclose(cupy.asnumpy(found), expected, atol=1e-4)
    plain = tvq.mri.zero_filled(cupy.asarray(cases.KSPACE), coil_axis=0)
    np.testing.assert_allclose(cupy.asnumpy(plain), tvq.mri.zero_filled(cases.KSPACE, coil_axis=0))
    for measure in (tvq.dti.color_fa, tvq.dti.radial_diffusivity):
        found = measure(cupy.asarray(cases.SCAN.tensors))
        np.testing.assert_allclose(cupy.asnumpy(found), measure(cases.SCAN.tensors))
    assert isinstance(tvq.fields.orientation(image).angles, cupy.ndarray)
    assert isinstance(tvq.denoise(image, device="cpu").image, cupy.ndarray)


@pytest.mark.parametrize("weight", [None, 0.1])
def test_only_the_image_crosses_once_each_way(cupy, weight):
    host = LARGE[:700, :900].astype(">f4")
    for image, copies in ((host, 1), (cupy.asarray(host.astype("f4")), 0)):
        strict_cupy.uploads.clear(), strict_cupy.downloads.clear()
        result = tvq.denoise(
            image, weight=weight, tol=0.01, device="cuda", callback=lambda _: False
        )
        assert type(result.image) is type(image)
        for log in (strict_cupy.uploads, strict_cupy.downloads):
            assert log.count(host.size) == copies
        assert sum(strict_cupy.downloads) - copies * host.size < 0.05 * host.size


def test_a_callback_sees_the_inputs_kind_of_array_and_keeps_its_own_errors(cupy):
    seen = []
    result = tvq.denoise(cases.GREY, device="cuda", callback=seen.append)
    np.testing.assert_array_equal(seen[-1].image, result.image)
    with pytest.raises(ZeroDivisionError):
        tvq.denoise(cupy.asarray(cases.GREY), callback=lambda _: 1 / 0)


def test_auto_takes_the_gpu_for_large_work_only(cupy):
    tvq.denoise(cases.GREY, **QUICK)
    tvq.denoise(LARGE.reshape(64, 256, 256), batch_axes=0, **QUICK)
    assert not HostKernel.launches
    tvq.denoise(LARGE, **QUICK)
    assert HostKernel.launches > 10


def _fail(*_):
    raise RuntimeError("no kernel image is available")


@pytest.mark.parametrize(
    ("launch", "cause"), [(_fail, "no kernel image"), (lambda *_: None, "differs")]
)
def test_a_broken_install_warns_once_or_explains(cupy, monkeypatch, launch, cause, capsys):
    monkeypatch.setattr(HostKernel, "__call__", launch)
    with pytest.warns(UserWarning, match=cause) as caught:
        results = [tvq.denoise(LARGE, **QUICK).image for _ in range(2)]
    assert len(caught) == 1
    np.testing.assert_array_equal(results[0], tvq.denoise(LARGE, **QUICK, device="cpu").image)
    with pytest.raises(tvq.DeviceError, match=rf"{cause}.*pip install"):
        tvq.denoise(cases.GREY, device="cuda")
    main(["info"])
    assert cause in capsys.readouterr().out


def test_the_command_names_the_gpu(cupy, capsys):
    main(["info"])
    assert "passed on a double" in capsys.readouterr().out


def test_the_check_compares_every_task_and_saves_a_report(cupy, tmp_path, monkeypatch, capsys):
    report = tmp_path / "report.json"
    command = ["check", "--size", "64", "--report", str(report)]
    assert main(command) == 0, capsys.readouterr().out
    tasks = json.loads(report.read_text())["tasks"]
    assert list(tasks) == [name for name, _ in check_cases.cases(64)]
    assert all(task["difference"] < 0.01 < 1e3 * task["gpu_seconds"] for task in tasks.values())
    assert main(command) == 1  # It keeps the earlier report.
    monkeypatch.setattr(HostKernel, "__call__", _fail)
    assert main([*command, "--overwrite"]) == 1
    assert "no kernel image" in json.loads(report.read_text())["tasks"]["denoise"]["error"]
