"""What every task's widget has: folded options, Run and Cancel, progress, and a tidy end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from magicgui import widgets
from qtpy.QtCore import QEvent, QObject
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

from ..calls.warming import warm_up
from ..layers import open_files
from ..results.landing import Comparison
from ..runner import Runner, notify
from .eliding import breakable, elide_lists, wrap

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

_LABEL_GAP = 6  # In pixels.


class Panel(QScrollArea):
    """A dock widget that runs one task. Subclasses call `lay_out`, and fill in the last methods."""

    task: ClassVar[str] = ""  # Its function in `tvq_core`.

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = viewer
        open_files.watch(viewer)
        self.runner = Runner(self._show_progress, self.complain)
        self.run_button = widgets.PushButton(text="Run", tooltip="Add the result as a new layer.")
        self.copy_button = widgets.PushButton(
            text="Copy as Python",
            tooltip="Copy code that does the same, for a script or the console.",
        )
        self.progress = widgets.ProgressBar(min=0, max=100)
        self.status = wrap(QLabel())
        self.compare_button = QPushButton("Show the original")
        self.compare_button.setToolTip(
            "Swap the result for the image that it was made from, and back."
        )
        self.compare_button.setCheckable(True)
        self.compare_button.toggled.connect(self._compare)
        self._comparison = Comparison()
        self.run_button.changed.connect(self._run_or_cancel)
        self.copy_button.changed.connect(self._copy)
        self._inputs: Sequence[Layer] = ()
        self._actions: Sequence[Any] = ()
        for name in ("inserted", "removed", "moved", "renamed"):
            getattr(viewer.layers.events, name).connect(self._layers_changed)

    def lay_out(
        self, main: Sequence[Any], more: Sequence[Any], actions: Sequence[Any] = ()
    ) -> None:
        """Show the `main` controls, Run and any further `actions`, and fold `more` away."""
        self.main, self.more = widgets.Container[Any](), widgets.Container[Any]()
        self.main.extend(main)
        self.more.extend([*more, self.copy_button])
        self._actions = actions
        self.fold = QPushButton()
        self.fold.setCheckable(True)
        self.fold.toggled.connect(self._unfold)
        content = QWidget()
        self._column = column = QVBoxLayout(content)
        for part in (self.main, self.more):
            part.margins = (0, 0, 0, 0)
        running = self.run_button.native, self.progress.native, self.status, self.compare_button
        further = *(button.native for button in actions), self.fold, self.more.native
        for native in (self.main.native, *running, *further):
            column.addWidget(native)
        column.addStretch()
        elide_lists(content)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(340)
        self._show_progress(None)
        self._unfold(False)
        self.offer_comparison(Comparison())
        self.refresh()

    def add_under_controls(self, *parts: QWidget) -> None:
        """Put what needs the whole width between the main controls and Run."""
        for part in parts:
            self._column.insertWidget(self._column.indexOf(self.run_button.native), part)

    def start(
        self, inputs: Sequence[Layer], work: Callable[[Callback], Any], done: Callable[[Any], None]
    ) -> None:
        """Do `work` in the background, unless one of the `inputs` is deleted meanwhile."""
        self._inputs = inputs
        self.say("Working. The first run after installing takes some seconds more.")
        self.runner.start(work, done)

    def say(self, text: str) -> None:
        """Show a line under the buttons."""
        self.status.setText(breakable(text))

    def say_done(self, result: Result, seconds: float) -> None:
        """Say how a run ended."""
        self.status.setToolTip(f"The prior was {result.prior._label}." if result.prior else "")
        if result.converged is None:
            self.say_browsing(0)
        else:
            self.say(f"{'Done' if result.converged else 'Stopped early'} in {seconds:.1f} s.")

    def say_browsing(self, missing: int) -> None:
        """Say how many pieces of a lazy result are on the screen, but not yet computed."""
        if missing:
            self.say(f"Computing what is on the screen. Pieces to go: {missing}.")
        else:
            self.say("Ready. It is computed as you browse.")

    def offer_comparison(self, comparison: Comparison) -> None:
        """Let the button swap the results of the latest run for their sources."""
        self._comparison = comparison
        self.compare_button.setChecked(False)
        self.compare_button.setVisible(comparison.is_possible(self.viewer))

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
            warm_up(self.task)
        return super().event(event)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Stop when the dock is closed, but not when it is merely hidden behind another."""
        if event is not None and event.type() == QEvent.Type.Close:
            self.stop()
        return super().eventFilter(watched, event)

    def _align_labels(self) -> None:
        """Give the labels of each part one width. magicgui's is from before napari set the font."""
        for part in (self.main, self.more):
            texts = {control.label for control in part if control.label}
            labels = [label for label in part.native.findChildren(QLabel) if label.text() in texts]
            widths = (label.fontMetrics().horizontalAdvance(label.text()) for label in labels)
            width = max(widths, default=0) + _LABEL_GAP
            for label in labels:
                label.setFixedWidth(width)

    def _compare(self, shows_original: bool) -> None:
        self.compare_button.setText("Show the result" if shows_original else "Show the original")
        if shows_original:
            self._comparison.show_sources()
        else:
            self._comparison.show_results()

    def _unfold(self, is_open: bool) -> None:
        self.fold.setText("Fewer options" if is_open else "More options")
        self.more.native.setVisible(is_open)

    def _run_or_cancel(self) -> None:
        if self.runner.busy:
            self.stop()
        else:
            self.guarded(self.run)

    def _copy(self) -> None:
        def copy() -> None:
            if clipboard := QApplication.clipboard():
                clipboard.setText(self.python_call())
                self.say("Copied. Paste it into napari's console, or a script that has a viewer.")

        self.guarded(copy)

    def guarded(self, action: Callable[[], None]) -> None:
        """Do what a button asks for, and show any fault in the input."""
        try:
            action()
        except InputError as error:
            self.complain(str(error), True)

    def complain(self, message: str, is_error: bool) -> None:
        """Show an error or a warning, here and as a notification."""
        self.say(message)
        notify(message, is_error)

    def _show_progress(self, fraction: float | None) -> None:
        self.run_button.text = "Run" if fraction is None else "Cancel"
        self.progress.visible = fraction is not None
        self.progress.value = round(100 * (fraction or 0))
        for button in self._actions:
            button.enabled = fraction is None
        self.progressed(fraction)

    def _layers_changed(self, _: Any) -> None:
        if any(layer not in self.viewer.layers for layer in self._inputs):
            self._inputs = ()
            self.stop()
        self.compare_button.setVisible(self._comparison.is_possible(self.viewer))
        self.refresh()
        self._align_labels()

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""

    def progressed(self, fraction: float | None) -> None:
        """Follow a run, which is over when `fraction` is ``None``."""

    def run(self) -> None:
        """Read the controls, and call `start`."""

    def python_call(self) -> str:
        """Return code that does what `run` would."""
        return ""
