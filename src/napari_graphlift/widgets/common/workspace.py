"""What a widget and its panels work with: the viewer, its result layers, the workers and the status line."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer

from ... import Result, StereoResult, write
from ...runtime.errors import InputError
from .controls import ask_to_open, ask_to_save
from .memory import memory_of
from .quitting import Quitting
from .results import Results
from .runner import Done, PlainLabel, Runner, Work


class Workspace:
    """It knows neither the widget nor its panels. `runner` lies in the widget, so it can parent dialogs and timers."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.memory = memory_of(viewer)
        self.closed = False
        self.runner = Runner()
        self.saver = Runner(saves=True)
        self.results = Results(viewer)
        self.inputs: Collection[Any] = ()  # the layers that the running job reads
        self.on_close: list[Callable[[], object]] = []
        self.details = PlainLabel()  # the solver's figures, for a widget that shows them apart
        self._warned: Collection[str] = ()
        Quitting.of(viewer).wait_for(self.finish_saving)

    @property
    def gone(self) -> bool:
        """Whether the widget was closed or deleted. The viewer's events still arrive then."""
        try:
            self.runner.isVisible()
        except RuntimeError:  # Qt has deleted the widget, and Python has not yet
            return True
        return self.closed

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.changed.connect(lambda: self.guarded(action))
        return button

    def open_button(self, text: str, tooltip: str, kinds: str, then: Callable[[Path], None]) -> PushButton:
        return self.button(f"{text}…", tooltip, lambda: ask_to_open(self.runner, text, kinds, then))

    def save_button(
        self, text: str, tooltip: str, name: Callable[[], str], kinds: str, then: Callable[[Path], None]
    ) -> PushButton:
        """`name` suggests the file's, or raises an InputError if there is nothing to save."""
        return self.button(f"{text}…", tooltip, lambda: ask_to_save(self.runner, text, name(), kinds, then))

    def timer(self, action: Callable[[], object]) -> QTimer:
        """It fires once, however often it was started, so a burst of events becomes one `action`."""
        timer = QTimer(self.runner)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        return timer

    def on_view_change(self, listener: Callable[[], object]) -> None:
        """When the canvas is panned or zoomed, or shows another slice."""
        camera = self.viewer.scene.camera.events
        dims = self.viewer.dims.events
        for emitter in (camera.zoom, camera.center, dims.point, dims.ndisplay, dims.order):
            emitter.connect(listener)

    def on_click(self, listener: Callable[[Any], object]) -> None:
        """With the place in the world, when the 2D canvas is clicked and no layer's tool is in use."""

        def on_mouse(viewer: Any, event: Any) -> Iterator[None]:
            position = event.position
            began = np.array(event.pos)
            yield
            while event.type == "mouse_move":
                yield
            idle = (
                getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom" and viewer.dims.ndisplay == 2
            )
            if idle and not self.gone and event.button == 1 and np.abs(event.pos - began).max() < 4:
                self.guarded(lambda: listener(position))

        self.viewer.mouse_drag_callbacks.append(on_mouse)

    def guarded(self, action: Callable[[], object], quiet: bool = False) -> None:
        """Turn bad input into a notification."""
        try:
            action()
        except (InputError, OSError) as error:
            self.runner.fail(error, quiet)

    def start(self, work: Work, done: Done, inputs: Collection[Any], quiet: bool = False) -> None:
        """Run `work` off the UI thread. Deleting one of `inputs` meanwhile cancels it."""
        self.inputs = inputs
        self.saver.status.setText("")
        self.runner.submit(work, done, quiet)

    def report(
        self, report: Result | StereoResult | None, *answer: str, figures: bool = True, warnings: Sequence[str] = ()
    ) -> None:
        """The `answer` comes first, and the solver's `figures` last, or else only in `details`."""
        warnings = tuple(warnings) if report is None else (*report.warnings, *warnings)
        summary = "" if report is None else report.summary()
        lines = [*answer, *warnings]
        if figures:
            lines.append(summary)
        self.details.setText(summary)
        self.runner.status.setText("\n".join(lines))
        self.runner.status.setToolTip("" if report is None else report.backend_note)
        for warning in warnings:
            if warning not in self._warned:  # live updates would repeat it at every stroke
                show_warning(warning)
        self._warned = warnings

    def save(
        self,
        path: Path,
        make: Callable[[], Any],
        writer: Callable[..., object] = write,
        then: Callable[[], object] = tuple,
    ) -> None:
        """Make and write it on a runner of its own, which no live update cancels. The user has agreed to overwrite."""
        if self.saver.busy:
            raise InputError("Another file is still being written. Try again in a moment.")

        def done(_: object) -> None:
            self.saver.status.setText(f"Saved {path}")
            then()

        self.saver.submit(lambda _: writer(path, make(), overwrite=True), done)

    def finish_saving(self) -> None:
        self.saver.finish()
