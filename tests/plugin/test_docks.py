"""Each widget fits a laptop's screen, whatever its layers are called."""

from importlib.resources import files

import npe2
import numpy as np
import pytest
from qtpy.QtWidgets import QLabel

from napari_tvq.widgets.eliding import shown_text

MANIFEST = files("napari_tvq") / "napari.yaml"
TITLES = [
    each.display_name for each in npe2.PluginManifest.from_file(MANIFEST).contributions.widgets
]
NAME = "2026-03-14_HeLa_siCtrl_DAPI_GFP_63x_stack_of_many_words_003 :: Channel 0"


def test_docks_fit_1366_by_768_and_start_without_jargon(viewer, qtbot):
    viewer.window.resize(1366, 700)  # The desktop's bars take the rest.
    viewer.open_sample("napari-tvq", "kspace")[0].name = f"{NAME} k-space"
    viewer.add_labels(np.zeros((31, 37), int), name=f"{NAME} labels")
    viewer.add_image(np.zeros((12, 9, 2, 31, 37)), name=NAME, scale=(1, 3, 1, 1, 1))
    for title in TITLES:
        dock, widget = viewer.window.add_plugin_dock_widget("napari-tvq", title)
        widget.say(f"Saved /{NAME.replace(' ', '_') * 2}.")
        qtbot.wait(30)
        window, room = dock.window(), widget.viewport()
        assert (window.width(), window.height()) == (1366, 700), title
        assert widget.fold.geometry().bottom() < room.height(), title
        words = " ".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())
        assert not {"Prior", "Solver", "q", "Weight"} & set(words.split()), title
        widget.fold.click()
        qtbot.wait(30)
        assert widget.widget().width() <= room.width() <= 420, title
        viewer.window.remove_dock_widget(dock)


@pytest.mark.usefixtures("qtbot")
def test_a_long_name_keeps_both_of_its_ends(viewer, widget):
    viewer.add_image(np.zeros((8, 8)), name=NAME)
    start, end = shown_text(widget.sources.layer.native).split("…")
    assert NAME.startswith(start)
    assert NAME.endswith(end)
    assert min(len(start), len(end)) > 4
