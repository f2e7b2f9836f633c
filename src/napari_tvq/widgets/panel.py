"""What every task's widget has: folded options, Run and Cancel, progress, and a tidy end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from magicgui import widgets
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from tvq_core import InputError, Result
from tvq_core.result import Callback

from ..runner import Runner, notify

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer


class Panel(QScrollArea):
    """A dock widget that runs one task. Subclasses call `lay_out`, and fill in the last methods."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = viewer
        self.runner = Runner(self._show_progress, self._complain)
        self.run_button = widgets.PushButton(text="Run", tooltip="Add the result as a new layer.")
        self.copy_button = widgets.PushButton(
            text="Copy as Python",
            tooltip="Copy code that does the same, for a script or the console.",
        )
        self.progress = widgets.ProgressBar(min=0, max=100)
        self.status = QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.run_button.changed.connect(self._run_or_cancel)
        self.copy_button.changed.connect(self._copy)
        self._inputs: Sequence[Layer] = ()
        for name in ("inserted", "removed", "moved", "renamed"):
            getattr(viewer.layers.events, name).connect(self._layers_changed)

    def lay_out(self, main: Sequence[Any], more: Sequence[Any]) -> None:
        """Show the `main` controls and the buttons, and fold `more` away below them."""
        self.main, self.more = widgets.Container[Any](), widgets.Container[Any]()
        self.main.extend(main)
        self.more.extend(more)
        buttons = [self.run_button, self.copy_button]
        self._buttons = widgets.Container(widgets=buttons, layout="horizontal", labels=False)
        self.fold = QPushButton()
        self.fold.setCheckable(True)
        self.fold.toggled.connect(self._unfold)
        content = QWidget()
        column = QVBoxLayout(content)
        for part in (self.main, self._buttons, self.more):
            part.margins = (0, 0, 0, 0)
        natives = (self.main.native, self._buttons.native, self.progress.native)
        for native in (*natives, self.status, self.fold, self.more.native):
            column.addWidget(native)
        column.addStretch()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(340)
        self._show_progress(None)
        self._unfold(False)
        self.refresh()

    def start(
        self, inputs: Sequence[Layer], work: Callable[[Callback], Any], done: Callable[[Any], None]
    ) -> None:
        """Do `work` in the background, unless one of the `inputs` is deleted meanwhile."""
        self._inputs = inputs
        self.say("Working. The first run after installing takes some seconds more.")
        self.runner.start(work, done)

    def say(self, text: str) -> None:
        """Show a line under the buttons."""
        self.status.setText(text)

    def say_done(self, result: Result, seconds: float) -> None:
        """Say how a run ended."""
        if result.converged is None:
            self.say(f"Ready, with {result.prior._label}. It is computed as you browse.")
            return
        ending = "Done" if result.converged else "Stopped short of the optimum"
        model = f", with {result.prior._label}" if result.prior else ""
        self.say(f"{ending} in {seconds:.1f} s{model}.")

    def stop(self) -> None:
        """Drop all work that is under way."""
        if self.runner.busy:
            self.runner.cancel()
            self.say("Cancelled.")

    def event(self, event: QEvent | None) -> bool:
        """Stop on leaving the dock, which is how napari closes a widget."""
        if event is not None and event.type() == QEvent.Type.ParentChange:
            if isinstance(dock := self.parent(), QDockWidget):
                dock.installEventFilter(self)
            elif dock is None:
                self.stop()
        elif event is not None and event.type() == QEvent.Type.Show:
            self._align_labels()
        return super().event(event)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Stop when the dock is closed, but not when it is merely hidden behind another."""
        if event is not None and event.type() == QEvent.Type.Close:
            self.stop()
        return super().eventFilter(watched, event)

    def _align_labels(self) -> None:
        """Give all labels one width. magicgui measures them before napari has set the font."""
        texts = {own.label for part in (self.main, self.more) for own in part if own.label}
        labels = [label for label in self.findChildren(QLabel) if label.text() in texts]
        width = max(label.sizeHint().width() for label in labels)
        for label in labels:
            label.setMinimumWidth(width)

    def _unfold(self, is_open: bool) -> None:
        self.fold.setText("Fewer options" if is_open else "More options")
        self.more.native.setVisible(is_open)

    def _run_or_cancel(self) -> None:
        if self.runner.busy:
            self.stop()
        else:
            self._guarded(self.run)

    def _copy(self) -> None:
        def copy() -> None:
            if clipboard := QApplication.clipboard():
                clipboard.setText(self.python_call())
                self.say("Copied. Paste it into napari's console, or a script that has a viewer.")

        self._guarded(copy)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except InputError as error:
            self._complain(str(error), True)

    def _complain(self, message: str, is_error: bool) -> None:
        self.say(message)
        notify(message, is_error)

    def _show_progress(self, fraction: float | None) -> None:
        self.run_button.text = "Run" if fraction is None else "Cancel"
        self.progress.visible = fraction is not None
        self.progress.value = round(100 * (fraction or 0))
        self.progressed(fraction)

    def _layers_changed(self, _: Any) -> None:
        if any(layer not in self.viewer.layers for layer in self._inputs):
            self._inputs = ()
            self.stop()
        self.refresh()

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""

    def progressed(self, fraction: float | None) -> None:
        """Follow a run, which is over when `fraction` is ``None``."""

    def run(self) -> None:
        """Read the controls, and call `start`."""

    def python_call(self) -> str:
        """Return code that does what `run` would."""
        return ""
