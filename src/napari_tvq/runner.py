"""Run a task in the background, and bring what comes of it back to the main thread."""

import threading
from collections.abc import Callable
from typing import Any

from napari.utils import notifications
from qtpy.QtCore import QTimer

from tvq_core import DeviceError, InputError, Progress
from tvq_core.errors import collecting_warnings
from tvq_core.frontend import Callback

_POLL_MS = 10


class _Job(threading.Thread):
    """One call on a thread of its own, which never touches Qt and never delays the exit."""

    def __init__(self, work: Callable[[Callback], Any], done: Callable[[Any], None]) -> None:
        super().__init__(name="tvq-job", daemon=True)
        self._work, self.done = work, done
        self.fraction, self.cancelled = 0.0, False
        self.warnings: list[str] = []
        self.result: Any = None
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            with collecting_warnings(self.warnings):
                self.result = self._work(self._report)
        except Exception as error:
            self.error = error

    def _report(self, progress: Progress) -> bool:
        self.fraction = progress.fraction
        return self.cancelled


class Runner:
    """Runs one job at a time. A cancelled job is forgotten at once, and nothing of it comes back.

    Parameters
    ----------
    changed
        Called with the fraction done while a job runs, and with ``None`` when it is over.
    complain
        Called with the text of each warning or error, and whether it was an error.
    """

    def __init__(
        self,
        changed: Callable[[float | None], None] = lambda _: None,
        complain: Callable[[str, bool], None] | None = None,
    ) -> None:
        self._changed, self._complain = changed, complain or notify
        self._job: _Job | None = None
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        """Whether a job is running."""
        return self._job is not None

    def start(self, work: Callable[[Callback], Any], done: Callable[[Any], None]) -> None:
        """Call `work` in the background with a task's callback, then `done` with its result."""
        self.cancel()
        self._job = _Job(work, done)
        self._job.start()
        self._timer.start(_POLL_MS)
        self._changed(0.0)

    def cancel(self) -> None:
        """Stop the running job, if there is one."""
        if self._job is not None:
            self._job.cancelled = True
            self._finish()

    def _finish(self) -> None:
        self._job = None
        self._timer.stop()
        self._changed(None)

    def _poll(self) -> None:
        if (job := self._job) is None:
            return
        if job.is_alive():
            self._changed(job.fraction)
            return
        self._finish()
        for message in dict.fromkeys(job.warnings):
            self._complain(message, False)
        if job.error is None:
            job.done(job.result)
        else:
            self._complain(explain(job.error), True)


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
