"""Work off the UI thread, with a progress bar, Cancel and a status line."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from napari.utils.notifications import show_error
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QApplication, QGridLayout, QLabel, QProgressBar, QPushButton, QWidget

from ...runtime.errors import Cancelled, describe
from ...runtime.jit import announcing_compilation
from ...runtime.monitor import Monitor
from .controls import set_visible

Work = Callable[[Monitor], Any]
Done = Callable[[Any], None]

# Each repaint composes the whole window, and a quick job needs no bar.
FIRST_DRAW_SECONDS = 0.9
REDRAW_SECONDS = 0.4


class PlainLabel(QLabel):
    """Layer and file names are shown as they are, never as markup."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)


class _Status(PlainLabel):
    """It takes no room while it is empty."""

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setVisible(bool(text))


@dataclass
class _Job:
    """All that the thread touches. It holds no Qt object, so the widget may go at any time."""

    work: Work
    done: Done
    quiet: bool
    cancel: threading.Event = field(default_factory=threading.Event)
    outcome: SimpleQueue[tuple[Any, BaseException | None]] = field(default_factory=SimpleQueue)
    progress: tuple[float, str] = (0.0, "starting")

    def run(self) -> None:
        try:
            with announcing_compilation(lambda text: self.report(self.progress[0], text)):
                self.outcome.put((self.work(Monitor(self.report, self.cancel)), None))
        except BaseException as error:
            self.outcome.put((None, error))

    def report(self, fraction: float, stage: str) -> None:
        self.progress = fraction, stage


class Runner(QWidget):
    """One job at a time. A newer job cancels the one that runs, whose result is then dropped."""

    ticked = Signal()  # often, while a job runs
    slow = Signal()  # whenever the progress bar is drawn
    failed = Signal(object)  # with the error

    def __init__(self, saves: bool = False) -> None:
        """One that `saves` is not cancelled when its widget or the program ends, and Python waits for it."""
        super().__init__()
        self._saves = saves
        self._thread = threading.Thread()
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.status = _Status()
        self.stage = PlainLabel()
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar, 0, 0)
        layout.addWidget(self.cancel_button, 0, 1)
        layout.addWidget(self.stage, 1, 0, 1, 2)
        layout.addWidget(self.status, 2, 0, 1, 2)
        self.cancel_button.clicked.connect(lambda: self.cancel("Cancelled. What is shown may be out of date."))
        self._jobs: list[_Job] = []  # the running one, then at most one that waits
        self._due, self._timer = 0.0, QTimer(self)
        self._timer.timeout.connect(self._poll)
        jobs = self._jobs
        if not saves:
            for signal in (self.destroyed, QApplication.instance().aboutToQuit):
                signal.connect(lambda *_: _cancel_all(jobs))
        self._progress_parts = self.bar, self.cancel_button, self.stage
        set_visible(False, self.status, *self._progress_parts)

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def work(self) -> Work | None:
        """What was submitted last, unless it has ended."""
        return self._jobs[-1].work if self._jobs else None

    def submit(self, work: Work, done: Done, quiet: bool = False) -> None:
        """`done` gets the result on the UI thread. A `quiet` job's error goes only to the status line."""
        self.cancel()
        self._jobs.append(_Job(work, done, quiet))
        if len(self._jobs) == 1:
            self._start()

    def finish(self) -> None:
        """Hold up the UI thread until all jobs are done."""
        while self._jobs:
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            self._thread.join()
            QApplication.restoreOverrideCursor()
            self._poll()

    def cancel(self, message: str | None = None) -> None:
        _cancel_all(self._jobs)
        if message is not None and self._jobs:
            self.status.setText(message)

    def fail(self, error: BaseException, quiet: bool = False) -> None:
        self.status.setText(describe(error))
        self.failed.emit(error)
        if not quiet:
            show_error(describe(error))

    def _start(self) -> None:
        self._thread = threading.Thread(target=self._jobs[0].run, name="graphlift-widget", daemon=not self._saves)
        self._thread.start()
        self._due = time.monotonic() + FIRST_DRAW_SECONDS
        self._timer.start(10)

    def _poll(self) -> None:
        job = self._jobs[0]
        if not job.cancel.is_set():
            self.ticked.emit()
        if job.outcome.empty():
            if time.monotonic() > self._due:
                self._due = time.monotonic() + REDRAW_SECONDS
                self.bar.setValue(round(100 * job.progress[0]))
                self.stage.setText(job.progress[1])
                set_visible(True, *self._progress_parts)
                if not job.cancel.is_set():
                    self.slow.emit()
            return
        value, error = self._jobs.pop(0).outcome.get()
        if self._jobs:
            self._start()
        else:
            self._timer.stop()
            set_visible(False, *self._progress_parts)
        if job.cancel.is_set() or isinstance(error, Cancelled):
            return
        try:
            if error is not None:
                raise error
            job.done(value)
        except Exception as failure:
            self.fail(failure, job.quiet)


def _cancel_all(jobs: list[_Job]) -> None:
    del jobs[1:]
    for job in jobs:
        job.cancel.set()
