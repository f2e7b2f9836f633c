"""Background runs and the preview, in a real window."""

import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from napari.utils import progress
from qtpy.QtCore import QTimer

import tvq_core as tvq
from napari_tvq.runner import Runner
from tests.scenes import noisy, scene

PLANE = noisy(scene((201, 255))).astype(np.float32)
WAIT = {"timeout": 120_000}


def jobs():
    return [each for each in threading.enumerate() if each.name == "tvq-job"]


@pytest.fixture
def endless(viewer, widget, qtbot):
    """Start a solve that would take hours, as no tolerance of 0 is ever met, and let it begin."""
    viewer.add_image(PLANE)
    widget.model.prior.kind.value = tvq.TGV
    widget.model.numbers["tol"].value, widget.model.numbers["max_iter"].value = "0", "1e9"
    widget.run_button.native.click()
    qtbot.waitUntil(lambda: widget.progress.value >= 49, **WAIT)


@pytest.mark.usefixtures("endless")
@pytest.mark.parametrize(
    "ending", ["cancel", "delete the layer", "remove the dock", "close the dock"]
)
def test_a_long_solve_leaves_the_window_alive_and_can_be_ended(
    viewer, widget, qtbot, notices, ending
):
    with qtbot.waitCallback() as painted:
        QTimer.singleShot(50, painted)
    assert widget.run_button.text == "Cancel"
    {
        "cancel": widget.run_button.native.click,
        "delete the layer": viewer.layers.clear,
        "remove the dock": lambda: viewer.window.remove_dock_widget(widget),
        "close the dock": widget.parent().close,
    }[ending]()
    assert widget.run_button.text == "Run"
    qtbot.waitUntil(lambda: not jobs(), **WAIT)
    qtbot.wait(50)
    assert len(viewer.layers) == (ending != "delete the layer")
    assert not notices


@pytest.mark.usefixtures("endless")
def test_a_run_is_among_naparis_activities_until_it_ends(widget, qtbot):
    qtbot.waitUntil(lambda: any(each.n >= 49 for each in progress._all_instances))
    (bar,) = [each for each in progress._all_instances if each.n >= 49]
    assert bar.desc == "TVq"
    widget.stop()
    qtbot.waitUntil(lambda: bar not in progress._all_instances, **WAIT)


def test_a_finished_job_holds_no_arrays(widget, qtbot):
    image, results = PLANE.copy(), []
    kept = weakref.ref(image)
    widget.start([], lambda _, image=image: image, lambda _, image=image: results.append(True))
    del image
    qtbot.waitUntil(lambda: bool(results) and not jobs())
    assert kept() is None


def test_napari_quits_without_waiting_for_work_that_cannot_be_interrupted():
    code = """
import threading, napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from napari_tvq.runner import Runner
viewer, runners = napari.Viewer(), [Runner(title="compiling"), Runner(title="solving")]
def solve(callback):
    import numpy as np, tvq_core as tvq
    image = np.random.default_rng(0).random((99, 99), np.float32)
    tvq.denoise(image, tvq.TGV(), weight=1, tol=0, max_iter=10**9, callback=callback)
runners[0].start(lambda _: threading.Event().wait(), print)
runners[1].start(solve, print)
QTimer.singleShot(500, QApplication.instance().quit)
napari.run()
"""
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=300)
    assert (outcome.returncode, outcome.stdout) == (0, b""), outcome.stderr
    assert b"Traceback" not in outcome.stderr


def test_two_solves_at_once(qtbot):
    results, runners = [], [Runner(), Runner()]
    for runner in runners:
        runner.start(lambda callback: tvq.denoise(PLANE, callback=callback).image, results.append)
    qtbot.waitUntil(lambda: len(results) == 2, **WAIT)
    np.testing.assert_array_equal(*results)


def test_faults_become_notifications_and_run_works_again(viewer, widget, run, notices):
    assert not run()
    viewer.add_image(PLANE)
    for text in ("-1", "0,5"):
        widget.model.numbers["weight"].value = text
        assert not run()
    widget.model.numbers["weight"].value, widget.model.numbers["max_iter"].value = "", "2"
    widget.model.prior.kind.value = tvq.TV
    assert len(run()) == 1
    kinds, texts, threads = zip(*notices, strict=True)
    assert kinds == ("show_error",) * 3 + ("show_warning",)
    causes = ("no image", "at least 0", "Weight must be a number", "not converged")
    assert all(cause in text for cause, text in zip(causes, texts, strict=True))
    assert set(threads) == {"MainThread"}


@pytest.mark.parametrize("shape", [(201, 255), (21, 101, 125)])
def test_the_preview_shows_what_run_will_give_where_the_user_looks(viewer, widget, qtbot, shape):
    data = noisy(scene(shape)).astype(np.float32)
    source = viewer.add_image(data, scale=(2,) * len(shape), translate=(7,) * len(shape))
    qtbot.wait(100)
    getattr(viewer, "scene", viewer).camera.zoom *= 4
    viewer.screenshot(flash=False)
    widget.live.value = True

    def shows(strength):
        if len(viewer.layers) < 2 or viewer.layers[1].data.size > np.prod(shape[-2:]) / 2:
            return False
        preview = viewer.layers[1]
        corner = np.round(source.world_to_data(preview.data_to_world([0] * len(shape)))).astype(int)
        box = tuple(slice(a, a + n) for a, n in zip(corner, preview.data.shape, strict=True))
        return abs(preview.data - expected[strength][box]).mean() < 5e-4

    expected = {k: tvq.denoise(data, strength=k, spacing=2).image for k in (1, 0.3)}
    qtbot.waitUntil(lambda: shows(1), timeout=60_000)
    assert not shows(0.3)
    for strength in (2, 0.7, 0.3):
        widget.model.strength.value = strength
    qtbot.waitUntil(lambda: shows(0.3), timeout=60_000)
    assert widget.sources.layer.choices == (source,)
    assert viewer.layers.selection.active is source
    widget.live.value = False
    assert list(viewer.layers) == [source]


def test_the_preview_follows_a_guide_and_shows_what_a_run_removes(viewer, widget, run, qtbot):
    viewer.add_image(PLANE[:60, :70])
    widget.model.prior.kind.value = tvq.VariableTV
    widget.guide.value = viewer.add_image(PLANE[:60, :70][::-1])
    qtbot.wait(100)
    getattr(viewer, "scene", viewer).camera.zoom /= 4  # All of it is then previewed.
    viewer.screenshot(flash=False)
    widget.residual.value = widget.live.value = True
    qtbot.waitUntil(lambda: len(viewer.layers) == 3, **WAIT)
    previewed = viewer.layers[2].data
    layers = {layer.name.split()[-1]: layer.data for layer in run()}
    np.testing.assert_array_equal(layers["residual"], PLANE[:60, :70] - layers["denoised"])
    np.testing.assert_allclose(previewed, layers["residual"], atol=1e-4)
    assert "Method: VariableTV" in widget.status.text()
    assert widget.status.toolTip().startswith("Plan for denoise")


def test_deleting_the_preview_switches_it_off(viewer, widget, qtbot):
    viewer.add_image(PLANE)
    widget.live.value = True
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, **WAIT)
    del viewer.layers[1]
    qtbot.waitUntil(lambda: not widget.live.value)
    assert len(viewer.layers) == 1


def test_the_manifest_gives_a_menu_entry_and_samples_and_loads_nothing_heavy():
    code = """
import sys, napari, npe2
viewer = napari.Viewer()
viewer.open_sample("napari-tvq", "cells"), viewer.open_sample("napari-tvq", "photograph")
assert "tvq_core" not in sys.modules and len(viewer.layers) == 3
menus = npe2.PluginManager.instance().get_manifest("napari-tvq").contributions.menus
assert menus["napari/layers/filter"][0].command == "napari-tvq.denoise"
before = set(sys.modules)
viewer.window.add_plugin_dock_widget("napari-tvq", "Denoise")
assert not {"numba", "cupy"} & (set(sys.modules) - before)
viewer.close()
"""
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr
