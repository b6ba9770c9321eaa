import os
import sys

import pytest

HEADLESS = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


@pytest.fixture
def viewer(request):
    if HEADLESS:
        pytest.skip("needs a display; scripts/test starts one")
    request.getfixturevalue("qtbot")
    import napari

    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def errors(monkeypatch):
    """The error notifications shown."""
    shown = []
    monkeypatch.setattr("napari_graphlift.widgets.common.runner.show_error", shown.append)
    return shown


@pytest.fixture
def settle(viewer, qtbot):
    def wait(widget):
        qtbot.waitUntil(lambda: not widget.busy, timeout=240_000)
        return widget.runner.status.text()

    return wait


@pytest.fixture
def dock(viewer, settle, errors):
    def add(name):
        widget = viewer.window.add_plugin_dock_widget("napari-graphlift", name)[1]
        settle(widget)
        return widget

    return add


@pytest.fixture
def click(settle, errors):
    """Click a widget's button, by default its main one, and return the status once it has finished without error."""

    def press(widget, button=None):
        (button or widget.run_button).native.click()
        status = settle(widget)
        assert not errors
        return status

    return press
