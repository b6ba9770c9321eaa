"""The changes to a results folder, made one after the other and off the UI thread."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...batch.records import Record
from ...batch.relearning import why_unteachable
from ...batch.review import Review
from ...batch.tables import Row, Tables, UnwrittenError
from ...runtime.errors import GraphliftWarning
from ...runtime.monitor import Monitor
from ..common.workspace import Workspace

POLL_MS = 20


class Snapshot(NamedTuple):
    """What the widget shows of a folder. A later change leaves it as it is."""

    rows: list[Row]
    records: dict[str, Record]
    tables: Tables
    measurements: dict[str, np.ndarray]
    thresholds: dict[str, float]
    can_learn: bool

    @classmethod
    def of(cls, review: Review) -> "Snapshot":
        review.tables.conditions  # noqa: B018, since pooling them takes too long for the UI thread
        records = dict(review.ledger.records)
        can_learn = not why_unteachable(review.ledger)
        return cls(review.rows(), records, review.tables, review.measurements(), review.thresholds, can_learn)


class Change(NamedTuple):
    work: Callable[[Monitor], object]
    said: str  # once it is done
    undone: Callable[[], object]  # is called if it fails


class Changes:
    """A runner drops a job for a newer one, and no change may be dropped. So they wait here."""

    def __init__(self, workspace: Workspace, show: Callable[[Snapshot], object], idle: Callable[[], object]) -> None:
        self.saver = workspace.saver
        self.review: Review | None = None
        self._show = show
        self._idle = idle
        self._waiting: list[Change] = []
        self._running: Change | None = None
        self._has_ended = False  # and was neither cancelled nor refused
        self._timer = workspace.timer(self._go_on)
        self.saver.failed.connect(self._on_failure)

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._running)

    def add(self, work: Callable[[Monitor], object], said: str, undone: Callable[[], object] = tuple) -> None:
        self._waiting.append(Change(work, said, undone))
        self._go_on()

    def finish(self) -> None:
        """Hold up the UI thread until all are made."""
        while self.busy:
            self.saver.finish()
            self._go_on()

    def _go_on(self) -> None:
        if not self.saver.busy:
            if self._running is not None and self._running.said and not self._has_ended:
                self._waiting.insert(0, Change(lambda _: None, "", tuple))  # to show how far it got
            self._running = self._waiting.pop(0) if self._waiting else None
            if self._running is None:
                self._idle()
                return
            self._start(self._running)
        self._timer.start(POLL_MS)

    def _start(self, change: Change) -> None:
        review = self.review
        assert review is not None
        self._has_ended = False

        def work(monitor: Monitor) -> tuple[Snapshot, list[str]]:
            lines = [change.said]
            with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
                try:
                    change.work(monitor)
                except UnwrittenError as error:  # the change itself is saved
                    lines = [str(error)]
            lines += [str(each.message) for each in caught if isinstance(each.message, GraphliftWarning)]
            return Snapshot.of(review), lines

        def done(outcome: tuple[Snapshot, list[str]]) -> None:
            self._has_ended = True
            if change.said:
                self.saver.status.setText("\n".join(outcome[1]))
            self._show(outcome[0])

        self.saver.submit(work, done)

    def _on_failure(self) -> None:
        if self._running is not None:
            self._running.undone()
