"""A widget's settings over a folder of files."""

import dask
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

import tvq_core as tvq
from napari_tvq.calls import folder_runs
from napari_tvq.calls.folder_runs import Settings
from napari_tvq.widgets.deconvolve import DeconvolveWidget
from tests.scenes import noisy, scene
from tests.vendor_files import write_lif
from tvq_core.io import Channel, ImageRecord, read_image, streaming, write_image
from tvq_core.jobs import Role, Roles, read_plan

STACK = noisy(100 * scene((3, 2, 31, 37)) + 50, 5).astype(np.uint16)


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw").mkdir()
    return tmp_path / "raw"


@pytest.fixture
def run_folder(widget, raw, qtbot, monkeypatch):
    def press(wait=True):
        answers = [str(raw), str(raw.with_name("clean"))]
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: answers.pop(0))
        widget.folder_button.native.click()
        qtbot.waitUntil(lambda: not (wait and widget.runner.busy), timeout=120_000)
        return raw.with_name("clean")

    return press


def test_each_file_and_series_gets_the_settings_and_a_bad_one_stops_nothing(
    widget, raw, run_folder, notices
):
    tifffile.imwrite(raw / "a.tif", STACK, imagej=True, metadata={"axes": "TCYX"})
    (raw / "b.tif").write_text("no image")
    write_lif(raw / "c.lif", {"first": STACK, "second": STACK[::-1].copy()})
    widget.model.strength.value = 1.5
    clean = run_folder()
    assert sorted(path.name for path in clean.iterdir()) == [
        "a.tif",
        "c_s0.ome.tif",
        "c_s1.ome.tif",
    ]
    assert "3 done.\n1 failed:\nb.tif is damaged" in widget.status.text()
    assert [kind for kind, *_ in notices] == ["show_error"]
    for name, source in (
        ("a.tif", read_image(raw / "a.tif")),
        ("c_s1.ome.tif", read_image(raw / "c.lif", series=1)),
    ):
        expected, saved = (
            tvq.denoise(source.data, strength=1.5, **source.layout),
            read_image(clean / name),
        )
        np.testing.assert_array_equal(saved.data, expected.image)
        assert (saved.layout, saved.channels) == (source.layout, source.channels)
    run_folder()
    assert "0 done.\n3 skipped:\na.tif: its result a.tif is there already" in widget.status.text()


def test_each_file_that_is_passed_over_is_named(widget, raw, run_folder, notices):
    tifffile.imwrite(raw / "a.tif", STACK[0, 0])
    for number in range(7):
        (raw / f"{number}.oib").touch()
    run_folder()
    assert "1 done.\n7 skipped:\n0.oib: its format" in widget.status.text()
    assert notices[-1][1].count(".oib: its format is not one") == 7


def test_the_roles_that_the_user_gave_hold_for_files_like_that(viewer, widget, raw, run_folder):
    tifffile.imwrite(raw / "a.tif", STACK[:, 0], photometric="minisblack")
    viewer.open(raw / "a.tif", plugin="napari")
    widget.sources.axes.boxes[0].value = Role.TIME
    saved = read_image(run_folder() / "a.tif")
    assert saved.axes == "TYX"
    np.testing.assert_array_equal(saved.data, tvq.denoise(STACK[:, 0], batch_axes=0).image)


def test_a_guess_is_reported(raw, run_folder, notices):
    tifffile.imwrite(raw / "a.tif", STACK[:, 0], photometric="minisblack")
    run_folder()
    guess = "a.tif does not say what its axis 0 of length 3 holds. The guess is channels."
    assert guess in notices[0][1]


@pytest.mark.parametrize("widget", [DeconvolveWidget], indirect=True)
def test_each_file_is_deconvolved_with_its_own_optics(widget, raw, run_folder):
    plane = STACK[0, 0]
    for emission in (450, 650):
        channel = Channel(numerical_aperture=1.4, emission=emission)
        like = ImageRecord(plane, "YX", {"Y": 100, "X": 100}, "nm", channels=(channel,))
        write_image(raw / f"{emission}.tif", plane, like=like)
    widget.psf.kind.value = "Widefield"
    psf = tvq.psf.widefield(1.4, 0.65, (0.1, 0.1))
    expected = tvq.deconvolve(plane, psf, bounds=(0, None), spacing=100).image
    np.testing.assert_array_equal(read_image(run_folder() / "650.tif").data, expected)


def test_cancel_leaves_no_unfinished_file(widget, raw, run_folder, qtbot):
    import threading

    for name in "ab":
        tifffile.imwrite(raw / f"{name}.tif", noisy(scene((201, 255))).astype(np.float32))
    widget.model.prior.kind.value = tvq.TGV
    widget.model.numbers["tol"].value, widget.model.numbers["max_iter"].value = "0", "1e9"
    run_folder(wait=False)
    qtbot.waitUntil(lambda: widget.progress.value >= 24, timeout=120_000)
    widget.run_button.native.click()
    qtbot.waitUntil(
        lambda: "tvq-job" not in {job.name for job in threading.enumerate()}, timeout=60_000
    )
    assert list(raw.parent.iterdir()) == [raw]


def test_a_cancelled_run_resumes_within_its_file(raw, monkeypatch):
    frames = noisy(scene((2, 300, 530))).astype(np.float32)
    write_image(raw / "a.zarr", frames, like=ImageRecord(frames, "TYX"))
    settings = Settings("denoise", lambda *_: {"prior": tvq.TV()}, "", Roles(""), by_slices=False)
    clean, write, written = raw.with_name("clean"), streaming._write, []

    def noting(block, place):
        write(block, place)
        written.append(place.mark.name)

    monkeypatch.setattr(streaming, "_write", noting)
    with dask.config.set(num_workers=1):
        assert folder_runs.run_folder(settings, raw, clean, lambda _: bool(written)).done == 0
    before = len(written)
    assert folder_runs.run_folder(settings, raw, clean, lambda _: None).done == 1
    assert len(written) == len(set(written)) > before > 0
    assert read_plan(clean / "a.zarr").task == "denoise"
