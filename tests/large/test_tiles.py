"""Lazy data gives lazy results that agree with those in memory."""

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from scipy import ndimage

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.pipeline import resources
from tvq_core.pipeline.tiling import MOST_SAMPLES, Tiling

CLEAN = ndimage.gaussian_filter(np.random.default_rng(1).random((301, 283)), 4)
CLEAN = (CLEAN > 0.5) * 0.5 + scene(CLEAN.shape) / 2
IMAGE = noisy(CLEAN).astype(np.float32)
COUNTS = np.random.default_rng(0).poisson(60 * CLEAN).astype(np.uint16)


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (IMAGE, {}),
        (COUNTS, {}),
        (IMAGE, {"prior": tvq.VariableTV()}),
        (IMAGE, {"weight": np.float32(CLEAN / 10), "strength": 0.7}),
        (IMAGE, {"prior": tvq.VariableTV(tvq.exponent_map(CLEAN), 0.01)}),
    ],
)
def test_tiles_agree_with_the_whole(data, keywords):
    lazy, whole = (
        tvq.denoise(array, tol=1e-5, **keywords) for array in (da.from_array(data, (7, 90)), data)
    )
    assert lazy.image.npartitions > 1
    assert (lazy.iterations, lazy.converged, lazy.energy, lazy.gap) == (None,) * 4
    assert abs(lazy.image.compute() - whole.image).max() < 1e-3 * np.ptp(data)
    np.testing.assert_allclose(lazy.weight, whole.weight, rtol=1e-4)
    again = tvq.denoise(da.from_array(data, 90), lazy.prior, weight=lazy.weight, tol=1e-5)
    assert abs(again.image - whole.image).max() < 1e-3 * np.ptp(data)


def test_only_a_sample_and_what_is_asked_for_are_read():
    reads = []

    def block(block_id=None):
        reads.append(block_id)
        return noisy(scene((256, 256)), seed=sum(block_id)).astype(np.float32)

    huge = da.map_blocks(block, chunks=((256,) * 60,) * 2, meta=np.empty((0, 0), np.float32))
    result = tvq.denoise(huge)
    assert len(reads) < 400
    reads.clear()
    assert abs(result.image[:99, :99].compute() - scene((256, 256))[:99, :99]).mean() < 0.01
    assert len(reads) < 20


@pytest.mark.parametrize("chunks", [(1, 2000, 2000), (3, 7, 11), (900, 2000, 2000)])
def test_awkward_chunks_are_regrouped(chunks):
    data = type("Stored", (), {"shape": (900, 2000, 2000), "chunksize": chunks, "ndim": 3})
    sides = np.array(Tiling.of(data, (), dict.fromkeys(range(3), 12)).sides)
    assert 0.4 * MOST_SAMPLES < (sides + 24).prod() <= MOST_SAMPLES
    assert sides.min() > 100


def test_zarr_blur_and_channels():
    psf = tvq.psf.gaussian(1)
    store = zarr.create_array({}, shape=(2, 301, 283), chunks=(1, 50, 50), dtype="f4")
    store[:] = data = noisy(ndimage.convolve(CLEAN, psf) * [[[1]], [[0.5]]], 0.01).astype(
        np.float32
    )
    keywords = {"channel_axis": 0, "tol": 1e-4, "ignore_saturated": True}
    lazy, whole = (tvq.deconvolve(array, psf, **keywords).image for array in (store, data))
    assert lazy.npartitions > 1
    assert abs(lazy - whole).max() < 3e-3


def test_a_field_with_an_empty_tile():
    angles, mask = (6 * IMAGE) % (2 * np.pi), np.indices(IMAGE.shape)[0] > 150
    lazy, whole = (
        tvq.fields.regularize(array, tvq.fields.Circle(), tvq.TV(), mask=mask).image
        for array in (da.from_array(angles, 40), angles)
    )
    assert lazy.npartitions > 1
    assert abs(np.exp(1j * lazy) - np.exp(1j * whole)).mean() < 1e-3


STACK, ANGLES = np.stack([IMAGE[n : n + 21, :25] for n in (0, 60, 120)]), np.arange(0, 180, 12)
MATRIX = np.float32(np.random.default_rng(0).random((25, 30)))


@pytest.mark.parametrize(
    ("task", "data", "arguments"),
    [
        (tvq.inpaint, STACK, {"missing": STACK > 0.7}),
        (tvq.zoom, STACK, {"factor": 2}),
        (tvq.dequantize, STACK.round(1), {"step": 0.1}),
        (
            lambda data, **keywords: tvq.solve(MATRIX, data, **keywords),
            STACK[:, 0],
            {"shape": (5, 6)},
        ),
        (
            tvq.tomography.reconstruct,
            np.exp(-STACK[..., :15]),
            {"angles": ANGLES, "flat": 1, "center": 10},
        ),
        (
            tvq.mri.reconstruct,
            np.stack([tvq.mri.simulate(image, coils=2) for image in STACK]),
            {"coil_axis": 1},
        ),
    ],
)
def test_every_task_spreads_its_batch(task, data, arguments, monkeypatch):
    monkeypatch.setattr("tvq_core.pipeline.tiling._LEAST_SAMPLES", 1)
    lazy, whole = (
        task(array, **arguments, batch_axes=0).image for array in (da.from_array(data), data)
    )
    assert lazy.numblocks[0] == 3
    assert lazy.dtype == whole.dtype
    np.testing.assert_allclose(lazy.compute(), whole, atol=1e-4)


def test_an_array_too_large_for_the_memory_is_tiled(monkeypatch):
    data = np.tile(IMAGE, (2, 2))
    whole, seen = tvq.denoise(data), []
    monkeypatch.setattr(resources, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(resources, "free_memory", lambda: 4e6)
    with pytest.warns(UserWarning, match="overlapping tiles"):
        tiled = tvq.denoise(data, callback=seen.append)
    assert len(seen) > 1
    assert tiled.converged
    np.testing.assert_allclose(tiled.image, whole.image, atol=5e-3)


def test_a_large_store_is_not_decoded_many_times_over():
    tiling = Tiling.of(da.zeros((1024,) * 3, chunks=128), (), dict.fromkeys(range(3), 8))
    spans = [[tiling.span(a, n, True) for n in range(tiling.counts[a])] for a in range(3)]
    reads = [sum((span.stop - 1) // 128 - span.start // 128 + 1 for span in line) for line in spans]
    assert np.prod(reads) < 5 * 8**3


def test_a_lazy_write_hands_dask_one_graph(tmp_path, monkeypatch):
    """Dask takes quadratic time to merge a graph for each tile."""
    handed, compute = [], dask.compute
    monkeypatch.setattr(dask, "compute", lambda *a, **k: (handed.extend(a), compute(*a, **k))[1])
    lazy = tvq.denoise(da.from_array(IMAGE, 64), weight=0.1, overlap=4).image
    tvq.io.write_image(tmp_path / "out.npy", lazy)
    (writes,) = handed
    assert len(writes.dask) <= len(lazy.dask) + lazy.npartitions + 1
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), lazy.compute())
