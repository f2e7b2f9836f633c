"""Batches and tiles stream through a GPU that is too small for all of the data."""

import dask.array as da
import numpy as np
import pytest

import tvq_core as tvq
from tests.gpu import cases
from tests.gpu.host_kernels import HostKernel
from tests.gpu.strict_cupy import memory
from tests.scenes import noisy, scene
from tvq_core import fields, mri, tomography
from tvq_core.pipeline import devices, resources, tile_solver, tiled_call
from tvq_core.pipeline.image_call import ImageCall
from tvq_core.pipeline.request import Context

IMAGE = noisy(scene((512, 512))).astype(np.float32)
QUICK = {"weight": 0.01, "tol": 1e-3}
ERRORS = [
    None,  # CuPy's own.
    lambda: RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"),
    lambda: RuntimeError("cudaErrorMemoryAllocation: out of memory"),
    lambda: RuntimeError("CUFFT_ALLOC_FAILED"),
    lambda: RuntimeError("CUBLAS_STATUS_ALLOC_FAILED"),
    lambda: RuntimeError("CUSOLVER_STATUS_ALLOC_FAILED"),
]


@pytest.fixture(autouse=True)
def small_scale(cupy, monkeypatch):
    """Let a small image count as a large one."""
    for module in (devices, tiled_call, tile_solver):
        monkeypatch.setattr(module, "LEAST_ITEM", 2**14)
    monkeypatch.setattr(devices, "_LEAST_SAMPLES", IMAGE.size)
    assert not devices.check_gpu().fault


def peak_of(call):
    memory.reset()
    return call(), memory.peak


BATCHES = {
    "denoise": (cases.GREY, lambda data, **given: tvq.denoise(data, tvq.TV(), **given)),
    "deconvolve": (
        cases.GREY,
        lambda data, **given: tvq.deconvolve(data, tvq.psf.disc(1), tol=0.03, **given),
    ),
    "tomography": (
        cases.SINOGRAM,
        lambda data, **given: tomography.reconstruct(data, cases.ANGLES, tol=0.05, **given),
    ),
    "fields": (
        cases.GREY,
        lambda data, **given: fields.regularize(data, fields.Circle(), weight=0.05, **given),
    ),
    "mri": (
        cases.KSPACE * cases.MASK,
        lambda data, **given: mri.reconstruct(data, coil_axis=1, shared_axes=(), **given),
    ),
}


@pytest.mark.parametrize("name", BATCHES)
def test_a_long_batch_needs_no_more_room_than_a_short_one(name):
    item, task = BATCHES[name]
    long = np.stack([item] * 8)
    task(long[:2], batch_axes=0, device="cuda")  # The tables of the kernels stay on the GPU.
    _, needed = peak_of(lambda: task(long[:2], batch_axes=0, device="cuda"))
    found, peak = peak_of(lambda: task(long, batch_axes=0, device="cuda"))
    assert item.nbytes < peak < needed + item.nbytes
    expected = task(long, batch_axes=0, device="cpu").image
    np.testing.assert_allclose(found.image, expected, atol=2e-3 * abs(expected).max())


def test_a_streamed_batch_shows_its_items_and_can_be_cancelled():
    batch, seen = np.stack([cases.GREY] * 3), []

    def stop_in_the_second(progress):
        seen.append(progress.image)
        return progress.fraction > 0.4

    result = tvq.denoise(batch, batch_axes=0, device="cuda", callback=stop_in_the_second, **QUICK)
    assert all(type(image) is np.ndarray for image in seen)
    np.testing.assert_allclose(result.image[0], tvq.denoise(cases.GREY, **QUICK).image, atol=1e-4)
    np.testing.assert_array_equal(result.image[2], cases.GREY)


@pytest.mark.parametrize("error", ERRORS)
def test_each_kind_of_full_gpu_leads_to_smaller_tiles(error):
    memory.reset(2.5 * IMAGE.nbytes, error)  # Halves do not fit either.
    with pytest.warns(UserWarning, match="out of memory.*tiles") as caught:
        found = tvq.denoise(IMAGE, **QUICK)
    assert len(caught) == 1
    assert found.converged
    np.testing.assert_allclose(
        found.image, tvq.denoise(IMAGE, **QUICK, device="cpu").image, atol=2e-3
    )


def test_lazy_tiles_take_the_gpu_and_shrink_to_fit_it():
    lazy = tvq.denoise(da.from_array(np.tile(IMAGE, (1, 2)), (512, 256)), **QUICK).image
    memory.reset(2.5 * IMAGE.nbytes)
    found = lazy.compute(scheduler="synchronous")
    assert HostKernel.launches > 20
    expected = tvq.denoise(np.tile(IMAGE, (1, 2)), **QUICK, device="cpu").image
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_field_is_tiled_too():
    given = {"manifold": fields.Circle(), "weight": 0.01, "device": "cuda"}
    expected, needed = peak_of(lambda: fields.regularize(IMAGE[:256], **given))
    memory.reset(0.8 * needed)
    with pytest.warns(UserWarning, match="out of memory.*tiles"):
        found = fields.regularize(IMAGE[:256], **given)
    np.testing.assert_allclose(found.image, expected.image, atol=5e-3)


def test_the_cpu_is_the_last_resort():
    memory.reset(1000)
    with pytest.warns(UserWarning, match="out of memory") as caught:
        assert tvq.denoise(IMAGE, **QUICK).converged
    assert ["CPU" in str(each.message) for each in caught] == [False, True]
    with pytest.warns(UserWarning, match="tiles"), pytest.raises(tvq.DeviceError, match="Free its"):
        tvq.denoise(IMAGE, **QUICK, device="cuda")


def test_the_hosts_copy_takes_no_room_on_the_gpu(cupy, monkeypatch):
    monkeypatch.setattr(resources, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (3 * IMAGE.nbytes, 2**40))

    def most_samples(image):
        call = ImageCall(None, image, tvq.Plan("denoise"), Context(), reach={0: 0, 1: 0}, cost=24)
        with pytest.warns(UserWarning, match="tiles"):
            return call._most_in_a_tile()

    assert most_samples(IMAGE) == 3 * IMAGE.nbytes // 48
    assert most_samples(cupy.asarray(IMAGE)) == 2 * IMAGE.nbytes // 48
