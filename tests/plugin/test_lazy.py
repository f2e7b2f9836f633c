"""Lazy and multiscale layers."""

import dask.array as da
import numpy as np

import tvq_core as tvq
from tests.scenes import noisy, scene

PLANE = noisy(scene((300, 530))).astype(np.float32)


def test_a_pyramid_stays_lazy_and_is_saved_in_the_background(viewer, widget, run, qtbot, tmp_path):
    like = tvq.io.ImageRecord(PLANE, "YX", {"Y": 0.5, "X": 0.5}, "µm")
    tvq.io.write_image(tmp_path / "in.zarr", PLANE, like=like)
    (source,) = viewer.open(tmp_path / "in.zarr", plugin="napari-tvq")
    (layer,) = run()
    assert layer.level_shapes.tolist() == source.level_shapes.tolist()
    assert all(isinstance(own, da.Array) for own in layer.data)
    assert widget.save_button.visible
    widget.save(str(tmp_path / "out.zarr"))
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)
    saved = tvq.io.read_image(tmp_path / "out.zarr")
    assert (saved.voxel_size, saved.unit) == (like.voxel_size, "µm")
    np.testing.assert_allclose(saved.data, tvq.denoise(PLANE).image, atol=5e-3)


def test_a_name_is_neither_markup_nor_code(viewer, widget, run, copied, notices):
    viewer.add_image(PLANE[:30, :40], name='<b>it\'s</b> "a"\n\\')
    np.testing.assert_array_equal(run()[0].data, copied().image)
    widget._complain(viewer.layers[0].name, True)
    assert "<b>" not in notices[0][1]
