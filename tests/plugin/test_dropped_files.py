"""Drop a file on the window, press Run, and get the right picture."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari._qt import qt_viewer
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent

import tvq_core as tvq
from napari_tvq.widgets.deconvolve import DeconvolveWidget
from napari_tvq.widgets.zoom import ZoomWidget
from tests.scenes import noisy, scene
from tests.vendor_files import write_plate
from tvq_core.io import Channel, ImageRecord, read_image, write_image
from tvq_core.io.formats import by_suffix
from tvq_core.jobs import Role

TIFFS = ["channels.tif", "hot_pixel.tif", "hyperstack.tif", "raw_bead.tif", "time_lapse.tif"]
OTHERS = ["multichannel.nd2", "zstack.nd2", "two_scenes.czi", "widefield.dv"]
STACK = noisy(100 * scene((9, 2, 31, 37)) + 50, 5).astype(np.uint16)
OPTICS = {"modality": "widefield", "numerical_aperture": 1.2, "refractive_index": 1.33}
CHANNELS = (
    Channel(name="DAPI", color=(0, 0, 255), emission=450, **OPTICS),
    Channel(name="GFP", color=(7, 255, 0), emission=510, **OPTICS),
)
RECORD = ImageRecord(STACK, "ZCYX", {"Z": 0.4, "Y": 0.1, "X": 0.1}, "µm", channels=CHANNELS)


@pytest.fixture
def drop(viewer, monkeypatch):
    """Drop a file, and answer napari's question about the reader, if it asks."""

    def dropped(path, reader):
        def choose(paths, *_, **__):
            viewer.open(paths, plugin=reader)

        monkeypatch.setattr(qt_viewer, "handle_gui_reading", choose)
        urls = QMimeData()
        urls.setUrls([QUrl.fromLocalFile(str(path))])
        plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        before = list(viewer.layers)
        viewer.window._qt_viewer.dropEvent(
            QDropEvent(QPointF(), Qt.DropAction.CopyAction, urls, *plain)
        )
        layers = [layer for layer in viewer.layers if layer not in before]
        assert {layer.source.reader_plugin for layer in layers} == {reader}
        return layers

    return dropped


@pytest.fixture
def stack(tmp_path):
    write_image(tmp_path / "cells.ome.tif", STACK, like=RECORD)
    return tmp_path / "cells.ome.tif"


@pytest.mark.parametrize(
    ("name", "reader"),
    [*((name, "napari") for name in TIFFS), *((name, "napari-tvq") for name in TIFFS + OTHERS)],
)
def test_a_real_file_is_denoised_on_its_own_voxels(
    viewer, widget, run, drop, notices, data_folder, name, reader
):
    record = read_image(data_folder / "vendors" / name, series=0)
    sources = [layer for layer in drop(data_folder / "vendors" / name, reader) if layer.visible]
    results = run()
    assert not notices
    axis = record.layout["channel_axis"]
    arrays = [np.asarray(layer.data) for layer in results]
    restored = np.stack(arrays, axis) if len(arrays) > 1 else arrays[0]
    expected = tvq.denoise(record.data, **record.layout).image
    np.testing.assert_allclose(restored, expected, atol=1e-3 * np.ptp(expected))
    others = tuple(other for other in range(restored.ndim) if other != axis)
    light = np.where((record.data > 60_000) & (name == "hot_pixel.tif"), restored, record.data)
    np.testing.assert_allclose(restored.mean(others, float), light.mean(others, float), rtol=0.002)
    assert np.diff(restored).std() < np.diff(record.data.astype(float)).std()
    for source, result in zip(sources, results, strict=True):
        assert viewer.layers.index(result) == viewer.layers.index(source) + 1
        assert (result.colormap.name, result.blending) == (source.colormap.name, source.blending)
        np.testing.assert_array_equal(
            [result.scale, result.translate], [source.scale, source.translate]
        )
        assert result.visible
        assert not source.visible
    assert ("guess" in widget.status.text()) == (name == "raw_bead.tif")


@pytest.mark.parametrize("options", [{}, {"channel_axis": 1}])
def test_the_file_speaks_for_another_readers_layers(viewer, widget, run, copied, stack, options):
    viewer.open(stack, plugin="napari", **options)
    assert "2 channels: DAPI, GFP" in widget.sources.summary.value
    assert "0.4 \N{MULTIPLICATION SIGN} 0.1" in widget.sources.summary.value
    results = run()
    assert widget.sources.summary.native.width() > 200
    restored = np.stack([layer.data for layer in results], 1) if options else results[0].data
    np.testing.assert_allclose(restored, tvq.denoise(STACK, **RECORD.layout).image, atol=0.05)
    if options:  # The channels are in the file's order, though the last one is selected.
        np.testing.assert_array_equal(np.moveaxis(copied().image, -1, 1), restored)
    assert copied().image.size == STACK.size
    json.dumps(results[0].metadata)


def test_the_users_scale_wins_and_a_file_of_another_shape_says_nothing(viewer, widget, stack):
    (layer,) = viewer.open(stack, plugin="napari")
    layer.scale = (3, 1, 2, 2)
    assert widget.sources.source().layout == {"channel_axis": 1, "spacing": (3, 2, 2)}
    layer.scale, layer.data = (1, 1, 1, 1), STACK[:, :, 1:]
    assert "spacing" not in widget.sources.source().layout
    stack.unlink()
    assert widget.sources.source().roles.guessed == (0, 1)


@pytest.mark.parametrize(
    ("shape", "letters"),
    [((3, 31, 37), "CYX"), ((7, 31, 37), "CYX"), ((9, 31, 37), "ZYX"), ((31, 37, 5), "YXC"),
     ((12, 9, 2, 31, 37), "TZCYX"), ((2, 3, 31, 37), "OOYX"), ((1, 31, 37), "OYX")],
)  # fmt: skip
def test_guesses(viewer, widget, shape, letters):
    viewer.add_image(np.zeros(shape), rgb=False)
    assert widget.sources.source().roles.letters == letters
    shown = [box.native.currentText() for box in widget.sources.axes.boxes if box.visible]
    assert len(shown) == sum(length > 1 for length in shape) - 2
    assert all("a guess" in text for text in shown)


def test_the_user_can_say_what_an_axis_holds(viewer, widget, run):
    viewer.add_image(STACK[:3, 0])
    box = widget.sources.axes.boxes[0]
    for role, layout in ((Role.TIME, {"batch_axes": (0,)}), (Role.DEPTH, {})):
        box.value = role
        assert widget.sources.source().layout == layout
    assert box.native.currentText() == "depth"
    np.testing.assert_array_equal(run()[0].data, tvq.denoise(STACK[:3, 0]).image)
    assert "guess" not in widget.status.text()


def test_a_stated_weight_keeps_stains_apart(viewer, widget, run, stack):
    viewer.open(stack, plugin="napari")
    widget.model.numbers["weight"].value = "1"
    alone = tvq.denoise(STACK[:, 1], weight=1, spacing=(0.4, 0.1, 0.1)).image
    np.testing.assert_allclose(run()[0].data[:, 1], alone, atol=1e-3)


def test_one_click_compares_and_a_second_run_does_not_add_up(viewer, widget, run, drop, stack):
    def shown():
        return [layer for layer in viewer.layers if layer.visible]

    sources = drop(stack, "napari-tvq")
    assert not widget.compare_button.isVisible()
    results = run()
    widget.compare_button.click()
    assert shown() == sources
    widget.compare_button.click()
    assert shown() == results
    results[0].visible = False  # The user looks at one channel.
    again = run()
    assert shown() == again[1:]


def test_the_preview_takes_all_channels(viewer, widget, qtbot, stack):
    viewer.open(stack, plugin="napari")
    widget.live.value = True
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=120_000)
    assert viewer.layers[1].data.shape[:2] == (1, 2)


@pytest.mark.parametrize("reader", ["napari", "napari-tvq"])
@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.ome.zarr"])
def test_a_saved_result_keeps_axes_voxel_and_channels(viewer, run, drop, stack, reader, name):
    drop(stack, reader)
    results = run()
    viewer.layers.save(str(stack.with_name(name)), selected=True, plugin="napari-tvq")
    saved = read_image(stack.with_name(name))
    assert (saved.voxel_size, saved.unit) == (RECORD.voxel_size, "µm")
    assert [(c.name, c.color, c.emission) for c in saved.channels] == [
        (c.name, c.color, c.emission) for c in CHANNELS
    ]
    second = np.take(np.asarray(saved.data), 1, saved.axes.index("C"))
    np.testing.assert_array_equal(second, results[1].data if results[1:] else results[0].data[:, 1])


@pytest.mark.parametrize("widget", [ZoomWidget], indirect=True)
def test_a_zoomed_result_has_a_finer_voxel(viewer, run, tmp_path):
    plane = STACK[0, 0, :9, :11]
    write_image(tmp_path / "a.tif", plane, like=ImageRecord(plane, "YX", {"Y": 4, "X": 4}, "nm"))
    viewer.open(tmp_path / "a.tif", plugin="napari")
    run()[0].save(str(tmp_path / "b.ome.tif"), plugin="napari-tvq")
    assert read_image(tmp_path / "b.ome.tif").voxel_size == {"Y": 2, "X": 2}


@pytest.mark.parametrize("widget", [DeconvolveWidget], indirect=True)
@pytest.mark.parametrize(("reader", "emission"), [("napari", 0.45), ("napari-tvq", 0.51)])
def test_the_optics_come_from_the_file(viewer, widget, drop, stack, reader, emission):
    drop(stack, reader)
    assert (
        f"widefield(1.2, {emission}, (0.4, 0.1, 0.1), refractive_index=1.33)"
        in widget.python_call()
    )
    widget.psf.fields["aperture"].value = "0.9"
    assert "widefield(0.9," in widget.python_call()


def test_an_rgb_picture_keeps_its_colours_through_a_store(viewer, drop, tmp_path):
    colours = np.moveaxis(STACK[:3, 0], 0, -1).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", colours)
    write_image(tmp_path / "a.zarr", colours * 1.0, like=read_image(tmp_path / "a.tif"))
    (layer,) = viewer.open(tmp_path / "a.zarr", plugin="napari-tvq")
    assert layer.rgb
    np.testing.assert_array_equal(layer.data[0], colours, strict=True)


def test_a_plate_opens_behind_a_slider_and_a_pair_as_nifti(viewer, widget, tmp_path):
    fields = STACK.reshape(18, 31, 37)
    write_plate(tmp_path / "plate.zarr", {"A/1": fields[:9], "A/2": fields[9:]})
    (layer,) = viewer.open(tmp_path / "plate.zarr", plugin="napari-tvq")
    np.testing.assert_array_equal(layer.data, fields)
    assert widget.sources.source().layout == {"batch_axes": (0,), "spacing": (0.5, 0.5)}
    write_image(tmp_path / "scan.img", STACK[:, 0])
    for name in ("scan.hdr", "scan.img"):
        assert viewer.open(tmp_path / name, plugin="napari-tvq")[0].data.sum() == STACK[:, 0].sum()


def test_napari_is_offered_every_format():
    import npe2

    manifest = npe2.PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml")
    patterns = {p for reader in manifest.contributions.readers for p in reader.filename_patterns}
    left_to_napari = (".png", ".jpg", ".jpeg")
    offered = (*left_to_napari, *(pattern[1:] for pattern in patterns))
    assert [suffix for suffix in by_suffix() if not suffix.endswith(offered)] == []


def test_a_deleted_result_uncovers_its_source_and_a_shifted_channel_is_still_restored(
    viewer, run, drop, stack
):
    sources = drop(stack, "napari-tvq")
    sources[0].translate = (0, 0.2, 0.2)
    viewer.layers.remove(run()[0])
    assert [source.visible for source in sources] == [True, False]
    results = run()
    assert [result.visible for result in results] == [True, True]
    np.testing.assert_allclose(results[0].translate, (0, 0.2, 0.2))


def test_a_file_that_is_opened_twice_is_two_images(viewer, widget, stack):
    viewer.open(stack, plugin="napari", channel_axis=1)
    again = viewer.open(stack, plugin="napari", channel_axis=1)
    assert set(widget.sources.source().layers) == set(again)


def test_the_panel_follows_its_layer(viewer, widget, stack):
    (layer,) = viewer.open(stack, plugin="napari")
    layer.scale = (3, 1, 2, 2)
    assert "Voxel 3 " in widget.sources.summary.value
    layer.data = STACK[:, :, 1:]
    assert widget.sources.axes.boxes[1].native.currentText() == "channel (a guess)"


def test_saving_names_a_guess(viewer, stack, notices):
    viewer.add_image(STACK[:5, 0]).save(str(stack.with_name("five.tif")), plugin="napari-tvq")
    assert "saved as channel, which is a guess" in notices[-1][1]
