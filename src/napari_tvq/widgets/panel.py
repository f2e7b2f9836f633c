"""What every task's widget has: lists of layers, folded options, Run and Cancel, and progress."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Layer, Surface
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

from tvq_core import InputError
from tvq_core.frontend import Callback

from ..calls.script import Call, provenance
from ..calls.warming import warm_up
from ..layers import open_files
from ..layers.kspace import LayerData
from ..results.browsing import Browser
from ..results.landing import Comparison, land
from ..results.preview import is_preview
from ..runner import Runner, notify
from .eliding import breakable, elide_lists, wrap

_BROWSABLE = "Ready. It is computed as you browse."
_LABEL_GAP = 6  # In pixels.
_Group = TypeVar("_Group")


class Panel(QScrollArea):
    """A dock widget that runs one task. Subclasses call `lay_out`, and fill in `call`."""

    task: ClassVar[str] = ""  # The name of the widget's function in `tvq_core`.

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = viewer
        open_files.watch(viewer)
        self.runner = Runner(self._show_progress, self.complain, "TVq")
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
        self.copy_button.changed.connect(lambda: self.guarded(self._copy))
        self._inputs: Sequence[Layer] = ()
        self._actions: Sequence[Any] = ()
        self._choosers: list[widgets.ComboBox] = []
        self._groups: list[Any] = []
        for name in ("inserted", "removed", "moved", "renamed"):
            getattr(viewer.layers.events, name).connect(self._layers_changed)

    def kept_fresh(self, group: _Group) -> _Group:
        """Return a group of controls, which `refresh` will refresh from now on."""
        self._groups.append(group)
        return group

    def chooser(
        self, label: str, tooltip: str, accepts: Callable[[Any], bool], none: str | None = None
    ) -> widgets.ComboBox:
        """Return a list of the layers that it `accepts`, after any `none` for no layer."""

        def choices(_: Any) -> list[tuple[Any, Any]]:
            layers = (
                layer for layer in self.viewer.layers if accepts(layer) and not is_preview(layer)
            )
            named = [(layer.name, layer) for layer in layers]
            return named if none is None else [(none, ""), *named]

        box = widgets.ComboBox(label=label, choices=choices, tooltip=tooltip)
        if none is None and self.viewer.layers.selection.active in box.choices:
            box.value = self.viewer.layers.selection.active
        self._choosers.append(box)
        return box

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
        self._offer_comparison(Comparison())
        self.refresh()

    def add_under_controls(self, *parts: QWidget) -> None:
        """Put what needs the whole width between the main controls and Run."""
        for part in parts:
            self._column.insertWidget(self._column.indexOf(self.run_button.native), part)

    def refresh(self) -> None:
        """Offer the layers that are in the viewer now."""
        for box in self._choosers:
            with box.changed.blocked():
                box.reset_choices()
        for group in self._groups:
            group.refresh()

    def call(self) -> Call:
        """Read the controls."""
        raise NotImplementedError

    def python_call(self) -> str:
        """Return code that does what `run` would."""
        return self.call().code

    def run(self) -> None:
        """Make the call in the background, and add its layers."""
        call, started, browser = self.call(), time.perf_counter(), Browser()
        watch = call.watcher() if call.watcher else lambda progress: None

        def work(callback: Callback) -> tuple[Any, list[LayerData]]:
            result = call(lambda progress: watch(progress) or callback(progress))
            if not call.coarser:
                return result, browser.layers(call.layers, result)
            coarser = [(level.layers, level(None)) for level in call.coarser]
            return result, browser.pyramids([(call.layers, result), *coarser], call.inputs[0].ndim)

        def done(outcome: tuple[Any, list[LayerData]]) -> None:
            result, layers = outcome
            added, comparison = land(self.viewer, layers, provenance(call, result))
            for layer in call.hidden:
                layer.visible = False
            if any(isinstance(layer, Surface) for layer in added):
                self.viewer.dims.ndisplay = 3  # A surface shows nothing in a slice.
            if not call.overlays:
                self.viewer.reset_view()
            self._offer_comparison(comparison)
            ending = _ending(result.converged, time.perf_counter() - started)
            self.say(" ".join(filter(None, [ending, *(each(result) for each in call.remarks)])))
            self.status.setToolTip(str(result.plan))
            browser.follow(self.viewer, added, self._say_browsing)

        self.start(call.inputs, work, done)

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
        self.status.setToolTip("")

    def _say_browsing(self, missing: int) -> None:
        """Say how many pieces of a lazy result are on the screen, but not yet computed."""
        waiting = f"Computing what is on the screen. Pieces to go: {missing}."
        with contextlib.suppress(RuntimeError):  # Qt has deleted the widget.
            if not self.runner.busy:
                self.say(waiting if missing else _BROWSABLE)

    def _offer_comparison(self, comparison: Comparison) -> None:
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
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.python_call())
            self.say("Copied. Paste it into napari's console, or a script that has a viewer.")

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

    def progressed(self, fraction: float | None) -> None:
        """Follow a run, which is over when `fraction` is ``None``."""


def _ending(converged: bool | None, seconds: float) -> str:
    """Return how a run ended. A lazy result has not been solved yet."""
    if converged is None:
        return _BROWSABLE
    return f"{'Done' if converged else 'Stopped early'} in {seconds:.1f} s."


def chosen(box: widgets.ComboBox, sample: str = "") -> Any:
    """Return the layer of a chooser that may not be left empty."""
    if not isinstance(box.value, Layer):
        advice = f", or try File > Open Sample > TVq > {sample}" if sample else ""
        raise InputError(f"There is no layer for '{box.label}'. Open or add one{advice}.")
    return box.value
