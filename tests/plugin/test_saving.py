"""Saving from napari loses nothing, and leaves other layers to napari."""

import h5py
import npe2
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog, QMessageBox

import tvq_core as tvq
from napari_tvq.files import raw_files, saving
from tests.scenes import noisy, scene
from tvq_core.io import read_image, write_image
from tvq_core.jobs import read_plan

STACK = noisy(100 * scene((3, 9, 31, 37)) + 50, 5).astype(np.uint16)


@pytest.mark.parametrize("first", ["napari", "napari-tvq"])
@pytest.mark.parametrize("name", ["x.tif", "x.tiff", "x.ome.tif", "x"])
def test_a_layer_goes_to_naparis_writer_unless_ours_is_named(first, name):
    installed = npe2.PluginManager()
    installed.discover()
    manager = npe2.PluginManager()
    for plugin in sorted(("napari", "napari-tvq"), key=lambda plugin: plugin != first):
        manager.register(installed.get_manifest(plugin))
    assert manager.get_writer(name, ["image"])[0].plugin_name == "napari"
    assert manager.get_writer(name, ["image"], "napari-tvq")[0].plugin_name == "napari-tvq"


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.tif", saving.write), ("a.nii.gz", raw_files.write), ("a.zarr", saving.write)],
)
def test_no_write_replaces_a_file_that_is_open(viewer, tmp_path, notices, name, write):
    path = tmp_path / name
    write_image(path, STACK[0])
    (opened,) = viewer.open(path, plugin="napari-tvq")
    other = viewer.add_image(np.zeros((9, 9, 9)))
    with pytest.raises(tvq.InputError, match="'a' was read from it"):
        write(str(path), [other.as_layer_data_tuple()])
    with pytest.raises(tvq.InputError, match="'a' was read from it"):
        write_image(path, other.data, overwrite=True)
    np.testing.assert_array_equal(read_image(path).data, STACK[0])
    viewer.layers.remove(opened)
    write(str(path), [other.as_layer_data_tuple()])
    assert read_image(path).data.shape == (9, 9, 9)


def test_nor_any_file_of_a_stack(viewer, tmp_path):
    paths = [str(tmp_path / f"{number}.tif") for number in range(3)]
    for path, plane in zip(paths, STACK[:, 0], strict=True):
        tifffile.imwrite(path, plane)
    viewer.open(paths, stack=True, plugin="napari-tvq")
    with pytest.raises(tvq.InputError, match="was read from it"):
        write_image(paths[2], STACK[0, 0], overwrite=True)


def test_a_name_that_we_complete_replaces_nothing(viewer, tmp_path, notices):
    layers = [viewer.add_image(STACK[0, 0]).as_layer_data_tuple()]
    assert saving.write(str(tmp_path / "clean"), layers) == [str(tmp_path / "clean.ome.tif")]
    with pytest.raises(tvq.InputError, match=r"clean\.ome\.tif exists"):
        saving.write(str(tmp_path / "clean"), layers)


@pytest.mark.parametrize("answer", ["No", "Yes"])
def test_a_lazy_result_asks_about_its_final_name(
    viewer, widget, run, qtbot, tmp_path, monkeypatch, answer
):
    write_image(tmp_path / "clean.ome.zarr", np.ones((9, 9)))
    viewer.add_image([STACK[0, 0], STACK[0, 0, ::2, ::2]])
    run()
    questions, typed = [], (str(tmp_path / "clean"), "OME-Zarr (*.ome.zarr)")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: typed)
    button = getattr(QMessageBox.StandardButton, answer)
    monkeypatch.setattr(
        QMessageBox, "question", lambda *words: questions.append(words[2]) or button
    )
    widget.save_button.native.click()
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)
    assert "clean.ome.zarr exists" in questions[0]
    shape = read_image(tmp_path / "clean.ome.zarr").data.shape
    assert shape == ((31, 37) if answer == "Yes" else (9, 9))


def test_the_images_of_an_hdf5_file_open_beside_one_that_cannot(viewer, tmp_path, notices):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["cells"] = STACK[0]
        file.create_dataset("unwritten", (9, 9), "u1")
    (layer,) = viewer.open(tmp_path / "a.h5", plugin="napari-tvq")
    np.testing.assert_array_equal(layer.data, STACK[0])
    assert "Image 1, unwritten, is left out" in notices[0][1]


def test_a_saved_result_holds_its_plan(viewer, widget, run, tmp_path):
    viewer.add_image(STACK[0, 0])
    run()
    result = viewer.layers[-1]
    saving.write(str(tmp_path / "a.tif"), [result.as_layer_data_tuple()])
    again = tvq.denoise(STACK[0, 0], plan=read_plan(tmp_path / "a.tif"))
    np.testing.assert_array_equal(again.image, result.data)
