"""Qt's own mouse events on napari's canvas, aimed by what the canvas draws."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication


def canvas_of(viewer):
    return viewer.window._qt_viewer.canvas


def on_screen(viewer, world):
    """The canvas's (x, y) of a place in the world."""
    view = canvas_of(viewer).view
    shown = np.asarray(world, float)[list(viewer.dims.displayed)][::-1]
    place = (view.transform * view.scene.transform).map(shown)
    return place[:2] / place[3]


def drag(viewer, *places):
    """Press at the first of the canvas's (x, y), move through the others, and release."""
    native = canvas_of(viewer).native
    left = Qt.MouseButton.LeftButton
    none = Qt.MouseButton.NoButton
    moves = [(QEvent.Type.MouseMove, place, none, left) for place in places[1:]]
    for kind, place, button, held in (
        (QEvent.Type.MouseButtonPress, places[0], left, left),
        *moves,
        (QEvent.Type.MouseButtonRelease, places[-1], left, none),
    ):
        point = QPointF(*map(float, place))
        QApplication.sendEvent(native, QMouseEvent(kind, point, point, button, held, Qt.KeyboardModifier.NoModifier))
        QTest.qWait(20)  # napari drops moves that come too fast
