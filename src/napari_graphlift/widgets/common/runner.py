"""Work off the UI thread, with a progress bar, Cancel and a status line."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

from napari.utils.notifications import show_error
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QApplication, QGridLayout, QLabel, QProgressBar, QPushButton, QWidget

from ...runtime.errors import Cancelled, describe
from ...runtime.jit import announcing_compilation
from ...runtime.monitor import Monitor

Work = Callable[[Monitor], Any]
Done = Callable[[Any], None]

# Each repaint composes the whole window, and a quick job needs no bar.
FIRST_DRAW_SECONDS, REDRAW_SECONDS = 0.9, 0.4


def plain_label(text: str = "") -> QLabel:
    return _make_plain(QLabel(text))


def _make_plain(label: QLabel) -> QLabel:
    """Layer and file names are shown as they are, never as markup."""
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    return label


class _Status(QLabel):
    """It takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__()
        _make_plain(self)
        self.hide()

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

    def __init__(self) -> None:
        super().__init__()
        self.bar, self.cancel_button, self.status = QProgressBar(), QPushButton("Cancel"), _Status()
        self.stage = plain_label()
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
        for signal in (self.destroyed, QApplication.instance().aboutToQuit):
            signal.connect(lambda *_: _cancel_all(jobs))
        self._show_progress(False)

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def submit(self, work: Work, done: Done, quiet: bool = False) -> None:
        """`done` gets the result on the UI thread. A `quiet` job's error goes only to the status line."""
        self.cancel()
        self._jobs.append(_Job(work, done, quiet))
        if len(self._jobs) == 1:
            self._start()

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
        threading.Thread(target=self._jobs[0].run, name="graphlift-widget", daemon=True).start()
        self._due = time.monotonic() + FIRST_DRAW_SECONDS
        self._timer.start(10)

    def _poll(self) -> None:
        job = self._jobs[0]
        if not job.cancel.is_set():
            self.ticked.emit()
        try:
            value, error = job.outcome.get_nowait()
        except Empty:
            if time.monotonic() > self._due:
                self._due = time.monotonic() + REDRAW_SECONDS
                self.bar.setValue(round(100 * job.progress[0]))
                self.stage.setText(job.progress[1])
                self._show_progress(True)
                if not job.cancel.is_set():
                    self.slow.emit()
            return
        self._jobs.pop(0)
        if self._jobs:
            self._start()
        else:
            self._timer.stop()
            self._show_progress(False)
        if job.cancel.is_set() or isinstance(error, Cancelled):
            return
        try:
            if error is not None:
                raise error
            job.done(value)
        except Exception as failure:
            self.fail(failure, job.quiet)

    def _show_progress(self, shown: bool) -> None:
        for widget in (self.bar, self.cancel_button, self.stage):
            widget.setVisible(shown)


def _cancel_all(jobs: list[_Job]) -> None:
    del jobs[1:]
    for job in jobs:
        job.cancel.set()
