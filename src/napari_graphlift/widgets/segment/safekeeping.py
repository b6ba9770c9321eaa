"""Work that is in no project yet: it is saved unasked against a crash, and asked about before the window closes."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakMethod

from napari.utils.notifications import show_error, show_warning
from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtWidgets import QApplication

from ...io.autosaves import Autosave
from ...io.projects import PROJECT, save_project
from ...pipeline.recipe import SegmentRecipe
from ...runtime.errors import InputError, describe
from ..common.controls import ask_to_save
from ..common.memory import memory_of
from ..common.quitting import Button, Quitting, ask_about_unsaved, window_of
from ..common.runner import Runner
from .classes import ClassList
from .gathering import Choices, Snapshot, gather
from .handwork import Handwork
from .jobs import JOBS

PROJECTS = f"Graphlift projects (*{PROJECT})"
LEAST_PAUSE_MS = 5000
PAUSE_RATIO = 20  # to the last autosave's time, so that a large project is saved less often


class Safekeeper(QObject):
    """A viewer has one, which outlives its widgets."""

    def __init__(self, viewer: Any) -> None:
        window = window_of(viewer)
        super().__init__(window)
        self.viewer = viewer
        self.handwork = Handwork(viewer)
        self.autosave = Autosave()
        self.graph_classes: ClassList | None = None  # of the widget that takes strokes and has no projects
        self.runner = Runner(saves=True)
        self.runner.setParent(window)
        self.runner.hide()
        self._widget_choices: WeakMethod[Callable[[], Choices | None]] | None = None
        self._saved: list[Any] = []  # the state that a project holds
        self._autosaved: list[Any] = []
        self._restored: list[Autosave] = []  # they stay until their work is in another file
        self._complaint = ""
        self._is_closing = False
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._on_timer)
        self._timer.start(LEAST_PAUSE_MS)
        self.runner.failed.connect(self._complain)
        window.destroyed.connect(self.autosave.release)
        Quitting.of(viewer).wait_for(self.runner.finish)
        Quitting.of(viewer).ask_first(self.may_close)

    @classmethod
    def of(cls, viewer: Any) -> "Safekeeper":
        return window_of(viewer).findChild(cls) or cls(viewer)

    def follow(self, choices: Callable[[], Choices | None]) -> None:
        """A method that gives the Segment widget's choices, for as long as that is open."""
        self._widget_choices = WeakMethod(choices)

    def state(self, thoroughly: bool = True) -> list[Any]:
        """Equal as long as a project would hold the same. Empty if there is no work to lose."""
        if thoroughly:
            self.handwork.read_again()
        snapshot, chosen = self._choices()
        work = self.handwork.state(chosen)
        return [*work, snapshot._replace(model=None), id(snapshot.model)] if work else []

    def has_unsaved(self) -> bool:
        return self.state() not in ([], self._saved)

    def note_saved(self, state: list[Any]) -> None:
        self._saved = state
        self._delete_autosaves()

    def note_opened(self, layers: Collection[Any]) -> None:
        """A project's. All is saved, unless there is other work too, or the project was an autosave."""
        if not self._restored and set(self.handwork.layers()) <= set(layers):
            self._saved = self.state()

    def note_restored(self, autosave: Autosave) -> None:
        self._restored.append(autosave)

    def keep(self) -> None:
        """Bring the autosave up to date, off the UI thread."""
        state = self.state(thoroughly=False)
        if state in ([], self._saved):
            if self._autosaved:
                self._delete_autosaves()
            return
        if state == self._autosaved:
            return
        began = time.monotonic()
        self._autosaved = state  # so that one which fails is not tried again until the next change
        self.autosave.claim()
        path = self.autosave.path
        project = gather(self.viewer, self._choices(), path)
        replaced = list(self._restored)

        def done(_: object) -> None:
            for each in replaced:
                each.delete()
                self._restored.remove(each)
            self._timer.start(max(LEAST_PAUSE_MS, round(1000 * PAUSE_RATIO * (time.monotonic() - began))))

        self.runner.submit(lambda _: save_project(path, project(), overwrite=True), done, quiet=True)

    def may_close(self) -> bool:
        """`viewer.close()` takes the layers away first, so a script is never asked."""
        try:
            if self.has_unsaved() and not self._settle():
                return False
        except (InputError, OSError) as error:
            show_error(describe(error))
            return False
        self._is_closing = True
        return True

    def _settle(self) -> bool:
        """Whether the unsaved work has been seen to."""
        text = "Your strokes, corrections or settings have changed. Save them as a project?"
        answer = ask_about_unsaved(self.viewer, text, Button.Save | Button.Discard)
        if answer is None:
            self._try_to_keep()
            self.runner.finish()
        elif answer == Button.Discard:
            self._delete_autosaves()
        elif answer == Button.Save:
            ask_to_save(window_of(self.viewer), "Save project", f"graphlift{PROJECT}", PROJECTS, self._save)
            return not self.has_unsaved()
        return bool(answer != Button.Cancel)

    def _save(self, path: Path) -> None:
        save_project(path, gather(self.viewer, self._choices(), path)(), overwrite=True)
        self.note_saved(self.state())

    def _choices(self) -> Choices:
        ask = None if self._widget_choices is None else self._widget_choices()
        with suppress(ValueError):  # a setting that is half typed must not put the strokes at risk
            if ask is not None and (choices := ask()) is not None:
                return choices
        memory = memory_of(self.viewer)
        if "segment" in memory.chosen:
            boxes = memory.chosen["segment"].by_name(self.viewer)
            return Choices(
                memory.widgets["segment"], {name: own[0] for name, own in boxes.items() if name != "present"}
            )
        return self._choices_of_graph()

    def _choices_of_graph(self) -> Choices:
        """Those with which Segment takes up the last image that was painted."""
        painted = [
            (image, reading.mode)
            for image, reading in memory_of(self.viewer).readings.items()
            if reading.mode and image in self.viewer.layers
        ]
        if not painted or self.graph_classes is None:
            return Choices(Snapshot(None, SegmentRecipe(), ({}, {}), {}, {}, {}), {})
        image, mode = painted[-1]
        job = "classify" if mode == JOBS["classify"].mode else "select"
        names, colours = self.graph_classes.listed(mode)
        snapshot = Snapshot(job, SegmentRecipe(mode=mode), (dict(names), dict(colours)), {}, {}, {})
        return Choices(snapshot, {"image": image})

    def _delete_autosaves(self) -> None:
        self.runner.finish()
        for each in (self.autosave, *self._restored):
            each.delete()
        self._restored = []
        self._autosaved = []

    def _on_timer(self) -> None:
        has_closed = self._is_closing and not self.parent().isVisible()
        is_drawing = QApplication.mouseButtons() != Qt.MouseButton.NoButton
        if not (has_closed or is_drawing or self.runner.busy):
            self._try_to_keep()

    def _try_to_keep(self) -> None:
        try:
            self.keep()
        except (InputError, OSError) as error:
            self._complain(error)

    def _complain(self, error: BaseException) -> None:
        if describe(error) != self._complaint:
            self._complaint = describe(error)
            show_warning(f"Your work could not be saved against a crash. {self._complaint}")
