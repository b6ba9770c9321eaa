import gc
import os
import shutil
import sys
import uuid
from collections import defaultdict
from functools import cache

import pytest
from support.host_cuda import HostCupy

from napari_graphlift.runtime import device
from napari_graphlift.solvers import speeds

HEADLESS = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


@pytest.fixture(autouse=True)
def autosave_folder(tmp_path_factory, monkeypatch):
    """No test sees the user's own unsaved work, or adds to it."""
    folder = tmp_path_factory.getbasetemp() / "autosaves" / uuid.uuid4().hex
    monkeypatch.setenv("GRAPHLIFT_AUTOSAVE_FOLDER", str(folder))
    return folder


@pytest.fixture
def graphlift(tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    from typer.testing import CliRunner

    from napari_graphlift.cli.app import app

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def host_cupy(tmp_path, tmp_path_factory, monkeypatch):
    if shutil.which("g++") is None:
        pytest.skip("running the CUDA sources on the host needs g++")
    cupy = HostCupy(tmp_path_factory.getbasetemp())
    monkeypatch.setattr(device, "cupy", lambda: cupy)
    monkeypatch.setattr(device, "ndimage", lambda: cupy.ndimage)
    monkeypatch.setattr(speeds, "cache_file", lambda: tmp_path / "cache" / "speeds.json")
    monkeypatch.setattr(speeds, "_known", cache(speeds._known.__wrapped__))
    monkeypatch.setattr(speeds, "_untimed_work", defaultdict(float))
    monkeypatch.setattr(device, "missing_part", lambda: "")
    device.probe.cache_clear()
    yield cupy
    device.probe.cache_clear()


@pytest.fixture(params=["host", "device"])
def cupy(request):
    """The same test on the host stand-in and on a real GPU."""
    if request.param == "host":
        return request.getfixturevalue("host_cupy")
    if reason := device.probe()[1]:
        pytest.skip(reason)
    return device.cupy()


@pytest.fixture(scope="session")
def tiny_weights(tmp_path_factory):
    """A folder to give as `pretrained`."""
    from support.networks import save_tiny_networks

    return save_tiny_networks(tmp_path_factory.mktemp("weights"))


@pytest.fixture
def viewer(request):
    if HEADLESS:
        pytest.skip("needs a display; scripts/test starts one")
    request.getfixturevalue("qtbot")
    import napari

    gc.collect()
    gc.freeze()  # napari collects garbage whenever a layer goes, and would walk all that other tests have imported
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
