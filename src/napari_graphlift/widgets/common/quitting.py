"""Before napari's window closes, saves are finished, and the user is asked about work that is not saved."""

from collections.abc import Callable
from typing import Any
from weakref import WeakMethod

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication, QMessageBox, QWidget

Button = QMessageBox.StandardButton


def window_of(viewer: Any) -> QWidget:
    return viewer.window._qt_window  # napari has no public way to hear of its closing


class Quitting(QObject):
    """A viewer has one. It holds the methods that it is given weakly."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._finishing: list[WeakMethod[Callable[[], object]]] = []
        self._questions: list[WeakMethod[Callable[[], bool]]] = []
        window.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self.finish)

    @classmethod
    def of(cls, viewer: Any) -> "Quitting":
        window = window_of(viewer)
        return window.findChild(cls) or cls(window)

    def wait_for(self, finish: Callable[[], object]) -> None:
        self._finishing.append(WeakMethod(finish))

    def ask_first(self, may_close: Callable[[], bool]) -> None:
        self._questions.append(WeakMethod(may_close))

    def finish(self) -> None:
        for finish in filter(None, [each() for each in self._finishing]):
            finish()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        self.finish()
        if all(may_close() for may_close in filter(None, [each() for each in self._questions])):
            return False
        event.ignore()
        return True


def ask_about_unsaved(viewer: Any, text: str, buttons: Any) -> Any:
    """The user's button, which may also be Cancel. None if the window is not shown, so that no one could answer."""
    window = window_of(viewer)
    if not window.isVisible() or QApplication.platformName() in ("offscreen", "minimal"):
        return None
    return QMessageBox.question(window, "Unsaved work", text, buttons | Button.Cancel, Button.Cancel)
