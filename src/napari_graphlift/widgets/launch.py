"""Start napari with a widget docked."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from ..images.sources import notes_of
from ..io.write import write
from ..runtime.errors import InputError
from ..runtime.files import require_free, writing
from .reader import read_layers

PLUGIN = "napari-graphlift"


def prepare_viewer(files: Sequence[Path], save_to: Path | None, overwrite: bool) -> Callable[[], None]:
    """Open `files`, or solve a sample. Returns what shows the window; with `save_to`, it is saved and closed."""
    targets = [] if save_to is None else [save_to / "labels.tif", save_to / "screenshot.png"]
    if targets and files:
        raise InputError(
            "--save-to is for the sample. For your own files, use 'graphlift cartoon' or 'graphlift segment'."
        )
    for path in targets:
        require_free(path, overwrite)
    layers = [layer for path in files for layer in read_layers(str(path))]
    napari = _import_napari()
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer()
    viewer.window.resize(1400, 860)
    for data, options, kind in layers:
        viewer.add_layer(napari.layers.Layer.create(data, options, kind))
    if not files:
        viewer.open_sample(PLUGIN, "cat")
        name = "Superpixel graph"
    else:
        name = "Stereo" if any(notes_of(each).get("role") == "left" for each in viewer.layers) else "Segment"
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    QApplication.processEvents()  # the canvas has its size only once the dock is laid out
    viewer.reset_view()
    if not files:
        widget.solve()
    if not targets:
        return cast(Callable[[], None], napari.run)
    wait_until_idle(widget)
    if widget.solved is None or widget.solved.run is None:
        raise RuntimeError(widget.runner.status.text())
    write(targets[0], widget.solved.run.result, overwrite)
    with writing(targets[1], overwrite) as temporary:
        viewer.screenshot(str(temporary), canvas_only=False, flash=False)
    lines = [widget.solved.run.result.summary(), *(f"wrote {path}" for path in targets)]
    viewer.close()
    return lambda: print(*lines, sep="\n")


def wait_until_idle(widget: Any) -> None:
    """Run the event loop until the widget has had nothing to do for a moment."""
    from qtpy.QtWidgets import QApplication

    last_busy = time.monotonic()
    while time.monotonic() - last_busy < 0.3:
        was_busy = widget.busy
        QApplication.processEvents()
        time.sleep(0.005)
        if was_busy or widget.busy:
            last_busy = time.monotonic()


def _import_napari() -> Any:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("There is no display. Run this on a desktop, or under xvfb-run with --save-to.")
    try:
        import qtpy  # noqa: F401
    except ImportError as error:
        raise InputError("napari needs a Qt binding. Install napari-graphlift with its 'qt' extra.") from error
    import napari

    return napari
