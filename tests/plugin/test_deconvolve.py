"""The Deconvolve widget: its PSFs, its preview and its estimate of the time."""

import dask.array as da
import numpy as np
import pytest

import tvq_core as tvq
from napari_tvq.widgets.deconvolve import DeconvolveWidget
from tests import stacks

WIDGET = DeconvolveWidget
VOXEL = (0.25, 0.1, 0.1)
PSF = tvq.psf.widefield(1.2, 0.52, VOXEL, shape=(15, 31, 31))
IMAGE = stacks.recorded(stacks.fibres, (12, 48, 48), PSF, seed=1)[0]
PLACE = {"scale": VOXEL, "units": ("um",) * 3}


def widefield(widget):
    widget.psf.kind.value = "Widefield"
    widget.psf.fields["aperture"].value, widget.psf.fields["wavelength"].value = "1.2", "520"


def test_it_asks_for_a_blur_that_nothing_gives(viewer, widget, run):
    viewer.add_image(IMAGE)
    assert not run()
    assert "Under Blur" in widget.status.text()
    widefield(widget)
    assert not run()
    assert "voxel" in widget.status.text()
    widget.psf.fields["voxel"].value = "0.25 0.1"
    assert run()
    assert "widefield(1.2, 0.52, (0.25, 0.1, 0.1))" in widget.python_call()


def test_raw_beads_on_other_voxels_are_prepared(viewer, widget, run, copied):
    viewer.add_image(IMAGE, **PLACE)
    raw = np.roll(np.pad(tvq.psf.gaussian((2.5, 1.2, 1.2)), 8), 4, axis=1) * 1e5 + 100
    viewer.add_image(raw, name="PSF", scale=(125, 100, 100), units=("nm",) * 3)
    (layer,) = run()
    assert "removed a background of 100" in widget.status.text()
    assert "resampled from 0.125" in widget.status.text()
    np.testing.assert_array_equal(layer.data, copied().image)


def test_emissions_are_typed_in_the_order_of_the_layers(viewer, widget):
    blue, red = (viewer.add_image(IMAGE, **PLACE) for _ in range(2))
    widget.sources.layer.value, widget.sources.channels.value = red, [blue]
    widefield(widget)
    widget.psf.fields["wavelength"].value = "450 650"
    of_blue, of_red = widget.call().found_keywords["psf"].read()
    assert of_blue.max() > 2 * of_red.max()


def test_the_psf_is_shown_with_its_widths(viewer, widget, qtbot):
    viewer.add_image(IMAGE, **PLACE | {"scale": (2, 0.05, 0.05)})
    widefield(widget)
    widget.view.button.native.click()
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)
    assert "x 0.24, y 0.24" in widget.view.caption.text()
    assert widget.view.picture.pixmap().width() > 200
    assert "too coarsely along z" in widget.status.text()
    widget.psf.fields["aperture"].value = "1.1"
    assert widget.view.picture.isHidden()


def test_the_preview_is_like_the_result(viewer, widget, run, qtbot):
    viewer.add_image(IMAGE, **PLACE)
    widefield(widget)
    widget.live.value = True
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=120_000)
    preview, plane = viewer.layers[1].data, viewer.dims.current_step[0]
    (layer,) = run()
    assert len(viewer.layers) == 2
    np.testing.assert_allclose(preview[0], layer.data[plane], atol=0.02 * layer.data.max())


def test_a_long_run_is_announced(viewer, widget):
    viewer.add_image(IMAGE)
    assert widget.duration.isHidden()
    huge = np.broadcast_to(np.uint16(1), (200, 2048, 2048))
    widget.sources.layer.value = viewer.add_image(huge, contrast_limits=(0, 2))
    assert "A run will take about" in widget.duration.text()


def test_each_level_of_a_pyramid_gets_its_own_psf(viewer, widget):
    plane = da.from_array(IMAGE[6])
    viewer.add_image([plane, plane[::2, ::2]], multiscale=True)
    widget.psf.kind.value, widget.psf.fields["size"].value = "Gaussian", "4"
    call = widget.call()
    fine, coarse = (each.found_keywords["psf"].read() for each in (call, *call.coarser))
    assert coarse.max() == pytest.approx(4 * fine.max(), rel=0.05)
