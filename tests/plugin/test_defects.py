"""The Denoise widget's controls for time-lapses, hot pixels and stripes, and what it reports."""

import numpy as np

import tvq_core as tvq
from tests.cells import moving_cells, recorded
from tests.scenes import noisy

MOVIE = recorded(moving_cells(6, 96), 60)
MOVIE[:, 20, 30] += 9


def test_it_says_what_it_chose_and_what_it_filled(viewer, widget, run):
    viewer.add_image(MOVIE[0])
    run()
    assert "Method: Patches" in widget.status.text()
    assert "Hot or dead pixels filled: 1." in widget.status.text()
    assert viewer.layers[-1].data[20, 30] < 2
    assert not widget.defects.borrow.native.isVisibleTo(widget)


def test_hot_pixels_can_be_kept(viewer, widget, run):
    viewer.add_image(MOVIE[0])
    widget.defects.hot_pixels.value = "Keep"
    run()
    assert viewer.layers[-1].data[20, 30] > 7
    assert "filled" not in widget.status.text()


def test_frames_borrow_and_stripes_go(viewer, widget, run):
    movie = (MOVIE + noisy(np.zeros((6, 1, 96)))).astype(np.float32)
    viewer.add_image(movie, axis_labels=("T", "Y", "X"))
    assert widget.defects.borrow.native.isVisibleTo(widget)
    widget.defects.borrow.value = True
    widget.defects.stripes.value = "Remove vertical ones"
    run()
    expected = tvq.denoise(movie, time_axis=0, stripes=1).image
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    assert "stripes=1" in widget.python_call()


def test_the_preview_fills_hot_pixels_as_the_run_does(viewer, widget, qtbot):
    viewer.add_image(MOVIE[0])
    getattr(viewer, "scene", viewer).camera.zoom /= 2
    viewer.screenshot(flash=False)
    widget.live.value = True
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=120_000)
    np.testing.assert_allclose(viewer.layers[-1].data, tvq.denoise(MOVIE[0]).image, atol=1e-6)
