"""Lazy and multiscale layers."""

import sys
import threading
import traceback

import dask.array as da
import numpy as np
import pytest
from napari.settings import get_settings

import tvq_core as tvq
from napari_tvq.layers import sources
from tests.scenes import noisy, scene
from tvq_core.pipeline import batch

PLANE = noisy(scene((300, 530))).astype(np.float32)


def test_a_pyramid_stays_lazy_and_is_saved_in_the_background(viewer, widget, run, qtbot, tmp_path):
    like = tvq.io.ImageRecord(PLANE, "YX", {"Y": 0.5, "X": 0.5}, "µm")
    tvq.io.write_image(tmp_path / "in.zarr", PLANE, like=like)
    (source,) = viewer.open(tmp_path / "in.zarr", plugin="napari-tvq")
    (layer,) = run()
    assert layer.level_shapes.tolist() == source.level_shapes.tolist()
    assert all(isinstance(level, da.Array) for level in layer.data)
    assert widget.save_button.visible
    widget.save(str(tmp_path / "out.zarr"))
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)
    saved = tvq.io.read_image(tmp_path / "out.zarr")
    assert (saved.voxel_size, saved.unit) == (like.voxel_size, "µm")
    np.testing.assert_allclose(saved.data, tvq.denoise(PLANE).image, atol=5e-3)


def test_a_name_is_neither_markup_nor_code(viewer, widget, run, copied, notices):
    viewer.add_image(PLANE[:30, :40], name='<b>it\'s</b> "a"\n\\')
    np.testing.assert_array_equal(run()[0].data, copied().image)
    widget.complain(viewer.layers[0].name, True)
    assert "<b>" not in notices[0][1]


@pytest.fixture
def solves(monkeypatch):
    """Collect, at each solve, the names in the Dask graphs that the window's thread waits for."""
    seen, solve = [], batch._solve_item

    def watched(*arguments):
        stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident])
        callers = [frame.f_locals for frame, _ in stack if frame.f_code.co_name == "compute"]
        arrays = [array for caller in callers for array in caller.get("args", ())]
        seen.append({name for array in arrays for name in array.dask.layers})
        return solve(*arguments)

    monkeypatch.setattr(batch, "_solve_item", watched)
    return seen


def test_a_small_lazy_stack_is_solved_whole_in_the_background(viewer, run):
    viewer.add_image(da.from_array(PLANE, 100))
    np.testing.assert_array_equal(run()[0].data, tvq.denoise(PLANE).image, strict=True)


@pytest.mark.parametrize("is_pyramid", [False, True])
def test_browsing_never_waits_for_a_solve(
    viewer, widget, run, qtbot, solves, monkeypatch, is_pyramid
):
    monkeypatch.setattr(sources, "MOST_SAMPLES", 0)
    frames = da.from_array(np.stack([PLANE + frame for frame in range(6)]), (1, -1, -1))
    data = [frames, frames[:, ::2, ::2]] if is_pyramid else frames
    viewer.add_image(data, axis_labels=list("tyx"), contrast_limits=(0, 7))
    (layer,) = run()
    for frame in (2, 5):
        viewer.dims.set_point(0, frame)
        qtbot.waitUntil(lambda f=frame: f < np.median(layer._data_view) < f + 1, timeout=120_000)
    qtbot.waitUntil(lambda: widget.status.text().startswith("Ready"), timeout=120_000)
    # The window does read the source meanwhile, which takes no solve.
    results = {level.name for level in (layer.data if is_pyramid else [layer.data])}
    assert solves
    assert not results & set().union(*solves)
    unseen = (layer.data[0] if is_pyramid else layer.data)[0]
    assert abs(np.asarray(unseen) - scene(PLANE.shape)).mean() < 0.03  # The console gets no zeros.
    assert results & solves[-1]  # And it does wait, which shows that a wait is seen.


@pytest.mark.parametrize("is_asynchronous", [False, True])
def test_no_writer_gets_the_zeros_that_are_shown(
    viewer, widget, run, qtbot, monkeypatch, tmp_path, is_asynchronous
):
    monkeypatch.setattr(sources, "MOST_SAMPLES", 0)
    get_settings().experimental.async_ = is_asynchronous
    frames = da.from_array(np.stack([PLANE[:40, :50] + 1] * 5), (1, -1, -1))
    viewer.add_image(frames, axis_labels=list("tyx"), contrast_limits=(0, 2))
    (layer,) = run()
    layer.save(str(tmp_path / "napari.tif"))
    layer.save(str(tmp_path / "ours.ome.tif"), plugin="napari-tvq")
    for name in ("napari.tif", "ours.ome.tif"):
        assert tvq.io.read_image(tmp_path / name).data.min() > 0.5
    qtbot.waitUntil(lambda: bool(layer._data_view.min() > 0.5), timeout=120_000)
