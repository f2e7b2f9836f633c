"""Opening k-space and reconstructing it, in a real window."""

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

from napari_tvq.files.raw_files import get_reader
from napari_tvq.layers.sources import complex_values
from napari_tvq.widgets.denoise import DenoiseWidget
from napari_tvq.widgets.mri import MriWidget
from tests.scenes import psnr
from tests.tasks.mri.scans import MAPS, PHANTOM, along
from tvq_core import mri

WIDGET = MriWidget
TRUTH = mri.shepp_logan((63, 69))
KSPACE = np.moveaxis(mri.simulate(TRUTH, coils=4, noise=0.002), 0, -1)


@pytest.fixture
def kspace(viewer, tmp_path):
    np.save(tmp_path / "scan.npy", KSPACE)
    return viewer.open(tmp_path / "scan.npy", plugin="napari-tvq")[0]


def test_a_file_opens_as_its_log_magnitude(kspace, tmp_path):
    np.testing.assert_allclose(kspace.data, np.log10(abs(KSPACE)).transpose(2, 0, 1), atol=1e-5)
    np.save(tmp_path / "real.npy", TRUTH)
    assert get_reader(str(tmp_path / "real.npy")) is None


@pytest.mark.parametrize("pattern", ["Random points", "Random lines", "Radial lines"])
def test_undersampling_comparisons_and_the_copied_code(viewer, widget, run, kspace, pattern):
    widget.sources.pattern.value, widget.sources.acceleration.value = pattern, 2
    for box in widget.extras.values():
        box.value = True
    maps, phase, plain, result = run()
    assert psnr(result.data, TRUTH) > psnr(plain.data, TRUTH) + 3
    assert maps.data.shape == kspace.data.shape
    np.testing.assert_allclose(phase.data, np.angle(complex_values(result)), atol=1e-5)
    widget.copy_button.native.click()
    scope = {"viewer": viewer}
    exec(QApplication.clipboard().text(), scope)
    np.testing.assert_array_equal(scope["result"].image, complex_values(result))


def test_a_mask_layer_and_saving_the_complex_values(viewer, widget, run, kspace, tmp_path):
    mask = mri.line_mask(TRUTH.shape, 2)
    widget.sources.mask.value = viewer.add_labels(mask.astype(np.uint8))
    (result,) = run()
    result.save(str(tmp_path / "saved.npy"), plugin="napari-tvq")
    expected = mri.reconstruct(KSPACE, coil_axis=2, mask=mask).image
    np.testing.assert_array_equal(np.load(tmp_path / "saved.npy"), expected)


def test_the_image_is_shown_as_it_converges_and_cancel_takes_it_away(viewer, widget, qtbot):
    viewer.open_sample("napari-tvq", "kspace")
    widget.model.numbers["tol"].value, widget.model.numbers["max_iter"].value = "0", "1e9"
    widget.run_button.native.click()
    qtbot.waitUntil(lambda: "phantom converging" in viewer.layers, timeout=120_000)
    first = viewer.layers[-1].data
    qtbot.waitUntil(lambda: viewer.layers[-1].data is not first, timeout=120_000)
    widget.run_button.native.click()
    qtbot.wait(100)
    assert [layer.name for layer in viewer.layers] == ["phantom"]


def test_doubts_are_left_to_the_widget(viewer, widget, run, notices, tmp_path):
    np.savez(tmp_path / "scan.npz", a=np.stack([KSPACE] * 3), b=KSPACE)
    layers = viewer.open(tmp_path / "scan.npz", plugin="napari-tvq")
    assert [layer.name for layer in layers] == ["scan a", "scan b"]
    assert "holds the coils" in notices[0][1]
    widget.sources.coil_axis.value = "3"
    assert run()[0].data.shape == (3, 63, 69)


@pytest.mark.parametrize("name", ["saved.npy", "saved.cfl"])
def test_a_saved_image_comes_back_as_an_image(viewer, run, kspace, tmp_path, name):
    (result,) = run()
    result.save(str(tmp_path / name), plugin="napari-tvq")
    (opened,) = viewer.open(tmp_path / name, plugin="napari-tvq")
    np.testing.assert_array_equal(opened.data, result.data)
    np.testing.assert_array_equal(complex_values(opened), complex_values(result))


@pytest.mark.parametrize("widget", [DenoiseWidget], indirect=True)
def test_kspace_is_not_denoised(widget, run, kspace, notices):
    assert not run()
    assert "Use Reconstruct MRI" in notices[-1][1]


def test_spokes_are_binned_into_a_movie_with_a_time_slider(viewer, widget, run, tmp_path):
    spokes = mri.radial_trajectory(39, 64, golden=True)
    np.savez(tmp_path / "scan.npz", kspace=along(spokes, MAPS * PHANTOM), trajectory=spokes)
    viewer.open(tmp_path / "scan.npz", plugin="napari-tvq")
    widget.sources.spokes.value = "13"
    (movie,) = run()
    assert movie.data.shape == (3, 64, 64)
    assert viewer.dims.axis_labels[-3] == "time"
    assert psnr(movie.data, PHANTOM) > 22
