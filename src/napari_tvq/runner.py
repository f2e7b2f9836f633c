"""Run a task in one of napari's workers, and bring what comes of it back to the main thread."""

import contextlib
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from napari.qt.threading import FunctionWorker, create_worker
from napari.utils import notifications, progress
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from tvq_core import DeviceError, InputError, Progress
from tvq_core.errors import collecting_warnings
from tvq_core.frontend import Callback


class _Job(QObject):
    """The function of a `worker`. It returns the work's result or its error, and its warnings."""

    advanced = Signal()

    def __init__(self, work: Callable[[Callback], Any], title: str) -> None:
        super().__init__()
        # napari keeps its workers for good, so the work and its arrays are popped when it starts.
        self._work, self._title = [work], title
        self.fraction, self.is_shown = 0.0, True
        self.worker = create_worker(self) if title else FunctionWorker(self)

    def __str__(self) -> str:
        return self._title  # napari names the job by it, on asking whether to close the window.

    def start(self) -> None:
        """Run the worker, and list it among napari's activities if it has a title."""
        if self._title:
            bar = progress(total=100, desc=self._title, bar_format="{elapsed}")
            self.advanced.connect(partial(self._move, bar))
            self.worker.finished.connect(bar.close)
        # The worker's own `start` takes Qt's pool of threads, which napari waits for when it quits.
        # Compiling cannot be interrupted, and would delay the exit.
        threading.Thread(target=self._run, name="tvq-job", daemon=True).start()

    def _move(self, bar: progress) -> None:
        if step := round(100 * self.fraction) - bar.n:
            bar.update(step)

    def _run(self) -> None:
        with contextlib.suppress(RuntimeError):  # napari has quit, and Qt has deleted the signals.
            self.worker.run()

    def __call__(self) -> tuple[Any, list[str]]:
        with collecting_warnings(warnings := list[str]()):
            try:
                return self._work.pop()(self._report), warnings
            except Exception as error:
                return error, warnings

    def _report(self, state: Progress) -> bool:
        self.fraction = state.fraction
        if self.is_shown:  # Iterations may come faster than the window can follow.
            self.is_shown = False
            self.advanced.emit()
        return bool(self.worker.abort_requested)


class Runner:
    """Runs one job at a time. A cancelled job is forgotten at once, and nothing of it comes back.

    Parameters
    ----------
    changed
        Called with the fraction done while a job runs, and with ``None`` when it is over.
    complain
        Called with the text of each warning or error, and whether it was an error.
    title
        The name of its jobs in napari's list of activities. Jobs without one are not listed.
    """

    def __init__(
        self,
        changed: Callable[[float | None], None] = lambda _: None,
        complain: Callable[[str, bool], None] | None = None,
        title: str = "",
    ) -> None:
        self._changed, self._complain, self._title = changed, complain or notify, title
        self._job: _Job | None = None

    @property
    def busy(self) -> bool:
        """Whether a job is running."""
        return self._job is not None

    def start(self, work: Callable[[Callback], Any], done: Callable[[Any], None]) -> None:
        """Call `work` in the background with a task's callback, then `done` with its result."""
        self.cancel()
        self._job = job = _Job(work, self._title)
        self._done = done
        job.advanced.connect(partial(self._advance, job))
        job.worker.returned.connect(partial(self._deliver, job))
        self._changed(0.0)
        job.start()

    def cancel(self) -> None:
        """Stop the running job, if there is one."""
        if self._job is not None:
            self._job.worker.quit()
            self._job = None
            del self._done
            self._changed(None)

    def _advance(self, job: _Job) -> None:
        if job is self._job:
            job.is_shown = True
            self._changed(job.fraction)

    def _deliver(self, job: _Job, outcome: tuple[Any, list[str]]) -> None:
        if job is self._job:
            (result, warnings), done = outcome, self._done
            self.cancel()
            for message in dict.fromkeys(warnings):
                self._complain(message, False)
            if isinstance(result, Exception):
                self._complain(explain(result), True)
            else:
                done(result)


def explain(error: Exception) -> str:
    """Return what a user should read about an error."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Try one slice, a crop, or a coarser level."
    is_ours = isinstance(error, InputError | DeviceError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def notify(message: str, is_error: bool | None) -> None:
    """Show an error, a warning, or for ``None`` a remark. Qt would take a name's ``<`` for HTML."""
    kind = {True: "show_error", False: "show_warning", None: "show_info"}[is_error]
    getattr(notifications, kind)(message.replace("<", "<\N{ZERO WIDTH SPACE}"))
