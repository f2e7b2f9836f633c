import pytest
from napari.utils import notifications


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer(show=True)


@pytest.fixture
def widget(viewer, request):
    from napari_tvq.widgets.denoise import DenoiseWidget

    widget = getattr(request, "param", getattr(request.module, "WIDGET", DenoiseWidget))(viewer)
    viewer.window.add_dock_widget(widget)
    yield widget
    widget.stop()


@pytest.fixture
def run(widget, viewer, qtbot):
    """Press Run, wait, and return the layers that were added, from the bottom up."""

    def press():
        before = list(viewer.layers)
        widget.run_button.native.click()
        qtbot.waitUntil(lambda: not widget.runner.busy, timeout=120_000)
        return [layer for layer in viewer.layers if layer not in before]

    return press


@pytest.fixture
def notices(monkeypatch):
    """Collect napari's notifications, with the thread that each came on."""
    import threading

    seen = []
    for name in ("show_error", "show_warning"):
        monkeypatch.setattr(
            notifications,
            name,
            lambda text, name=name: seen.append((name, text, threading.current_thread().name)),
        )
    return seen


@pytest.fixture
def copied(widget, viewer):
    """Run the code that the widget offers to copy, and return its result."""

    def execute():
        scope = {"viewer": viewer}
        exec(widget.python_call(), scope)
        return scope["result"]

    return execute
